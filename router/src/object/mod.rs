//! The router object: a list of clients, and the rule for which messages pass between them.
//!
//! It does no I/O. Bytes and the time go in, and the output is queued on the clients' links for the
//! owner to write. A *source* is a client that the object accepts data from, and a *sink* is a
//! client that it sends data to. A client that is not a federate is called a *router* here, even if
//! it is another router object of this process. A sink's *interest snapshot* is the first interest
//! that it sends on a link. After that it sends only changes, called *deltas*.
//!
//! | Module | Job |
//! |---|---|
//! | `forward` | Routes messages |
//! | `back_pressure` | Holds the messages that a sink cannot take yet, and finds the slow sinks |
//! | `interest`, `widening` | Advertises what the sinks want |
//! | `presence` | Tracks the route to each federate, and sends `Joined` and `Left` |
//! | `sync` | Confirms that interest is in force |

mod back_pressure;
mod client;
mod forward;
mod ids;
mod interest;
mod presence;
mod sync;
mod widening;

use std::time::Instant;

use fedmesh_interest::{Cells, Index, Topic};
use fedmesh_pipes::{Closure, Reason};
use fedmesh_proto::{Because, ControlEvent, Flags, Frame, Joined, Link, Meter, SyncMode};

use back_pressure::BackPressure;
pub(crate) use back_pressure::{Burden, CutOff};
pub(crate) use client::Client;
use client::Clients;
pub(crate) use ids::ClientId;
use interest::AdvertisedTo;
use presence::Presence;
use sync::SourcesToAsk;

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
    to_ask: SourcesToAsk,
    presence: Presence,
    back_pressure: BackPressure,
    /// Measures the memory of all queues of the process.
    meter: Meter,
}

impl RouterObject {
    pub(crate) fn new(id: u64, meter: &Meter, now: Instant) -> Self {
        Self {
            id,
            clients: Clients::default(),
            index: Index::default(),
            advertised_to: AdvertisedTo::default(),
            to_ask: SourcesToAsk::default(),
            presence: Presence::new(now),
            back_pressure: BackPressure::default(),
            meter: meter.clone(),
        }
    }

    /// Attaches another router, or another router object of this process, as a client.
    pub(crate) fn attach_router(&mut self, name: &str, flags: Flags, link: Link) -> ClientId {
        let id = self.clients.insert(Client::new(name, flags, None, link));
        if flags.source {
            self.to_ask.insert(id);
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
        let (name, federate) = (joined.federate.name(), Some(joined.federate.id()));
        let id = self.clients.insert(Client::new(name, Flags::LOWER, federate, link));
        self.clients[id].is_redundant = is_redundant;
        self.clients[id].pending_join = Some(joined);
        self.to_ask.insert(id);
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
        self.remove_flows(id);
        self.remove_presence(id, reason);
        self.remove_interest(id);
        self.remove_syncs(id);
        self.clients.remove(id)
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
            ControlEvent::Allowed(sender) => self.wake_sender(from, sender),
            ControlEvent::Overloaded(sender) => self.on_overloaded(from, sender),
            _ => return Err(Reason::Protocol.because("a control frame that its flags rule out")),
        }
        Ok(())
    }

    /// Runs the timers of the object itself, and of the clients that are routers. Call it every
    /// [`tick_interval`](fedmesh_proto::limits::tick_interval).
    pub(crate) fn tick(&mut self, now: Instant) {
        for id in self.clients.routers().collect::<Vec<_>>() {
            self.tick_client(id, now);
        }
        self.presence.compact(&self.clients);
    }

    /// Runs the timers of up to `count` federates, from the id `first` on. Returns the id to go on
    /// from, if any federate is left. Each federate needs this every
    /// [`tick_interval`](fedmesh_proto::limits::tick_interval).
    pub(crate) fn tick_federates(
        &mut self,
        first: ClientId,
        count: usize,
        now: Instant,
    ) -> Option<ClientId> {
        let ids: Vec<_> = self.clients.federates_from(first).take(count + 1).collect();
        ids.iter().take(count).for_each(|&id| self.tick_client(id, now));
        ids.get(count).copied()
    }

    fn tick_client(&mut self, id: ClientId, now: Instant) {
        self.check_pace(id, now);
        self.tick_flows(id, now);
        let link = &mut self.clients[id].link;
        match link.tick(now) {
            Ok(()) if link.has_output() => _ = self.clients.mark_dirty(id),
            Ok(()) => {}
            Err(closure) => self.schedule_close(id, closure),
        }
    }

    /// Returns when [`next_dirty`](Self::next_dirty) will have more to return without any input.
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.presence.next_deadline()
    }

    /// Queues a client for [`next_to_close`](Self::next_to_close). Only the first reason is kept.
    pub(crate) fn schedule_close(&mut self, id: ClientId, closure: Closure) {
        self.clients.schedule_close(id, closure);
    }

    /// Returns the next client that the owner must [`detach`](Self::detach).
    pub(crate) fn next_to_close(&mut self) -> Option<(ClientId, Closure)> {
        self.clients.next_to_close()
    }

    /// Queues the output that has become possible, and returns the next client whose link may have
    /// new output. The owner writes as much of it as possible, and then calls
    /// [`resume`](Self::resume).
    #[inline]
    pub(crate) fn next_dirty(&mut self, now: Instant) -> Option<ClientId> {
        self.forward_woken();
        self.presence.sweep(&mut self.clients, now);
        self.clients.next_dirty()
    }

    /// Refills a client's queue after the owner has written from it.
    #[inline]
    pub(crate) fn resume(&mut self, id: ClientId) {
        self.serve_waiters(id);
        self.presence.resume(&mut self.clients, id);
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
