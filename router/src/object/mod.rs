//! The router object: a list of clients, and the rule for which messages pass between them.
//!
//! It does no I/O. Bytes and the time go in, and the output is queued on the clients' links for the
//! owner to write. A *source* is a client that the object accepts data from, and a *sink* is a
//! client that it sends data to. A client that is not a federate is called a *router* here, even if
//! it is another router object of this process. A sink's *interest snapshot* is the first interest
//! that it sends on a link. After that it sends only changes, called *deltas*.
//!
//! `forward` routes messages, `interest` advertises what the sinks want, `presence` tracks the
//! route to each federate, and `sync` confirms that interest is in force.

mod client;
mod forward;
mod interest;
mod presence;
mod stage;
mod sync;

use std::collections::VecDeque;
use std::time::Instant;

use fedmesh_interest::{Cells, Index, Topic};
use fedmesh_pipes::{Closure, Reason};
use fedmesh_proto::{Because, ControlEvent, DropCause, Flags, Frame, Joined, Link, SyncMode};

pub(crate) use client::Client;
use client::Clients;
use interest::AdvertisedTo;
use presence::Routes;
pub(crate) use stage::ClientId;

/// One router object.
#[derive(Debug)]
pub(crate) struct RouterObject {
    /// A random id. A `Joined` frame lists the ids of the router objects that it has passed
    /// through, so that a router object can recognise one that has looped back.
    id: u64,
    clients: Clients,
    /// The interest of every sink.
    index: Index,
    advertised_to: AdvertisedTo,
    routes: Routes,
    /// The clients that the owner must detach, each with the reason.
    to_close: VecDeque<(ClientId, Closure)>,
}

impl RouterObject {
    pub(crate) fn new(id: u64) -> Self {
        Self {
            id,
            clients: Clients::default(),
            index: Index::default(),
            advertised_to: AdvertisedTo::default(),
            routes: Routes::default(),
            to_close: VecDeque::new(),
        }
    }

    /// Attaches another router, or another router object of this process, as a client.
    pub(crate) fn attach_router(&mut self, flags: Flags, link: Link) -> ClientId {
        let id = self.clients.insert(Client::new(flags, None, link));
        if flags.source {
            self.advertise_everything(id);
        }
        id
    }

    /// Attaches a federate. Its `Joined` is announced when its first bytes after the hello arrive.
    pub(crate) fn attach_federate(
        &mut self,
        joined: Joined,
        is_redundant: bool,
        link: Link,
    ) -> ClientId {
        let id = self.clients.insert(Client::new(Flags::LOWER, Some(joined.federate.id()), link));
        self.clients[id].is_redundant = is_redundant;
        self.clients[id].pending_join = Some(joined);
        id
    }

    /// Removes a client and its interest, and announces `Left` for every federate that was reached
    /// through it.
    pub(crate) fn detach(&mut self, id: ClientId, reason: Reason) -> Client {
        let reason = match &self.clients[id] {
            // The federates behind a router may still be running.
            client if client.federate.is_none() => Reason::Unreachable,
            // `Done` would tell subscribers that no reliable message was lost, but the frames that
            // are still held are dropped below.
            client if reason == Reason::Done && client.link.has_unconsumed() => Reason::Lost,
            _ => reason,
        };
        self.remove_routes(id, reason);
        self.remove_interest(id);
        self.remove_syncs(id);
        self.to_close.retain(|&(to_close, _)| to_close != id);
        let mut client = self.clients.remove(id);
        client.link.count_dropped(DropCause::LinkDown, client.held.messages());
        for waiter in std::mem::take(&mut client.waiters) {
            self.retry(waiter);
        }
        client
    }

    fn on_control(&mut self, from: ClientId, frame: Frame<'_>) -> Result<(), Closure> {
        let client = self.clients.mark_dirty(from);
        let Some(event) = client.link.on_control(frame)? else { return Ok(()) };
        match event {
            ControlEvent::Interest(delta) if client.flags.sink => self.on_interest(from, delta)?,
            ControlEvent::Watch(topic) if client.federate.is_some() => {
                self.on_watch(from, topic)?
            }
            ControlEvent::Sync(mode, id) if client.flags.sink => self.on_sync(from, mode, id),
            ControlEvent::Synced(id) => self.on_synced(from, SyncMode::Immediate, id),
            _ => return Err(Reason::Protocol.because("a control frame that its flags rule out")),
        }
        Ok(())
    }

    /// Runs every client's heartbeat and stall checks. Call it every
    /// [`tick_interval`](fedmesh_proto::limits::tick_interval).
    pub(crate) fn tick(&mut self, now: Instant) {
        for id in self.clients.ids() {
            if let Err(closure) = self.clients.mark_dirty(id).tick(now) {
                self.schedule_close(id, closure);
            }
        }
    }

    /// Queues a client for [`next_to_close`](Self::next_to_close). Only the first reason is kept.
    pub(crate) fn schedule_close(&mut self, id: ClientId, closure: Closure) {
        if !std::mem::replace(&mut self.clients[id].is_closing, true) {
            self.to_close.push_back((id, closure));
        }
    }

    /// Returns the next client that the owner must [`detach`](Self::detach).
    pub(crate) fn next_to_close(&mut self) -> Option<(ClientId, Closure)> {
        self.to_close.pop_front()
    }

    /// Returns the next client whose link may have new output. The owner writes as much of it as
    /// possible, and then calls [`resume`](Self::resume).
    pub(crate) fn next_dirty(&mut self) -> Option<ClientId> {
        self.clients.next_dirty()
    }

    pub(crate) fn mark_dirty(&mut self, id: ClientId) -> &mut Client {
        self.clients.mark_dirty(id)
    }

    /// Stops accepting data from a client. Data that has already been accepted is still forwarded.
    pub(crate) fn stop_input(&mut self, id: ClientId) {
        self.clients[id].is_input_stopped = true;
    }

    pub(crate) fn link(&mut self, id: ClientId) -> &mut Link {
        &mut self.clients[id].link
    }

    pub(crate) fn client(&self, id: ClientId) -> &Client {
        &self.clients[id]
    }

    pub(crate) fn interest_of(&self, id: ClientId) -> impl Iterator<Item = (Topic, &Cells)> {
        self.index.interest_of(id.0)
    }
}
