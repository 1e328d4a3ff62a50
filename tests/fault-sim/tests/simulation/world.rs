//! Routers and federates, stepped by a virtual clock.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use fastrand::Rng;
use fedmesh_pipes::{Limits, Presence, Reason};
use fedmesh_proto::limits::tick_interval;
use fedmesh_proto::{Because, BufferPool, PathId};
use fedmesh_router::machine::{Dial, LinkId, Node};
use fedmesh_topology::Topology;

use crate::connection::{End, Origin, Stage};
use crate::federate::{Federate, Lifecycle};
use crate::nesting::Nesting;

pub(crate) const STEP: Duration = Duration::from_millis(10);
/// The limits are small, so that a few virtual seconds are enough to reach all of them.
const LIMITS: &str = r#"limits: (queue: "256 KiB", heartbeat: "100ms", dead_after: "500ms", stall: "700ms", hello_within: "300ms"),"#;

/// Builds the topology of one network. `declarations` holds any further fields of its file.
pub(crate) fn topology(nesting: &Nesting, network: usize, declarations: &str) -> Topology {
    trace!("network {network} is {:?}", nesting.shapes);
    let ron = nesting.ron(24_600 + 1000 * network as u16);
    Topology::parse(
        &ron.replacen("routers:", &format!("{LIMITS} {declarations} routers:"), 1),
        "nesting",
    )
    .unwrap()
}

/// The router or federate at one end of a connection, by its index in the world.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Party {
    Router(usize),
    Federate(usize),
}

/// The passage of one message over one connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Crossing {
    /// The message's number, from the last eight bytes of its payload.
    pub(crate) message: u64,
    pub(crate) from: Party,
    pub(crate) to: Party,
}

/// A host for one router, which may or may not be running.
pub(crate) struct Host {
    pub(crate) network: usize,
    pub(crate) name: String,
    port: u16,
    pub(crate) node: Option<Node>,
    pub(crate) is_paused: bool,
    pub(crate) is_draining: bool,
    dials: Vec<(Instant, Dial)>,
}

pub(crate) struct World {
    pub(crate) random: Rng,
    /// The current topology file of each independent network.
    pub(crate) networks: Vec<Topology>,
    pub(crate) hosts: Vec<Host>,
    pub(crate) federates: Vec<Federate>,
    /// One-way cuts. While a pair is listed, the second party reads nothing from the first. The
    /// bytes stay in flight, and arrive if the cut is repaired while the connection is still open.
    pub(crate) cuts: BTreeSet<(Party, Party)>,
    /// Crossings are recorded only while this is `Some`.
    pub(crate) crossings: Option<Vec<Crossing>>,
    /// If true, the ends of some connections offer no optional feature, like an older release.
    pub(crate) has_old_peers: bool,
    pub(crate) now: Instant,
    next_tick: Instant,
    pub(crate) connections: Vec<[End; 2]>,
    /// The connection and side of each router's link, keyed by the router's host index and the
    /// link's id.
    pub(crate) links: BTreeMap<(usize, LinkId), (usize, usize)>,
}

impl World {
    /// Creates a world in which no router is running yet.
    pub(crate) fn new(networks: Vec<Topology>, random: Rng) -> Self {
        let now = Instant::now();
        let mut world = Self {
            random,
            networks,
            hosts: Vec::new(),
            federates: Vec::new(),
            cuts: BTreeSet::new(),
            crossings: None,
            has_old_peers: false,
            now,
            next_tick: now,
            connections: Vec::new(),
            links: BTreeMap::new(),
        };
        world.add_hosts();
        world
    }

    /// Adds a host for each router in the topology files that has none yet.
    pub(crate) fn add_hosts(&mut self) {
        for (network, topology) in self.networks.iter().enumerate() {
            for router in topology.routers() {
                let (name, port) = (router.name().to_owned(), router.port());
                if self.hosts.iter().all(|host| host.port != port) {
                    let dials = Vec::new();
                    self.hosts.push(Host {
                        network,
                        name,
                        port,
                        node: None,
                        is_paused: false,
                        is_draining: false,
                        dials,
                    });
                }
            }
        }
    }

    /// Adds a federate with a path into each of these networks, and returns its number. Each path
    /// first dials a random router, and then alternates between `r0` and that router. Every
    /// topology has an `r0`.
    pub(crate) fn add_federate(&mut self, networks: &[usize], presence: Presence) -> usize {
        let Self { random, hosts, networks: files, federates, .. } = self;
        let routers = |&network: &usize| {
            let routers = files[network].routers();
            let names = [routers[random.usize(..routers.len())].name(), "r0"];
            let at =
                |name| hosts.iter().position(|host| host.network == network && host.name == name);
            names.into_iter().filter_map(at).collect()
        };
        let routers = networks.iter().map(routers).collect();
        federates.push(Federate::new(federates.len(), routers, presence));
        federates.len() - 1
    }

    /// Returns the numbers of the federates that have neither ended nor started to close.
    pub(crate) fn running(&self) -> Vec<usize> {
        let federates = &self.federates;
        (0..federates.len())
            .filter(|&number| federates[number].lifecycle == Lifecycle::Running)
            .collect()
    }

    pub(crate) fn limits(&self) -> Limits {
        self.networks[0].limits()
    }

    pub(crate) fn host_named(&self, network: usize, name: &str) -> usize {
        self.hosts.iter().position(|host| host.network == network && host.name == name).unwrap()
    }

    /// Returns a party's name for the trace. A router of the second network gets a prime, as in
    /// `r3'`.
    pub(crate) fn name(&self, party: Party) -> String {
        match party {
            Party::Router(at) => self.hosts[at].name.clone() + &"'".repeat(self.hosts[at].network),
            Party::Federate(number) => format!("f{number}"),
        }
    }

    pub(crate) fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.hosts.iter().filter_map(|host| host.node.as_ref())
    }

    pub(crate) fn node(&mut self, host: usize) -> &mut Node {
        self.hosts[host].node.as_mut().expect("only a running router has connections")
    }

    /// Starts, reloads or drains a host's router, to match the current topology file.
    pub(crate) fn apply_file(&mut self, at: usize) {
        let host = &mut self.hosts[at];
        let topology = &self.networks[host.network];
        let Some(node) = &host.node else {
            let start = |plan| Node::new(plan, self.random.u64(..), self.now);
            host.node = topology.plan(&host.name).ok().map(start);
            return;
        };
        let Some(plan) = topology.plan_after(node.plan()).ok().filter(|_| !host.is_draining) else {
            host.is_draining = true;
            return;
        };
        node.plan().check_change(&plan).unwrap();
        if *node.plan() != plan {
            trace!("{} reloads", host.name);
        }
        for id in node.obsolete_links(&plan) {
            let (connection, side) = self.links[&(at, id)];
            self.close(connection, side, Reason::Shutdown.because("no longer in the plan"));
        }
        let now = self.now;
        self.node(at).replan(plan, now);
        self.service_router(at);
    }

    /// Kills a router or federate. Its peers see their connections close, or if `is_silent` see
    /// nothing.
    pub(crate) fn kill(&mut self, party: Party, is_silent: bool) {
        trace!("{} ends", self.name(party));
        for ends in &mut self.connections {
            if let Some(side) =
                ends.iter().position(|end| end.party == party && end.stage != Stage::Closed)
            {
                ends[side].stage = Stage::Closed;
                ends[1 - side].incoming.is_closed = !is_silent;
            }
        }
        match party {
            Party::Federate(number) => self.federates[number].lifecycle = Lifecycle::Ended,
            Party::Router(at) => {
                let host = &mut self.hosts[at];
                (host.node, host.is_paused, host.is_draining) = (None, false, false);
                host.dials.clear();
                self.links.retain(|&(router, _), _| router != at);
            }
        }
    }

    /// Steps until `is_done` returns true. Panics after 100 virtual seconds.
    pub(crate) fn run_until(&mut self, what: &str, mut is_done: impl FnMut(&mut Self) -> bool) {
        for _ in 0..10_000 {
            self.step();
            if is_done(self) {
                return;
            }
        }
        panic!("timed out waiting for {what}");
    }

    /// Steps until no bytes are in flight.
    pub(crate) fn run_until_quiet(&mut self) {
        self.run_until("a quiet network", |world| {
            let mut ends = world.connections.iter().flatten();
            ends.all(|end| end.stage == Stage::Closed || end.incoming.is_empty())
        });
    }

    pub(crate) fn step(&mut self) {
        self.now += STEP;
        self.dial_for_federates();
        (0..self.hosts.len()).for_each(|at| self.dial_for_router(at));
        self.for_each_end(Self::read);
        self.federates.iter_mut().for_each(Federate::read);
        if self.now >= self.next_tick {
            self.next_tick = self.now + tick_interval(&self.limits());
            self.for_each_end(Self::tick_end);
        }
        self.tick_routers();
        (0..self.hosts.len()).for_each(|at| self.drain(at));
        self.for_each_end(Self::write);
    }

    fn for_each_end(&mut self, act: fn(&mut Self, usize, usize)) {
        for connection in 0..self.connections.len() {
            for side in 0..2 {
                let End { party, stage, .. } = self.connections[connection][side];
                if stage != Stage::Closed
                    && !matches!(party, Party::Router(at) if self.hosts[at].is_paused)
                {
                    act(self, connection, side);
                }
            }
        }
    }

    fn dial_for_federates(&mut self) {
        for number in 0..self.federates.len() {
            for path in 0..self.federates[number].paths.len() {
                self.dial_for_federate(number, path);
            }
        }
    }

    fn dial_for_federate(&mut self, number: usize, id: PathId) {
        let Federate { paths, lifecycle, .. } = &mut self.federates[number];
        let path = &mut paths[id];
        // Dial in only a third of the steps, so that federates join in random order.
        if *lifecycle != Lifecycle::Running || path.is_dialled || self.random.u8(..3) > 0 {
            return;
        }
        let router = path.routers[0];
        path.routers.rotate_left(1);
        path.is_dialled = self.hosts[router].node.is_some();
        if path.is_dialled {
            let hello = self.federates[number].session().next_hello(id);
            self.connect(Party::Federate(number), Origin::Path(id), &hello, router);
        }
    }

    fn dial_for_router(&mut self, at: usize) {
        let (now, host) = (self.now, &mut self.hosts[at]);
        let Some(node) = host.node.as_mut().filter(|_| !host.is_paused && !host.is_draining) else {
            return;
        };
        host.dials
            .extend(std::iter::from_fn(|| node.next_dial()).map(|dial| (now + dial.pause, dial)));
        let due: Vec<_> = host.dials.extract_if(.., |(due, _)| *due <= now).collect();
        for (_, dial) in due {
            let (_, port) = dial.url.host_and_port().unwrap();
            match self.hosts.iter().position(|host| host.port == port && host.node.is_some()) {
                Some(peer) => {
                    self.connect(Party::Router(at), Origin::Dial(dial.id), &dial.hello, peer)
                }
                None => self.node(at).dial_failed(dial.id, Reason::Lost.because("refused"), now),
            }
        }
    }

    fn tick_routers(&mut self) {
        for at in 0..self.hosts.len() {
            if let Host { node: Some(node), is_paused: false, .. } = &mut self.hosts[at]
                && node.next_deadline() <= self.now
            {
                node.tick(self.now);
                self.service_router(at);
            }
        }
    }

    fn drain(&mut self, at: usize) {
        let Host { node: Some(node), is_draining: true, is_paused: false, .. } =
            &mut self.hosts[at]
        else {
            return;
        };
        let is_done = node.drain(self.now);
        self.service_router(at);
        if is_done {
            let links = self.links.iter().filter(|&(&(router, _), _)| router == at);
            for (connection, side) in links.map(|(_, &end)| end).collect::<Vec<_>>() {
                self.close(connection, side, Reason::Shutdown.because("stopped"));
            }
            self.kill(Party::Router(at), false);
        }
    }

    /// Does what a router's process does after any input: forwards messages between the router's
    /// internal parts, closes failed links, and writes pending output.
    pub(crate) fn service_router(&mut self, at: usize) {
        while let Some(node) = &mut self.hosts[at].node {
            node.forward_internally(self.now);
            if let Some((id, closure)) = node.next_to_close() {
                let (connection, side) = self.links[&(at, id)];
                self.close(connection, side, closure);
            } else if let Some(id) = node.next_writable() {
                let (connection, side) = self.links[&(at, id)];
                let wire = &mut self.connections[connection][1 - side].incoming;
                node.write(id, |link| wire.fill_from(link, self.now, &mut self.random));
            } else if !node.enforce_memory_limit(&mut BufferPool::default(), self.now) {
                return;
            }
        }
    }
}
