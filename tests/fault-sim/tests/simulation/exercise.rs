//! Federates that send, and change their minds, in a world under audit.

use std::collections::BTreeSet;

use fastrand::Rng;
use fedmesh_pipes::{Cells, Delivery, Priority, Topic};
use fedmesh_topology::Topology;

use crate::audit::{Audit, STEADY, Sent, check_queues};
use crate::federate::{Federate, Life};
use crate::nesting::Nesting;
use crate::world::World;

const FICKLE: Topic = Topic::new("fickle");
const CELLS: u32 = 6;
/// Small and short, so that a few virtual seconds reach them all.
const LIMITS: &str = r#"limits: (queue: "256 KiB", heartbeat: "100ms", dead_after: "500ms", stall: "700ms", hello_within: "300ms"),"#;

pub(crate) fn topology(nesting: &Nesting, network: usize) -> Topology {
    story!("network {network} is {:?}", nesting.shapes);
    let ron = nesting.ron(24_600 + 1000 * network as u16);
    Topology::parse(&ron.replacen("routers:", &format!("{LIMITS} routers:"), 1), "nesting").unwrap()
}

pub(crate) struct Exercise {
    pub(crate) world: World,
    pub(crate) audit: Audit,
    /// Each federate's cells of the fickle topic.
    wants: Vec<BTreeSet<u32>>,
    /// One message in this many is large, so that queues fill.
    large_every: u32,
    steps: u32,
}

impl Exercise {
    pub(crate) fn new(networks: Vec<Topology>, mut random: Rng) -> Self {
        let large_every = [2, 50, 1000, 1000, 1000, 1000][random.usize(..6)];
        let world = World::new(networks, random);
        Self { world, audit: Audit::default(), wants: Vec::new(), large_every, steps: 0 }
    }

    /// Adds a federate with a path into each of these networks. Every file has a router `r0`.
    pub(crate) fn add_federate(&mut self, networks: &[usize]) {
        let World { random, hosts, networks: files, federates, .. } = &mut self.world;
        let homes = |&network: &usize| {
            let routers = files[network].routers();
            let names = [routers[random.usize(..routers.len())].name(), "r0"];
            let at =
                |name| hosts.iter().position(|host| host.network == network && host.name == name);
            names.into_iter().filter_map(at).collect()
        };
        let mut federate = Federate::new(federates.len(), networks.iter().map(homes).collect());
        let first = random.u32(..CELLS);
        let steady = first..first + random.u32(1..4);
        federate.session.subscribe(STEADY, steady.clone().into());
        self.audit.add_federate(federate.id(), steady);
        self.wants.push(BTreeSet::new());
        federates.push(federate);
    }

    pub(crate) fn running(&self) -> Vec<usize> {
        let federates = &self.world.federates;
        (0..federates.len()).filter(|&number| federates[number].life == Life::Running).collect()
    }

    /// One step in which federates act.
    pub(crate) fn play(&mut self) {
        for number in self.running() {
            match self.world.random.u8(..24) {
                0 => self.change_interest(number),
                burst @ 1..6 => (0..burst).for_each(|_| self.send(number)),
                _ => {}
            }
        }
        self.step();
    }

    fn step(&mut self) {
        self.world.step();
        for (number, federate) in self.world.federates.iter_mut().enumerate() {
            federate.events.drain(..).for_each(|event| self.audit.check_event(number, &event));
        }
        self.steps += 1;
        if self.large_every == 2 && self.steps.is_multiple_of(16) {
            self.world.nodes().for_each(|node| check_queues(node, self.world.limits()));
        }
    }

    /// Steps with no new traffic until `fault` finds none, and fails with the last that it found.
    pub(crate) fn wait_until_no(&mut self, mut fault: impl FnMut(&mut Self) -> Option<String>) {
        for _ in 0..1000 {
            if fault(self).is_none() {
                return;
            }
            (0..5).for_each(|_| self.step());
        }
        panic!("after 50 virtual seconds: {}", fault(self).unwrap_or_default());
    }

    fn change_interest(&mut self, number: usize) {
        let (cell, session) =
            (self.world.random.u32(..CELLS), &mut self.world.federates[number].session);
        if self.wants[number].remove(&cell) {
            session.unsubscribe(FICKLE, cell.into());
        } else {
            self.wants[number].insert(cell);
            session.subscribe(FICKLE, cell.into());
        }
    }

    fn send(&mut self, number: usize) {
        let random = &mut self.world.random;
        let priority = [Priority::Low, Priority::Urgent][random.usize(..2)];
        let delivery = match random.u8(..8) {
            0 => Delivery::BestEffort(priority),
            1 => Delivery::Latest(priority, random.u64(..3)),
            _ => Delivery::Reliable,
        };
        let topic = if random.u8(..4) == 0 { FICKLE } else { STEADY };
        let longest = if random.u32(..self.large_every) == 0 { 60_000 } else { 40 };
        let len = random.usize(..longest);
        let sent = Sent { delivery, topic, cell: random.u32(..CELLS), len };
        let (session, record) =
            (&mut self.world.federates[number].session, self.audit.sent_by(number));
        if session.send(delivery, topic.cell(sent.cell), &sent.payload(record.len())).is_ok() {
            story!("f{number} sends {}: {sent:?}", record.len());
            record.push(sent);
        }
    }

    /// Whether messages of one federate are due at another, once all is well.
    fn reaches(&self, from: usize, to: usize) -> bool {
        let networks = |number: usize| {
            let paths = self.world.federates[number].paths.iter();
            paths.map(|path| self.world.hosts[path.homes[0]].network)
        };
        from != to
            && self.world.federates[from].life == Life::Running
            && networks(from).any(|network| networks(to).any(|other| other == network))
    }

    /// What keeps links, presence, deliveries or interest from being exactly right.
    pub(crate) fn first_fault(&mut self) -> Option<String> {
        if let Some(node) = self.world.nodes().find(|node| !node.is_ready()) {
            return Some(format!("a router is not ready: {:?}", node.summary(self.world.now)));
        }
        self.running()
            .into_iter()
            .find_map(|number| self.stream_fault(number).or_else(|| self.interest_fault(number)))
    }

    fn stream_fault(&self, to: usize) -> Option<String> {
        let receiver = &self.world.federates[to];
        self.world.federates.iter().enumerate().find_map(|(from, sender)| {
            let is_doubled =
                self.reaches(from, to) && sender.paths.len() + receiver.paths.len() == 4;
            let fault = if self.audit.is_present(from, to) != self.reaches(from, to) {
                "has the wrong presence"
            } else if !self.audit.has_all(from, to) {
                "lacks messages"
            } else if receiver.reader.is_redundant(sender.id()) != is_doubled {
                "has the wrong redundancy"
            } else {
                return None;
            };
            Some(format!("f{to} {fault} of f{from}"))
        })
    }

    fn interest_fault(&mut self, from: usize) -> Option<String> {
        let others: Vec<_> =
            self.running().into_iter().filter(|&to| self.reaches(from, to)).collect();
        let mut places = [STEADY, FICKLE]
            .into_iter()
            .flat_map(|topic| (0..CELLS).map(move |cell| (topic, cell)));
        places.find_map(|(topic, cell)| {
            let wants = |&to: &usize| match topic {
                STEADY => self.audit.steady_cells(to).contains(&cell),
                _ => self.wants[to].contains(&cell),
            };
            let is_wanted = self.world.federates[from].session.is_wanted(topic, &Cells::from(cell));
            (is_wanted != others.iter().any(wants))
                .then(|| format!("f{from} holds that {topic}/{cell} is wanted: {is_wanted}"))
        })
    }

    /// Once every federate has said goodbye, no router may remember any interest or hold anything.
    pub(crate) fn finish(mut self) {
        self.running()
            .into_iter()
            .for_each(|number| self.world.federates[number].life = Life::Closing);
        self.wait_until_no(|exercise| {
            let statuses = exercise.world.nodes().map(|node| node.summary(exercise.world.now));
            let is_left = |status: &fedmesh_router::Status| {
                let mut totals = status.totals.values();
                status.federates > 0
                    || totals.any(|t| t.interest_cells + t.held_bytes + t.reliable_queue_bytes > 0)
            };
            statuses
                .into_iter()
                .find(is_left)
                .map(|status| format!("something lingers: {status:?}"))
        });
    }
}
