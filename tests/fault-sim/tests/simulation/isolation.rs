//! A slow subscriber delays only those who send to it.

use std::ops::Range;
use std::time::Duration;

use fedmesh_pipes::{Delivery, Presence};

use crate::audit::{FIXED, Sent};
use crate::recovery::traffic_on;
use crate::traffic::Traffic;
use crate::wire::longest_transfer_time;

/// The cells of the flood, which the slow subscriber wants, and of the strangers' messages.
const FLOODED: u32 = 1;
const QUIET: u32 = 2;
/// A cell that the flood also goes to, but that only some newcomers want. It is squelched until
/// they come, so the held messages have gaps that a newcomer must not see.
const SQUELCHED: u32 = 0;
/// The length of the flood's messages, and the bytes that the slow subscriber reads in each step.
/// That is 5 KB a virtual second, so it takes 25 s to free room for one bundle.
const ON_ONE_NETWORK: (usize, usize) = (2000, 50);
/// A subscriber on two networks reads from them in turn, so it must read faster not to stall.
const ON_TWO_NETWORKS: (usize, usize) = (500, 150);
/// How long strangers may take. It allows for a flood's bundles ahead of them on several of the
/// slowest simulated links.
const PATIENCE: Duration = Duration::from_secs(12);

struct Scenario {
    traffic: Traffic,
    networks: &'static [usize],
    flooders: Vec<usize>,
    flood_len: usize,
    strangers: Vec<usize>,
}

#[test]
fn beside_a_slow_subscriber_strangers_make_progress_and_newcomers_sync() {
    // With seed 92,057, a long route holds 13 MB of the flood, and ends in the slowest kind of link.
    crate::for_each_seed((0..100).chain([92_057]), |seed| {
        let mut scenario = Scenario::new(seed);
        scenario.flood_until_blocked();
        scenario.strangers_exchange_messages();
        for _ in 0..2 {
            let cells = [QUIET..QUIET + 1, SQUELCHED..QUIET + 1];
            let cells = scenario.traffic.world.random.choice(cells).unwrap();
            scenario.add_newcomer(cells);
            scenario.strangers_exchange_messages();
        }
        let flood_time = longest_transfer_time(scenario.flood_bytes());
        let Scenario { mut traffic, .. } = scenario;
        traffic.timeout = traffic.timeout.max(flood_time + PATIENCE);
        traffic.check_queues();
        traffic.heal();
        assert_eq!(traffic.audit.losses, 0);
        traffic.finish();
    });
}

impl Scenario {
    fn new(seed: u64) -> Self {
        let networks: &[usize] = if seed.is_multiple_of(4) { &[0, 1] } else { &[0] };
        let mut traffic = traffic_on(networks.len(), seed);
        // Start the routers first, so that the federates spread over them.
        (0..traffic.world.hosts.len()).for_each(|at| traffic.world.apply_file(at));
        let (slow_networks, (flood_len, read_rate)) = if seed.is_multiple_of(16) {
            (networks, ON_TWO_NETWORKS)
        } else {
            (&[0][..], ON_ONE_NETWORK)
        };
        let slow = traffic.add_subscriber(slow_networks, Presence::Everyone, FLOODED..FLOODED + 1);
        let mut add = |cells| traffic.add_subscriber(networks, Presence::Everyone, cells);
        let flooders = (0..1 + seed % 3 / 2).map(|_| add(QUIET + 1..QUIET + 2)).collect();
        let strangers = (0..2).map(|_| add(QUIET..QUIET + 1)).collect();
        traffic.wait_until_no(Traffic::first_problem);
        traffic.world.federates[slow].read_rate = Some(read_rate);
        Self { traffic, networks, flooders, flood_len, strangers }
    }

    fn send(&mut self, from: usize, cell: u32, len: usize) -> bool {
        self.traffic.try_send(from, Sent { delivery: Delivery::Reliable, topic: FIXED, cell, len })
    }

    /// Fills the flooders' queues, and takes a step. Returns true if they could send anything.
    fn step(&mut self) -> bool {
        let mut has_sent = false;
        for from in self.flooders.clone() {
            // A flood that nobody wants never fills the queue, so bound each step's share.
            for _ in 0..32 {
                has_sent |=
                    self.send(from, FLOODED, self.flood_len) && self.send(from, SQUELCHED, 10);
            }
        }
        assert_eq!(self.traffic.audit.losses, 0, "a federate was disconnected");
        self.traffic.step();
        has_sent
    }

    fn flood_bytes(&mut self) -> usize {
        let sent_by = |&from: &usize| -> usize {
            self.traffic.audit.sent_by(from).iter().map(|sent| sent.len).sum()
        };
        self.flooders.iter().map(sent_by).sum()
    }

    fn flood_until_blocked(&mut self) {
        const BLOCKED_STEPS: usize = 80;
        let mut blocked = 0;
        for _ in 0..20_000 {
            blocked = if self.step() { 0 } else { blocked + 1 };
            if blocked == BLOCKED_STEPS {
                return;
            }
        }
        panic!("the flood is never held back");
    }

    #[track_caller]
    fn expect_soon(&mut self, what: &str, is_done: impl Fn(&Self) -> bool) {
        let deadline = self.traffic.world.now + PATIENCE;
        while !is_done(self) {
            assert!(self.traffic.world.now < deadline, "a slow subscriber holds up {what}");
            self.step();
        }
    }

    fn strangers_exchange_messages(&mut self) {
        for from in self.strangers.clone() {
            assert!(self.send(from, QUIET, 100));
        }
        self.expect_soon("strangers' messages", |Self { traffic, strangers, .. }| {
            strangers
                .iter()
                .all(|&from| strangers.iter().all(|&to| traffic.audit.has_all(from, to)))
        });
    }

    /// Adds a stranger whose interest snapshot has these cells. Once it has synced, it must get
    /// everything that is sent, by the flooders too.
    fn add_newcomer(&mut self, cells: Range<u32>) {
        let presence = self.traffic.world.random.choice([Presence::Everyone, Presence::Senders]);
        let new = self.traffic.add_subscriber(self.networks, presence.unwrap(), cells);
        self.expect_soon("a newcomer's links", |it| {
            it.traffic.world.federates[new].has_all_links()
        });
        let sync = self.traffic.world.federates[new].session().start_sync();
        self.expect_soon("a newcomer's sync", |it| {
            it.traffic.world.federates[new].session().is_synced(sync)
        });
        self.traffic.promise_to(new);
        self.strangers.iter().for_each(|&to| self.traffic.audit.promise(new, to));
        self.strangers.push(new);
    }
}
