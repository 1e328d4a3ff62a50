//! Federates that send random messages and change their subscriptions, while the audit checks every
//! delivery.

use std::collections::BTreeSet;
use std::ops::Range;
use std::time::Duration;

use fastrand::Rng;
use fedmesh_pipes::{Cells, Delivery, Presence, Priority, Topic};
use fedmesh_topology::Topology;

use crate::audit::{Audit, FIXED, Sent, check_queues};
use crate::federate::Lifecycle;
use crate::world::World;

/// The topic whose subscriptions change during a run.
const CHANGING: Topic = Topic::new("changing");
const CELLS: u32 = 6;

pub(crate) struct Traffic {
    pub(crate) world: World,
    pub(crate) audit: Audit,
    /// The virtual time after which [`wait_until_no`](Self::wait_until_no) gives up.
    pub(crate) timeout: Duration,
    /// The cells of [`CHANGING`] that each federate subscribes to.
    subscribed: Vec<BTreeSet<u32>>,
    /// On average, one message in this many may have up to 60,000 bytes, so that queues fill.
    large_every: u32,
    steps: u32,
}

impl Traffic {
    pub(crate) fn new(networks: Vec<Topology>, mut random: Rng) -> Self {
        let large_every = [2, 50, 1000, 1000, 1000, 1000][random.usize(..6)];
        let world = World::new(networks, random);
        let timeout = Duration::from_secs(50);
        Self {
            world,
            audit: Audit::default(),
            timeout,
            subscribed: Vec::new(),
            large_every,
            steps: 0,
        }
    }

    /// Adds a federate with a path into each of these networks, and subscribes it to random cells
    /// of [`FIXED`].
    pub(crate) fn add_federate(&mut self, networks: &[usize], presence: Presence) {
        let first = self.world.random.u32(..CELLS);
        let fixed_cells = first..first + self.world.random.u32(1..4);
        self.add_subscriber(networks, presence, fixed_cells);
    }

    /// Like [`add_federate`](Self::add_federate), with given cells. Returns the federate's number.
    pub(crate) fn add_subscriber(
        &mut self,
        networks: &[usize],
        presence: Presence,
        fixed_cells: Range<u32>,
    ) -> usize {
        let number = self.world.add_federate(networks, presence);
        let federate = &self.world.federates[number];
        federate.session().subscribe(FIXED, fixed_cells.clone().into());
        self.audit.add_federate(federate.id(), fixed_cells);
        self.subscribed.push(BTreeSet::new());
        number
    }

    /// Lets each running federate send or change its interest at random, and then takes one step.
    pub(crate) fn step_with_traffic(&mut self) {
        for number in self.world.running() {
            match self.world.random.u8(..24) {
                0 => self.change_interest(number),
                burst @ 1..6 => (0..burst).for_each(|_| self.send(number)),
                _ => {}
            }
        }
        self.step();
    }

    pub(crate) fn step(&mut self) {
        self.world.step();
        for (number, federate) in self.world.federates.iter_mut().enumerate() {
            federate.events.drain(..).for_each(|event| self.audit.check_event(number, &event));
        }
        self.steps += 1;
        if self.large_every == 2 && self.steps.is_multiple_of(16) {
            self.check_queues();
        }
    }

    pub(crate) fn check_queues(&self) {
        let (limits, senders) = (self.world.limits(), self.world.federates.len());
        self.world.nodes().for_each(|node| check_queues(node, limits, senders));
    }

    /// Waits until every running federate has all its links, and has synced over them. Only then is
    /// it certain that a federate that has just reconnected gets reliable messages.
    pub(crate) fn sync_all(&mut self) {
        for number in self.world.running() {
            self.wait_until_no(|traffic| {
                (!traffic.world.federates[number].has_all_links())
                    .then(|| format!("f{number} lacks a link"))
            });
        }
        let start_sync =
            |number: usize| (number, self.world.federates[number].session().start_sync());
        let syncs: Vec<_> = self.world.running().into_iter().map(start_sync).collect();
        self.wait_until_no(|traffic| {
            let mut syncs = syncs.iter();
            syncs
                .find(|&&(number, sync)| !traffic.world.federates[number].session().is_synced(sync))
                .map(|(number, _)| format!("f{number} has not synced"))
        });
    }

    /// Requires the reliable messages that are sent from now on to reach `to`. No fault may follow.
    pub(crate) fn promise_to(&mut self, to: usize) {
        for from in 0..self.world.federates.len() {
            if self.reaches(from, to) {
                self.audit.promise(from, to);
            }
        }
    }

    /// Steps with no new traffic until `problem` returns `None`. Panics with the last problem after
    /// the timeout.
    pub(crate) fn wait_until_no(&mut self, mut problem: impl FnMut(&mut Self) -> Option<String>) {
        let deadline = self.world.now + self.timeout;
        while self.world.now < deadline {
            if problem(self).is_none() {
                return;
            }
            (0..5).for_each(|_| self.step());
        }
        let problem = problem(self).unwrap_or_default();
        panic!("after {:?} of virtual time: {problem}", self.timeout);
    }

    fn change_interest(&mut self, number: usize) {
        let (cell, mut session) =
            (self.world.random.u32(..CELLS), self.world.federates[number].session());
        if self.subscribed[number].remove(&cell) {
            session.unsubscribe(CHANGING, cell.into());
        } else {
            self.subscribed[number].insert(cell);
            session.subscribe(CHANGING, cell.into());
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
        let topic = if random.u8(..4) == 0 { CHANGING } else { FIXED };
        let max_len = if random.u32(..self.large_every) == 0 { 60_000 } else { 40 };
        let len = random.usize(..max_len);
        let sent = Sent { delivery, topic, cell: random.u32(..CELLS), len };
        self.try_send(number, sent);
    }

    /// Returns false if the federate's queue is full, or it has no link.
    pub(crate) fn try_send(&mut self, number: usize, sent: Sent) -> bool {
        let (mut session, record) =
            (self.world.federates[number].session(), self.audit.sent_by(number));
        let (address, payload) = (sent.topic.cell(sent.cell), sent.payload(record.len()));
        let is_sent = session.send(sent.delivery, address, &payload).is_ok();
        if is_sent {
            trace!("f{number} sends {}: {sent:?}", record.len());
            record.push(sent);
        }
        is_sent
    }

    /// Returns true if the messages of `from` must reach `to` once the network has no faults.
    fn reaches(&self, from: usize, to: usize) -> bool {
        let networks = |number: usize| {
            let paths = self.world.federates[number].paths.iter();
            paths.map(|path| self.world.hosts[path.routers[0]].network)
        };
        from != to
            && self.world.federates[from].lifecycle == Lifecycle::Running
            && networks(from).any(|network| networks(to).any(|other| other == network))
    }

    /// Describes the first thing that is wrong with links, presence, deliveries or interest.
    pub(crate) fn first_problem(&mut self) -> Option<String> {
        if let Some(node) = self.world.nodes().find(|node| !node.is_ready()) {
            return Some(format!("a router is not ready: {:?}", node.summary(self.world.now)));
        }
        self.world.running().into_iter().find_map(|number| {
            self.stream_problem(number).or_else(|| self.interest_problem(number))
        })
    }

    fn stream_problem(&self, to: usize) -> Option<String> {
        let receiver = &self.world.federates[to];
        self.world.federates.iter().enumerate().find_map(|(from, sender)| {
            let is_redundant =
                self.reaches(from, to) && sender.paths.len() + receiver.paths.len() == 4;
            let is_presence_right = match (self.audit.is_present(from, to), self.reaches(from, to))
            {
                (false, true) => receiver.presence == Presence::Senders,
                (is_present, reaches) => is_present == reaches,
            };
            let problem = if !is_presence_right {
                "has the wrong presence"
            } else if !self.audit.has_all(from, to) {
                "lacks messages"
            } else if receiver.reader.is_redundant(sender.id()) != is_redundant {
                "has the wrong redundancy"
            } else {
                return None;
            };
            Some(format!("f{to} {problem} of f{from}"))
        })
    }

    fn interest_problem(&mut self, from: usize) -> Option<String> {
        let others: Vec<_> =
            self.world.running().into_iter().filter(|&to| self.reaches(from, to)).collect();
        let mut places = [FIXED, CHANGING]
            .into_iter()
            .flat_map(|topic| (0..CELLS).map(move |cell| (topic, cell)));
        places.find_map(|(topic, cell)| {
            let is_subscribed = |&to: &usize| match topic {
                FIXED => self.audit.fixed_cells(to).contains(&cell),
                _ => self.subscribed[to].contains(&cell),
            };
            let is_wanted =
                self.world.federates[from].session().is_wanted(topic, &Cells::from(cell));
            (is_wanted != others.iter().any(is_subscribed))
                .then(|| format!("f{from} holds that {topic}/{cell} is wanted: {is_wanted}"))
        })
    }

    /// Closes every running federate, and requires that no router is left with any federate,
    /// interest, held bytes or queued reliable bytes, or with more than a little queue memory.
    pub(crate) fn finish(mut self) {
        self.world
            .running()
            .into_iter()
            .for_each(|number| self.world.federates[number].lifecycle = Lifecycle::Closing);
        self.wait_until_no(|traffic| {
            let statuses = traffic.world.nodes().map(|node| node.summary(traffic.world.now));
            let has_leftovers = |status: &fedmesh_router::Status| {
                let mut totals = status.totals.values();
                status.federates > 0
                    || status.queue_memory_bytes > 64 * 1024
                    || totals.any(|t| t.interest_cells + t.held_bytes + t.reliable_queue_bytes > 0)
            };
            statuses
                .into_iter()
                .find(has_leftovers)
                .map(|status| format!("a router still holds state: {status:?}"))
        });
    }
}
