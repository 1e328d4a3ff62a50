//! Sends each sink the `Joined` and `Left` frames that concern it.
//!
//! A sink's cursor is brought up to date before any reliable message is queued for it. Otherwise,
//! federates are served by a *sweep* that visits them in turn at a bounded rate. When thousands
//! join or leave at once, each write then carries many frames, and routing is not held up.

use std::time::{Duration, Instant};

use fedmesh_pipes::{Delivery, FederateId, Reason};
use fedmesh_proto::{Because, Features, SIGNAL_ALLOWANCE_BYTES, Signal};
use foldhash::HashSet;

use super::Presence;
use super::batches::{is_visible, send};
use super::log::{Cursor, Position};
use super::routes::{Reachable, Route};
use crate::object::client::Clients;
use crate::object::{Client, ClientId, RouterObject};

/// A sweep visits one federate in this time on average, which is about ten times the cost of a
/// write.
const VISIT_INTERVAL: Duration = Duration::from_micros(100);
/// A write to a QUIC pipe, with its acknowledgement, counts as this many visits.
const QUIC_VISIT_COST: u32 = 8;
/// The most federates that a sweep visits without a pause.
const MAX_BURST: u32 = 128;

/// What a sink is told of other federates.
#[derive(Debug, Default)]
pub(in crate::object) enum Listener {
    /// Nothing. A router starts to listen with its interest snapshot, and a federate with its first
    /// subscription.
    #[default]
    None,
    /// Every federate that can reach it. `is_due` is true if the sink is to get its next batch as
    /// soon as its queue is empty.
    Everyone { cursor: Cursor, is_due: bool },
    /// Only the federates whose messages it gets. Those in the set have been announced to it.
    Senders(HashSet<FederateId>),
}

#[derive(Debug)]
pub(super) struct Sweep {
    /// The id from which the running sweep goes on, or `None` between sweeps.
    next: Option<ClientId>,
    /// The end of the log when the latest sweep began.
    covers: Position,
    /// The time until which the visits so far have used up the rate.
    rate_used_until: Instant,
}

impl Sweep {
    pub(super) fn new(now: Instant) -> Self {
        Self { next: None, covers: 0, rate_used_until: now }
    }
}

impl Presence {
    /// Starts telling a sink of other federates, unless it is told already.
    pub(in crate::object) fn start_listening(&mut self, clients: &mut Clients, sink: ClientId) {
        let client = &mut clients[sink];
        let everyone = Listener::Everyone { cursor: self.log.new_cursor(), is_due: false };
        if !matches!(client.listener, Listener::None) {
            return;
        }
        if client.federate.is_none() {
            client.listener = everyone;
            self.listening_routers.insert(sink);
            self.catch_up(clients, sink);
        } else if client.link.features().contains(Features::SENDER_PRESENCE) {
            client.listener = Listener::Senders(HashSet::default());
        } else {
            client.listener = everyone;
            self.listening_federates.insert(sink);
            self.send_batch(clients, sink);
        }
    }

    pub(super) fn stop_listening(&mut self, clients: &mut Clients, sink: ClientId) {
        self.listening_routers.remove(&sink);
        self.listening_federates.remove(&sink);
        if let Listener::Senders(senders) = std::mem::take(&mut clients[sink].listener) {
            for sender in senders {
                self.federates.entry(sender).and_modify(|it| _ = it.heard_by.remove(&sink));
            }
        }
    }

    // ---- Announcing ----

    /// Logs the `Joined` of a route, and returns its position.
    pub(super) fn announce_joined(&mut self, clients: &mut Clients, route: &Route) -> Position {
        let (via, joined) = ((route.via, clients[route.via].flags), &route.joined);
        let position =
            self.log.push_joined(via, joined.federate.id(), &Signal::Joined(joined.clone()));
        self.listening_routers.iter().for_each(|&sink| self.catch_up(clients, sink));
        position
    }

    pub(super) fn announce_left(&mut self, clients: &mut Clients, gone: &Reachable, why: Reason) {
        let federate = gone.used.joined.federate.id();
        let left = Signal::Left(federate, why);
        self.log.push_left(gone.announced_at, &left);
        self.listening_routers.iter().for_each(|&sink| self.catch_up(clients, sink));
        for &sink in &gone.heard_by {
            if let Listener::Senders(senders) = &mut clients[sink].listener {
                senders.remove(&federate);
            }
            send(clients, sink, &left.encode());
        }
    }

    /// Queues what a sink must hear before a message of `sender` that came through `source`.
    #[inline]
    pub(in crate::object) fn before_message(
        &mut self,
        clients: &mut Clients,
        source: ClientId,
        sink: ClientId,
        sender: FederateId,
        delivery: Delivery,
    ) {
        match &clients[sink].listener {
            Listener::Everyone { cursor, .. } if cursor.next == self.log.end() => {}
            Listener::Everyone { .. } if delivery == Delivery::Reliable => {
                self.catch_up(clients, sink)
            }
            Listener::Everyone { .. } => self.send_batch(clients, sink),
            Listener::Senders(senders) if !senders.contains(&sender) => {
                self.introduce(clients, source, sink, sender)
            }
            Listener::Senders(_) | Listener::None => {}
        }
    }

    /// Sends a sender's `Joined` to a sink that hears only of its senders.
    #[cold]
    fn introduce(
        &mut self,
        clients: &mut Clients,
        source: ClientId,
        sink: ClientId,
        sender: FederateId,
    ) {
        // A best-effort message can come from a sender that may not be announced yet.
        if clients.forwards_reliably(source, sink, sender)
            && let Some(reachable) = self.federates.get_mut(&sender)
            && let Listener::Senders(senders) = &mut clients[sink].listener
        {
            senders.insert(sender);
            reachable.heard_by.insert(sink);
            send(clients, sink, &self.log.entry_at(reachable.announced_at).frame);
        }
    }

    /// Calls `admit`, which lets a new sink have reliable messages from `source`, and announces the
    /// federates that have become visible to the sink. With `only`, that is at most one federate.
    pub(in crate::object) fn reveal(
        &self,
        clients: &mut Clients,
        (source, only): (ClientId, Option<FederateId>),
        sink: ClientId,
        admit: impl FnOnce(&mut Client),
    ) {
        // Skip each unread `Left` now, while it is still hidden as its `Joined` was.
        if cursor_of(&clients[sink]).is_some_and(|cursor| self.log.has_unread_left(cursor)) {
            self.catch_up(clients, sink);
        }
        admit(&mut clients[sink]);
        let Some(cursor) = cursor_of(&clients[sink]) else { return };
        let mut passed: Vec<_> = match only.or(clients[source].federate) {
            Some(federate) => {
                let position = self.federates.get(&federate).map(|it| it.announced_at);
                let passed = position.filter(|&position| position < cursor.next);
                passed.map(|position| self.log.entry_at(position)).into_iter().collect()
            }
            None => self.log.passed_routes(cursor).collect(),
        };
        passed.retain(|entry| entry.via == source && is_visible(entry, sink, &clients[sink]));
        let mut passed = passed.into_iter();
        while self.batches.queue(clients, sink, &mut passed).is_some() {}
    }

    // ---- Reading the log ----

    /// Queues every frame that a sink has yet to get.
    #[cold]
    pub(in crate::object) fn catch_up(&self, clients: &mut Clients, sink: ClientId) {
        while !self.read_batch(clients, sink) {}
    }

    /// Queues a sink's next batch of frames if its queue is empty, and otherwise once it is.
    #[cold]
    fn send_batch(&self, clients: &mut Clients, sink: ClientId) {
        let is_done =
            clients[sink].link.reliable_queue_bytes() == 0 && self.read_batch(clients, sink);
        if let Listener::Everyone { is_due, .. } = &mut clients[sink].listener {
            *is_due = !is_done;
        }
    }

    /// Goes on sending to a sink after its link has been written.
    #[inline]
    pub(in crate::object) fn resume(&self, clients: &mut Clients, sink: ClientId) {
        if let Listener::Everyone { is_due: true, .. } = clients[sink].listener {
            self.send_batch(clients, sink);
        }
    }

    /// Queues the next batch of frames for a sink. Returns true if it has then read the whole log.
    fn read_batch(&self, clients: &mut Clients, sink: ClientId) -> bool {
        let Some(before) = cursor_of(&clients[sink]) else { return true };
        let stopped_at = self.batches.queue(clients, sink, &mut self.log.unread(before));
        if let Listener::Everyone { cursor, .. } = &mut clients[sink].listener {
            cursor.next = stopped_at.unwrap_or(self.log.end());
        }
        stopped_at.is_none()
    }

    // ---- Sweeping ----

    /// Visits the federates that have not read the whole log, as far as the rate allows.
    #[inline]
    pub(in crate::object) fn sweep(&mut self, clients: &mut Clients, now: Instant) {
        while self.has_sweep_due() && self.sweep.rate_used_until < now + MAX_BURST * VISIT_INTERVAL
        {
            self.visit_next(clients, now);
        }
    }

    #[inline]
    fn has_sweep_due(&self) -> bool {
        self.sweep.next.is_some() || self.sweep.covers < self.log.end()
    }

    /// Returns when a sweep that has used up its rate can make half a burst of visits.
    pub(in crate::object) fn next_deadline(&self) -> Option<Instant> {
        let rate_used_until = self.has_sweep_due().then_some(self.sweep.rate_used_until)?;
        Some(rate_used_until.checked_sub(MAX_BURST / 2 * VISIT_INTERVAL).unwrap_or(rate_used_until))
    }

    #[cold]
    fn visit_next(&mut self, clients: &mut Clients, now: Instant) {
        if self.sweep.next.is_none() {
            self.sweep.covers = self.log.end();
        }
        let first = self.sweep.next.take().unwrap_or(ClientId::MIN);
        let Some(&sink) = self.listening_federates.range(first..).next() else { return };
        self.sweep.next = Some(ClientId(sink.0 + 1));
        let Some(cursor) = cursor_of(&clients[sink]).filter(|it| it.next < self.log.end()) else {
            return;
        };
        let cost = if clients[sink].link.is_pipe_in_process() { QUIC_VISIT_COST } else { 1 };
        self.sweep.rate_used_until = self.sweep.rate_used_until.max(now) + cost * VISIT_INTERVAL;
        self.send_batch(clients, sink);
        // The log keeps what any sink has yet to read, so no sink may fall behind without bound.
        let max_unread = clients[sink].link.limits().queue_bytes + SIGNAL_ALLOWANCE_BYTES;
        if self.log.end() - cursor.needs_from() > max_unread as Position {
            let detail = "the federate has left too many Joined and Left events unread";
            clients.schedule_close(sink, Reason::Limit.because(detail));
        }
    }

    /// Forgets the entries that no sink needs any more.
    pub(in crate::object) fn compact(&mut self, clients: &Clients) {
        self.batches.forget();
        let cursors = self.listening_federates.iter().filter_map(|&it| cursor_of(&clients[it]));
        self.log.compact(|| cursors.map(Cursor::needs_from).min().unwrap_or(Position::MAX));
    }
}

impl RouterObject {
    /// Queues every `Joined` and `Left` that a sink has yet to get.
    pub(crate) fn flush_presence(&mut self, sink: ClientId) {
        self.presence.catch_up(&mut self.clients, sink);
    }
}

fn cursor_of(client: &Client) -> Option<Cursor> {
    if let Listener::Everyone { cursor, .. } = client.listener { Some(cursor) } else { None }
}
