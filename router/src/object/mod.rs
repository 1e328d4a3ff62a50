//! The one router object: a list of clients, and the rule for what passes between them.
//!
//! Bytes and the time go in. What comes out is queued on the clients' links, which the owner
//! empties. Each file beside this one adds one duty to [`RouterObject`].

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
use fedmesh_proto::{Because, DropCause, Flags, Frame, Joined, Link, Request, SyncMode};

pub(crate) use client::Client;
use client::Clients;
use interest::AdvertisedTo;
use presence::Routes;
pub(crate) use stage::ClientId;

/// One router object.
#[derive(Debug)]
pub(crate) struct RouterObject {
    /// Unique in the federation. Presence lists the objects that it has passed.
    id: u64,
    clients: Clients,
    /// The interest of every sink.
    index: Index,
    advertised_to: AdvertisedTo,
    routes: Routes,
    /// Clients that must be detached, and why.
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

    /// Adds another router, or another object of this process.
    pub(crate) fn attach_router(&mut self, flags: Flags, link: Link) -> ClientId {
        let id = self.clients.insert(Client::new(flags, None, link));
        if flags.source {
            self.advertise_everything(id);
        }
        id
    }

    /// Adds a federate. It joins with its first frame.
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

    /// Removes a client with its interest, and reports everyone behind it as having left.
    pub(crate) fn detach(&mut self, id: ClientId, reason: Reason) -> Client {
        let reason = match &self.clients[id] {
            client if client.federate.is_none() => Reason::Unreachable,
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
        let Some(request) = client.link.on_control(frame)? else { return Ok(()) };
        match request {
            Request::Interest(delta) if client.flags.sink => self.on_interest(from, delta)?,
            Request::Watch(topic) if client.federate.is_some() => self.on_watch(from, topic)?,
            Request::Sync(mode, id) if client.flags.sink => self.on_sync(from, mode, id),
            Request::Synced(id) => self.on_synced(from, SyncMode::Immediate, id),
            _ => return Err(Reason::Protocol.because("a control frame that its flags rule out")),
        }
        Ok(())
    }

    /// Call this every [`tick_interval`](fedmesh_proto::limits::tick_interval).
    pub(crate) fn tick(&mut self, now: Instant) {
        for id in self.clients.ids() {
            if let Err(closure) = self.clients.mark_dirty(id).tick(now) {
                self.schedule_close(id, closure);
            }
        }
    }

    pub(crate) fn schedule_close(&mut self, id: ClientId, closure: Closure) {
        if !std::mem::replace(&mut self.clients[id].is_closing, true) {
            self.to_close.push_back((id, closure));
        }
    }

    /// A client that the owner must [`detach`](Self::detach).
    pub(crate) fn next_to_close(&mut self) -> Option<(ClientId, Closure)> {
        self.to_close.pop_front()
    }

    /// A client whose link may have something new to send. The owner empties the link as far as
    /// it can, and then calls [`resume`](Self::resume).
    pub(crate) fn next_dirty(&mut self) -> Option<ClientId> {
        self.clients.next_dirty()
    }

    pub(crate) fn mark_dirty(&mut self, id: ClientId) -> &mut Client {
        self.clients.mark_dirty(id)
    }

    /// Takes no more data from a client. What it has brought still goes on.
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
        self.index.held_by(id.0)
    }
}
