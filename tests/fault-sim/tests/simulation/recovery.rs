//! The delivery guarantees under faults. The audit checks each event, and these tests add what must
//! hold for a whole run.

use fastrand::Rng;
use fedmesh_pipes::Presence;

use crate::nesting::Nesting;
use crate::traffic::Traffic;
use crate::world::topology;

pub(crate) fn traffic_on(networks: usize, seed: u64) -> Traffic {
    let mut random = Rng::with_seed(seed);
    let mut network = |number| {
        topology(&Nesting::grown(random.u64(..), random.usize(1..=4 / networks), true), number, "")
    };
    Traffic::new((0..networks).map(&mut network).collect(), random)
}

#[test]
fn under_any_faults_nothing_is_repeated_reordered_or_silently_lost_and_the_network_recovers() {
    // Seeds 447 and 51,612 trigger rare races in the merging of two networks' messages. With seed
    // 11,057, federates reconnect just before the network is ready again.
    crate::for_each_seed((0..300).chain([447, 11_057, 51_612]), |seed| {
        let networks = if seed % 3 == 0 { 2 } else { 1 };
        let mut traffic = traffic_on(networks, seed);
        traffic.world.has_old_peers = seed % 5 == 0;
        (0..traffic.world.hosts.len()).for_each(|at| traffic.world.apply_file(at));
        (0..traffic.world.random.usize(2..6)).for_each(|_| traffic.add_any_federate());
        let fault_odds = [20, 60, 200][traffic.world.random.usize(..3)];
        for _ in 0..200 {
            let world = &mut traffic.world;
            let (network, host) =
                (world.random.usize(..networks), world.random.usize(..world.hosts.len()));
            match world.random.u32(..fault_odds) {
                0..3 => world.inject_fault(network),
                3 => traffic.inject_federate_fault(),
                4 if world.random.u8(..8) == 0 => {
                    let rewired =
                        Nesting::grown(world.random.u64(..), world.random.usize(1..=2), true);
                    world.networks[network] = topology(&rewired, network, "");
                    world.add_hosts();
                }
                5..12 if !world.hosts[host].is_paused => world.apply_file(host),
                _ => {}
            }
            traffic.step_with_traffic();
        }
        traffic.heal();
        traffic.sync_all();
        traffic.world.running().into_iter().for_each(|to| traffic.promise_to(to));
        (0..10).for_each(|_| traffic.step_with_traffic());
        traffic.wait_until_no(Traffic::first_problem);
        traffic.finish();
    });
}

#[test]
fn with_two_networks_nobody_leaves_while_either_is_intact_and_a_repaired_one_is_a_backup_again() {
    crate::for_each_seed(0..100, |seed| {
        let mut traffic = traffic_on(2, seed);
        (0..3).for_each(|_| traffic.add_federate(&[0, 1], Presence::Everyone));
        traffic.heal();
        for network in [0, 1] {
            for _ in 0..100 {
                if traffic.world.random.u8(..8) == 0 {
                    traffic.world.inject_fault(network);
                }
                traffic.step_with_traffic();
            }
            traffic.heal();
        }
        assert_eq!(traffic.audit.losses, 0);
        assert!(traffic.audit.reliable_deliveries > 0);
    });
}

#[test]
fn nothing_is_lost_between_routers_that_stay_while_the_network_grows_and_shrinks() {
    crate::for_each_seed(0..100, |seed| {
        let of_size = |shapes| topology(&Nesting::grown(seed, shapes, true), 0, "");
        let mut traffic = Traffic::new(vec![of_size(2)], Rng::with_seed(seed));
        (0..4).for_each(|_| traffic.add_federate(&[0], Presence::Everyone));
        traffic.heal();
        for shapes in [5, 3, 2] {
            traffic.world.networks[0] = of_size(shapes);
            traffic.world.add_hosts();
            let mut hosts: Vec<_> = (0..traffic.world.hosts.len()).collect();
            traffic.world.random.shuffle(&mut hosts);
            for at in hosts {
                traffic.world.apply_file(at);
                (0..3).for_each(|_| traffic.step_with_traffic());
            }
        }
        traffic.heal();
        assert_eq!(traffic.audit.losses, 0);
        assert!(traffic.audit.reliable_deliveries > 0);
    });
}
