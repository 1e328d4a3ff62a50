//! Routers, federates and the connections between them, stepped by a virtual clock.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use fastrand::Rng;
use fedmesh_pipes::protocol::{Hello, frames, refusal};
use fedmesh_pipes::{Closure, Limits, Reason};
use fedmesh_router::machine::{Arrival, LinkId, Node};
use fedmesh_topology::Topology;

use crate::federate::Federate;
use crate::wire::Stream;

const STEP: Duration = Duration::from_millis(10);

/// Who holds an end of a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Party {
    Router(usize),
    Federate(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Greeting,
    /// A federate's end has no link id.
    Linked(Option<LinkId>),
    Closed,
}

struct End {
    party: Party,
    stage: Stage,
    /// The plan's link that it dialled, if it is a router that did.
    dialled: Option<usize>,
    incoming: Stream,
}

/// One message on one connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Crossing {
    /// The last eight bytes of its payload.
    pub(crate) message: u64,
    pub(crate) from: Party,
    pub(crate) to: Party,
}

pub(crate) struct World {
    pub(crate) random: Rng,
    pub(crate) topology: Topology,
    pub(crate) routers: Vec<Node>,
    pub(crate) federates: Vec<Federate>,
    pub(crate) crossings: Vec<Crossing>,
    now: Instant,
    next_tick: Instant,
    connections: Vec<[End; 2]>,
    /// The connection and side of each router's links.
    links: BTreeMap<(usize, LinkId), (usize, usize)>,
}

impl World {
    pub(crate) fn new(topology: Topology, federates: usize, mut random: Rng) -> Self {
        let now = Instant::now();
        let plans = topology.routers().iter().map(|router| topology.plan(router.name()).unwrap());
        let routers: Vec<_> = plans.map(|plan| Node::new(plan, random.u64(..), now)).collect();
        let federate =
            |number| Federate::new(number, random.usize(..routers.len()), topology.limits());
        Self {
            federates: (0..federates).map(federate).collect(),
            random,
            topology,
            routers,
            crossings: Vec::new(),
            now,
            next_tick: now,
            connections: Vec::new(),
            links: BTreeMap::new(),
        }
    }

    pub(crate) fn limits(&self) -> Limits {
        self.topology.limits()
    }

    pub(crate) fn router_named(&self, name: &str) -> usize {
        self.routers.iter().position(|node| node.plan().name == name).unwrap()
    }

    /// Steps until `is_done`, which must come about within a virtual minute or two.
    pub(crate) fn run_until(&mut self, what: &str, mut is_done: impl FnMut(&mut Self) -> bool) {
        for _ in 0..10_000 {
            self.step();
            if is_done(self) {
                return;
            }
        }
        panic!("never came about: {what}");
    }

    /// Steps until nothing is on its way.
    pub(crate) fn run_until_quiet(&mut self) {
        self.run_until("a quiet network", |world| {
            world
                .connections
                .iter()
                .flatten()
                .all(|end| end.stage == Stage::Closed || end.incoming.is_empty())
        });
    }

    pub(crate) fn step(&mut self) {
        self.now += STEP;
        self.dial();
        for connection in 0..self.connections.len() {
            (0..2).for_each(|side| self.read(connection, side));
        }
        self.federates.iter_mut().for_each(Federate::read);
        if self.now >= self.next_tick {
            self.next_tick = self.now + self.limits().tick();
            self.tick();
        }
        for connection in 0..self.connections.len() {
            (0..2).for_each(|side| self.write(connection, side));
        }
    }

    fn dial(&mut self) {
        for number in 0..self.federates.len() {
            let federate = &mut self.federates[number];
            if federate.end.is_none() && !std::mem::replace(&mut federate.is_dialled, true) {
                let (hello, home) = (federate.session.next_hello(), federate.home);
                self.connect(Party::Federate(number), None, &hello, home);
            }
        }
        // Only now and then, so that routers link up in any order.
        let router = self.random.usize(..self.routers.len());
        for (index, link) in self.routers[router].plan().links.clone().into_iter().enumerate() {
            let is_ours = |[end, _]: &[End; 2]| {
                (end.party, end.dialled) == (Party::Router(router), Some(index))
                    && end.stage != Stage::Closed
            };
            if link.end.flags.persistent && !self.connections.iter().any(is_ours) {
                let hello = self.routers[router].hello(Some(index));
                self.connect(
                    Party::Router(router),
                    Some(index),
                    &hello,
                    self.router_named(&link.peer),
                );
            }
        }
    }

    fn connect(&mut self, party: Party, dialled: Option<usize>, hello: &Hello, router: usize) {
        let mut end = |party, dialled| End {
            party,
            stage: Stage::Greeting,
            dialled,
            incoming: Stream::new(&mut self.random),
        };
        let mut ends = [end(party, dialled), end(Party::Router(router), None)];
        ends[1].incoming.write(hello.encode(), self.now);
        self.connections.push(ends);
    }

    fn read(&mut self, connection: usize, side: usize) {
        while let end = &mut self.connections[connection][side]
            && end.stage != Stage::Closed
        {
            let outcome = if end.incoming.arrive(self.now) {
                self.greet(connection, side).and_then(|()| self.receive(connection, side))
            } else if end.incoming.is_closed && end.incoming.is_empty() {
                Err(Reason::Lost.because("the peer hung up"))
            } else {
                return;
            };
            if let Err(closure) = outcome {
                self.close(connection, side, closure);
            }
            if let Party::Router(router) = self.connections[connection][side].party {
                self.settle(router);
            }
        }
    }

    fn greet(&mut self, connection: usize, side: usize) -> Result<(), Closure> {
        let end = &mut self.connections[connection][side];
        if end.stage != Stage::Greeting {
            return Ok(());
        }
        let Some((hello, rest)) = Hello::parse(&end.incoming.unread)? else { return Ok(()) };
        end.incoming.unread = rest.to_vec();
        end.stage = Stage::Linked(match end.party {
            Party::Federate(number) => {
                self.federates[number].session.attach(hello, self.now).map(|()| None)?
            }
            Party::Router(router) => {
                let arrival = Arrival { hello, address: String::new(), dialled: end.dialled };
                let id = self.routers[router].admit(arrival, self.now)?;
                self.links.insert((router, id), (connection, side));
                Some(id)
            }
        });
        Ok(())
    }

    fn receive(&mut self, connection: usize, side: usize) -> Result<(), Closure> {
        let from = self.connections[connection][1 - side].party;
        let end = &mut self.connections[connection][side];
        let bundle = end.incoming.bundle();
        let taken = match (end.party, end.stage) {
            (Party::Router(router), Stage::Linked(Some(id))) => {
                self.routers[router].receive(id, &bundle, self.now)?
            }
            (Party::Federate(number), Stage::Linked(_)) => {
                self.federates[number].session.receive(&bundle, self.now)?
            }
            _ => return Ok(()),
        };
        end.incoming.unread.drain(..taken);
        for frame in frames(&bundle.bytes[..taken]).filter(|frame| frame.ends_message()) {
            let message = u64::from_le_bytes(*frame.bytes().last_chunk().unwrap());
            self.crossings.push(Crossing { message, from, to: end.party });
        }
        Ok(())
    }

    fn tick(&mut self) {
        for router in 0..self.routers.len() {
            self.routers[router].tick(self.now);
            self.settle(router);
        }
        for connection in 0..self.connections.len() {
            if let End { party: Party::Federate(number), stage: Stage::Linked(_), .. } =
                self.connections[connection][0]
                && let Err(closure) = self.federates[number].session.tick(self.now)
            {
                self.close(connection, 0, closure);
            }
        }
    }

    fn write(&mut self, connection: usize, side: usize) {
        let End { party, stage: Stage::Linked(id), .. } = self.connections[connection][side] else {
            return;
        };
        match party {
            Party::Router(router) => {
                self.routers[router].mark_writable(id.unwrap());
                self.settle(router);
            }
            Party::Federate(number) => {
                let link = self.federates[number].session.link().unwrap();
                self.connections[connection][1 - side].incoming.fill_from(
                    link,
                    self.now,
                    &mut self.random,
                );
            }
        }
    }

    /// What the router's process does after anything has gone in.
    fn settle(&mut self, router: usize) {
        loop {
            let node = &mut self.routers[router];
            node.settle(self.now);
            if let Some((id, closure)) = node.next_doomed() {
                let (connection, side) = self.links[&(router, id)];
                self.close(connection, side, closure);
            } else if let Some(id) = node.next_writable() {
                let (connection, side) = self.links[&(router, id)];
                let stream = &mut self.connections[connection][1 - side].incoming;
                node.write(id, |link| stream.fill_from(link, self.now, &mut self.random));
            } else {
                return;
            }
        }
    }

    fn close(&mut self, connection: usize, side: usize, closure: Closure) {
        assert_ne!(closure.reason, Reason::Protocol, "{closure}");
        let end = &mut self.connections[connection][side];
        let last_words = match (end.party, std::mem::replace(&mut end.stage, Stage::Closed)) {
            (Party::Router(router), Stage::Linked(Some(id))) => {
                self.links.remove(&(router, id));
                self.routers[router].close(id, closure).unwrap_or_default()
            }
            (Party::Router(_), _) if side == 1 => refusal(closure),
            (Party::Router(_), _) => Vec::new(),
            (Party::Federate(number), _) => {
                let federate = &mut self.federates[number];
                federate.is_dialled = false;
                let is_fatal = closure.reason == Reason::Stalled;
                federate.end =
                    federate.session.detach(&closure).err().or(is_fatal.then_some(closure));
                Vec::new()
            }
        };
        let stream = &mut self.connections[connection][1 - side].incoming;
        stream.write(last_words, self.now);
        stream.is_closed = true;
    }
}
