//! A simulated connection, from its handshake to its close.

use std::time::Instant;

use fedmesh_pipes::transport::Layout;
use fedmesh_pipes::{Closure, Reason};
use fedmesh_proto::{Because, Bundle, Features, Hello, PathId, frames, refusal};
use fedmesh_router::machine::{DialId, Handshake, LinkId};

use crate::federate::Lifecycle;
use crate::wire::{Stream, Wire};
use crate::world::{Crossing, Party, World};

const LAYOUTS: [Layout; 3] =
    [Layout::OneStream, Layout::StreamAndDatagrams, Layout::TwoStreamsAndDatagrams];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    /// Waiting for the peer's hello, until this deadline.
    Handshaking(Instant),
    /// The link is up. Only a router's end has a link id.
    Linked(Option<LinkId>),
    Closed,
}

/// How an end got its connection: a federate's path dialled, a router dialled, or a router
/// accepted.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Origin {
    Path(PathId),
    Dial(DialId),
    Accepted,
}

pub(crate) struct End {
    pub(crate) party: Party,
    pub(crate) stage: Stage,
    origin: Origin,
    /// True if this end ignores the features that the peer offers. Both ends do, or neither.
    is_old: bool,
    pub(crate) incoming: Wire,
}

impl World {
    pub(crate) fn connect(&mut self, party: Party, origin: Origin, hello: &Hello, host: usize) {
        let layout = LAYOUTS[self.random.usize(..LAYOUTS.len())];
        let stage = Stage::Handshaking(self.now + self.limits().hello_within);
        let is_old = self.has_old_peers && self.random.u8(..3) == 0;
        let mut end = |party, origin| End {
            party,
            stage,
            origin,
            is_old,
            incoming: Wire::new(layout, &mut self.random),
        };
        let mut ends = [end(party, origin), end(Party::Router(host), Origin::Accepted)];
        ends[1].incoming.main.write(hello.encode(), self.now);
        let is_closed = |ends: &[End; 2]| ends.iter().all(|end| end.stage == Stage::Closed);
        match self.connections.iter().position(is_closed) {
            Some(free) => self.connections[free] = ends,
            None => self.connections.push(ends),
        }
    }

    pub(crate) fn read(&mut self, connection: usize, side: usize) {
        let [from, to] = [1 - side, side].map(|side| self.connections[connection][side].party);
        while self.connections[connection][side].stage != Stage::Closed
            && !self.cuts.contains(&(from, to))
        {
            match self.read_once(connection, side) {
                Ok(true) => {}
                Ok(false) => return,
                Err(closure) => self.close(connection, side, closure),
            }
            if let Party::Router(at) = to {
                self.service_router(at);
            }
        }
    }

    /// Reads one datagram or one portion of a stream. Returns true if anything had arrived.
    fn read_once(&mut self, connection: usize, side: usize) -> Result<bool, Closure> {
        let End { stage, incoming, .. } = &mut self.connections[connection][side];
        let is_linked = matches!(stage, Stage::Linked(_));
        if is_linked && let Some(datagram) = incoming.next_datagram(self.now) {
            self.receive(connection, side, &datagram.into())?;
        } else if is_linked && incoming.reliable.arrive(self.now) {
            self.receive_stream(connection, side, |wire| &mut wire.reliable)?;
        } else if incoming.main.arrive(self.now) {
            self.receive_hello(connection, side)?;
            self.receive_stream(connection, side, |wire| &mut wire.main)?;
        } else if incoming.is_closed && incoming.main.is_empty() {
            return Err(Reason::Lost.because("the peer hung up"));
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn receive_hello(&mut self, connection: usize, side: usize) -> Result<(), Closure> {
        let End { party, stage: stage @ Stage::Handshaking(_), origin, is_old, incoming } =
            &mut self.connections[connection][side]
        else {
            return Ok(());
        };
        let Some((mut hello, rest)) = Hello::parse(&incoming.main.unread)? else { return Ok(()) };
        if *is_old {
            hello.features = Features::NONE;
        }
        incoming.main.unread = rest.to_vec();
        *stage = Stage::Linked(match (*party, *origin) {
            (Party::Federate(number), Origin::Path(path)) => {
                self.federates[number].session().attach(path, hello, self.now).map(|()| None)?
            }
            (Party::Router(at), origin) => {
                let dialled = if let Origin::Dial(id) = origin { Some(id) } else { None };
                let node = self.hosts[at].node.as_mut().unwrap();
                let id =
                    node.admit(Handshake { hello, address: String::new(), dialled }, self.now)?;
                self.links.insert((at, id), (connection, side));
                Some(id)
            }
            (Party::Federate(_), _) => unreachable!("nobody dials a federate"),
        });
        trace!("{}: linked", self.describe(connection, side));
        Ok(())
    }

    fn describe(&self, connection: usize, side: usize) -> String {
        let [near, far] =
            [side, 1 - side].map(|side| self.name(self.connections[connection][side].party));
        format!("{near} on connection {connection} to {far}")
    }

    fn receive_stream(
        &mut self,
        connection: usize,
        side: usize,
        stream: fn(&mut Wire) -> &mut Stream,
    ) -> Result<(), Closure> {
        let end = &mut self.connections[connection][side];
        let (bytes, party) = (std::mem::take(&mut stream(&mut end.incoming).unread), end.party);
        let bundle = match party {
            Party::Router(at) => Bundle::metered(bytes, self.node(at).meter()),
            Party::Federate(_) => bytes.into(),
        };
        let taken = self.receive(connection, side, &bundle)?;
        stream(&mut self.connections[connection][side].incoming).unread =
            bundle.bytes[taken..].to_vec();
        Ok(())
    }

    fn receive(
        &mut self,
        connection: usize,
        side: usize,
        bundle: &Bundle,
    ) -> Result<usize, Closure> {
        let (now, from) = (self.now, self.connections[connection][1 - side].party);
        let End { party: to, stage, origin, .. } = self.connections[connection][side];
        let taken = match (to, stage, origin) {
            (Party::Router(at), Stage::Linked(Some(id)), _) => {
                self.node(at).receive(id, bundle, now)?
            }
            (Party::Federate(number), Stage::Linked(_), Origin::Path(path)) => {
                self.federates[number].session().receive(path, bundle, now)?
            }
            _ => 0,
        };
        if let Some(crossings) = &mut self.crossings {
            for frame in frames(&bundle.bytes[..taken]).filter(|frame| frame.ends_message()) {
                let message = u64::from_le_bytes(*frame.bytes().last_chunk().unwrap());
                crossings.push(Crossing { message, from, to });
            }
        }
        Ok(taken)
    }

    pub(crate) fn tick_end(&mut self, connection: usize, side: usize) {
        let End { party, stage, origin, .. } = self.connections[connection][side];
        let outcome = match (party, stage, origin) {
            (_, Stage::Handshaking(deadline), _) if self.now >= deadline => {
                Err(Reason::Silent.because("no hello"))
            }
            (Party::Federate(number), Stage::Linked(_), Origin::Path(path)) => {
                self.federates[number].session().tick(path, self.now)
            }
            _ => Ok(()),
        };
        if let Err(closure) = outcome {
            self.close(connection, side, closure);
        }
    }

    pub(crate) fn write(&mut self, connection: usize, side: usize) {
        let End { party, stage, origin, .. } = self.connections[connection][side];
        match (party, stage, origin) {
            (Party::Router(at), Stage::Linked(Some(id)), _)
                if self.node(at).write(id, |link| link.has_output()) =>
            {
                self.node(at).mark_writable(id);
                self.service_router(at);
            }
            (Party::Federate(number), Stage::Linked(_), Origin::Path(path)) => {
                let federate = &mut self.federates[number];
                let mark = (federate.lifecycle == Lifecycle::Closing)
                    .then(|| federate.session().start_flush());
                let wire = &mut self.connections[connection][1 - side].incoming;
                wire.fill_from(federate.session().link(path).unwrap(), self.now, &mut self.random);
                if mark.is_some_and(|mark| federate.session().is_flushed(mark) == Ok(true)) {
                    self.close(connection, side, Reason::Done.because("closed"));
                }
            }
            _ => {}
        }
    }

    pub(crate) fn close(&mut self, connection: usize, side: usize, closure: Closure) {
        trace!("{}: {closure}", self.describe(connection, side));
        assert_ne!(closure.reason, Reason::Protocol, "{closure}");
        let (now, end) = (self.now, &mut self.connections[connection][side]);
        let closing_bytes =
            match (end.party, std::mem::replace(&mut end.stage, Stage::Closed), end.origin) {
                (Party::Router(at), Stage::Linked(Some(id)), _) => {
                    self.links.remove(&(at, id));
                    self.node(at).close(id, closure, now)
                }
                (Party::Router(at), _, Origin::Dial(id)) => {
                    self.node(at).dial_failed(id, closure, now);
                    None
                }
                (Party::Federate(number), stage, Origin::Path(path)) => {
                    let federate = &mut self.federates[number];
                    federate.paths[path].is_dialled = false;
                    let goodbye = federate
                        .session()
                        .link(path)
                        .and_then(|link| link.closing_bytes(closure.clone()));
                    if matches!(stage, Stage::Linked(_))
                        && federate.session().detach(path, &closure).is_err()
                    {
                        self.kill(Party::Federate(number), false);
                    }
                    goodbye
                }
                _ => Some(refusal(closure)),
            };
        let wire = &mut self.connections[connection][1 - side].incoming;
        if !std::mem::replace(&mut wire.is_closed, true) {
            wire.main.write(closing_bytes.unwrap_or_default(), now);
        }
    }
}
