//! The promises under faults. The audit checks each event; these say what else must hold.

use fastrand::Rng;

use crate::exercise::{Exercise, topology};
use crate::nesting::Nesting;

fn exercise_on(networks: usize, seed: u64) -> Exercise {
    let mut random = Rng::with_seed(seed);
    let mut network = |number| {
        topology(&Nesting::grown(random.u64(..), random.usize(1..=4 / networks), true), number)
    };
    Exercise::new((0..networks).map(&mut network).collect(), random)
}

#[test]
fn under_any_faults_nothing_is_repeated_reordered_or_lost_in_silence_and_all_heals() {
    // The last two seeds reach rare races in the merging of two networks.
    crate::for_each_seed((0..300).chain([447, 51_612]), |seed| {
        let networks = if seed % 3 == 0 { 2 } else { 1 };
        let mut exercise = exercise_on(networks, seed);
        (0..exercise.world.hosts.len()).for_each(|at| exercise.world.apply_file(at));
        (0..exercise.world.random.usize(2..6)).for_each(|_| exercise.add_any_federate());
        let calm = [20, 60, 200][exercise.world.random.usize(..3)];
        for _ in 0..200 {
            let world = &mut exercise.world;
            let (network, host) =
                (world.random.usize(..networks), world.random.usize(..world.hosts.len()));
            match world.random.u32(..calm) {
                0..3 => world.upset(network),
                3 => exercise.upset_a_federate(),
                4 if world.random.u8(..8) == 0 => {
                    let rewired =
                        Nesting::grown(world.random.u64(..), world.random.usize(1..=2), true);
                    world.networks[network] = topology(&rewired, network);
                    world.add_hosts();
                }
                5..12 if !world.hosts[host].is_paused => world.apply_file(host),
                _ => {}
            }
            exercise.play();
        }
        exercise.heal();
        (0..10).for_each(|_| exercise.play());
        exercise.wait_until_no(Exercise::first_fault);
        exercise.finish();
    });
}

#[test]
fn with_two_networks_nobody_leaves_while_either_is_whole_and_a_mended_one_is_a_backup_again() {
    crate::for_each_seed(0..100, |seed| {
        let mut exercise = exercise_on(2, seed);
        (0..3).for_each(|_| exercise.add_federate(&[0, 1]));
        exercise.heal();
        for network in [0, 1] {
            for _ in 0..100 {
                if exercise.world.random.u8(..8) == 0 {
                    exercise.world.upset(network);
                }
                exercise.play();
            }
            exercise.heal();
        }
        assert_eq!(exercise.audit.losses, 0);
        assert!(exercise.audit.reliable_deliveries > 0);
    });
}

#[test]
fn nothing_is_lost_between_routers_that_stay_while_the_network_grows_and_shrinks() {
    crate::for_each_seed(0..100, |seed| {
        let of_size = |shapes| topology(&Nesting::grown(seed, shapes, true), 0);
        let mut exercise = Exercise::new(vec![of_size(2)], Rng::with_seed(seed));
        (0..4).for_each(|_| exercise.add_federate(&[0]));
        exercise.heal();
        for shapes in [5, 3, 2] {
            exercise.world.networks[0] = of_size(shapes);
            exercise.world.add_hosts();
            let mut hosts: Vec<_> = (0..exercise.world.hosts.len()).collect();
            exercise.world.random.shuffle(&mut hosts);
            for at in hosts {
                exercise.world.apply_file(at);
                (0..3).for_each(|_| exercise.play());
            }
        }
        exercise.heal();
        assert_eq!(exercise.audit.losses, 0);
        assert!(exercise.audit.reliable_deliveries > 0);
    });
}
