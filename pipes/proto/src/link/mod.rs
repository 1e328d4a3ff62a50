//! One end of a link, after the hellos. Bytes and the time go in; bytes and requests come out.
//!
//! A link looks after heartbeats, credit and the transfer of interest by itself. What concerns
//! more than this one link, it hands to its owner, a router or a federate's session.

mod counters;
mod heartbeat;
mod outbox;

use std::collections::BTreeSet;
use std::io::IoSlice;
use std::time::{Duration, Instant};

use fedmesh_interest::{Cells, DecodeError, Interest, Topic};

use crate::limits::{BUNDLE_BYTES, interest_exceeded};
pub use counters::{Counters, DropCause};
use heartbeat::Heartbeat;
pub use heartbeat::PingPolicy;
use outbox::Outbox;
pub use outbox::Transmit;

use crate::channel::{self, Channel, Layout};
use crate::queue::{Bundle, Run};
use crate::wire::{Envelope, Frame, Hello, Lane, MAX_FRAME_BYTES, Role, Signal, SyncMode};
use crate::{Because, Closure, Delivery, Limits, Reason};

/// The most topics that one federate may watch.
pub const MAX_WATCHED_TOPICS: usize = 65_536;

/// Presence is never held back, so it may overfill a reliable queue, but by no more than this.
const PRESENCE_ALLOWANCE: usize = 16 * 1024 * 1024;

/// A control frame that the link's owner must act on.
#[derive(Debug, PartialEq, Eq)]
pub enum Request {
    /// A delta to the peer's interest. The first is the snapshot.
    Interest(Interest),
    /// See [`Signal::Watch`].
    Watch(Topic),
    /// See [`Signal::Watched`].
    Watched(Topic),
    /// See [`Signal::Sync`].
    Sync(SyncMode, u64),
    /// See [`Signal::Synced`].
    Synced(u64),
}

/// Control frames that are due. Each is written only when the pipe can take it, and until then a
/// newer one merges into it, so a peer that reads nothing makes none of this grow.
#[derive(Debug, Default)]
struct Due {
    credit: bool,
    ping: Option<u64>,
    pong: Option<u64>,
    /// `Some` of no interest is an empty snapshot, which is sent all the same.
    interest: Option<Interest>,
    watch: Vec<Topic>,
    watched: BTreeSet<Topic>,
    sync: [Option<u64>; 2],
    synced: Option<u64>,
}

/// One end of a link.
#[derive(Debug)]
pub struct Link {
    counters: Counters,
    limits: Limits,
    outbox: Outbox,
    heartbeat: Heartbeat,
    due: Due,
    has_due: bool,
    peer_has_closed: bool,
    interest_parts: Vec<u8>,
    /// Bytes of the reliable lane that have arrived, been consumed, and been reported as consumed.
    received: u64,
    consumed: u64,
    reported: u64,
    /// Bytes of our reliable lane that had arrived when the peer last answered a ping.
    arrived_at_peer: u64,
}

impl Link {
    /// A link with this end's `limits`, whose peer has introduced itself with `peer`. If this end
    /// has yet to say hello, it passes its own as `answer`.
    pub fn new(
        limits: Limits,
        peer: &Role,
        answer: Option<&Hello>,
        pings: PingPolicy,
        now: Instant,
    ) -> Self {
        let peer_window = match peer {
            Role::Router { limits, .. } => limits.window(),
            Role::Federate { .. } => limits.window(),
        };
        let greeting = answer.map(Hello::encode).unwrap_or_default().into();
        Self {
            counters: Counters::default(),
            limits,
            outbox: Outbox::new(greeting, peer_window, limits.queue_bytes),
            heartbeat: Heartbeat::new(pings, now),
            due: Due::default(),
            has_due: false,
            peer_has_closed: false,
            interest_parts: Vec::new(),
            received: 0,
            consumed: 0,
            reported: 0,
            arrived_at_peer: 0,
        }
    }

    /// This end's limits.
    #[inline]
    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    fn due(&mut self) -> &mut Due {
        self.has_due = true;
        &mut self.due
    }

    // ---- What arrives ----

    /// Notes a sign of life.
    pub fn record_activity(&mut self, now: Instant) {
        self.heartbeat.last_heard = now;
    }

    /// Takes a frame of the control lane. The peer's goodbye is an error like any other closure.
    pub fn on_control(&mut self, frame: Frame<'_>) -> Result<Option<Request>, Closure> {
        match Signal::parse(frame)? {
            Some(Signal::Close(closure)) => {
                self.peer_has_closed = true;
                return Err(closure);
            }
            Some(Signal::Ping(token)) => {
                self.due().pong = Some(token);
                self.give_credit();
            }
            Some(Signal::Pong(token, arrived)) => {
                self.heartbeat.on_pong(token);
                self.arrived_at_peer = arrived;
            }
            Some(Signal::Credit(consumed)) => self.on_credit(consumed)?,
            Some(Signal::InterestPart(bytes)) => self.on_interest_part(bytes)?,
            Some(Signal::Interest(bytes)) => {
                self.on_interest_part(bytes)?;
                let whole = std::mem::take(&mut self.interest_parts);
                return match Interest::decode(&whole, 2 * self.limits.interest_bytes) {
                    Ok(delta) => Ok(Some(Request::Interest(delta))),
                    Err(DecodeError::TooHeavy) => Err(interest_exceeded(&self.limits)),
                    Err(error) => Err(Reason::Protocol.because(error)),
                };
            }
            Some(Signal::Watch(topic)) => return Ok(Some(Request::Watch(topic))),
            Some(Signal::Watched(topic)) => return Ok(Some(Request::Watched(topic))),
            Some(Signal::Sync(mode, id)) => return Ok(Some(Request::Sync(mode, id))),
            Some(Signal::Synced(_, id)) => return Ok(Some(Request::Synced(id))),
            _ => {}
        }
        Ok(None)
    }

    fn on_credit(&mut self, consumed: u64) -> Result<(), Closure> {
        if !(self.outbox.credited..=self.outbox.sent).contains(&consumed) {
            return Err(Reason::Protocol.because("credit for bytes that were not sent"));
        }
        self.outbox.credited = consumed;
        Ok(())
    }

    fn on_interest_part(&mut self, bytes: &[u8]) -> Result<(), Closure> {
        // A delta takes one set to another, and each may be as large as the limit.
        if self.interest_parts.len() + bytes.len() > 2 * self.limits.interest_bytes {
            return Err(interest_exceeded(&self.limits));
        }
        self.interest_parts.extend_from_slice(bytes);
        Ok(())
    }

    /// Counts bytes that arrived in the reliable lane, and holds the peer to its window.
    #[inline]
    pub fn on_reliable(&mut self, bytes: usize) -> Result<(), Closure> {
        self.received += bytes as u64;
        if self.received - self.consumed > self.limits.window() as u64 {
            return Err(Reason::Protocol.because("more reliable bytes than the credit allows"));
        }
        Ok(())
    }

    /// Counts bytes of the reliable lane that have been passed on, which earns the peer credit.
    #[inline]
    pub fn consume(&mut self, bytes: usize) {
        self.consumed += bytes as u64;
        if self.consumed - self.reported >= self.limits.window() as u64 / 4 {
            self.give_credit();
        }
    }

    /// Reports what has been consumed, however little.
    pub fn give_credit(&mut self) {
        if self.consumed > self.reported {
            self.due().credit = true;
        }
    }

    /// How many bytes of the reliable lane have arrived.
    pub fn received(&self) -> u64 {
        self.received
    }

    /// Whether any of them have not been passed on.
    pub fn has_unconsumed(&self) -> bool {
        self.consumed < self.received
    }

    // ---- What leaves ----

    /// Tells the peer of a change to the interest that it should send for.
    pub fn advertise(&mut self, topic: Topic, delta: &Cells) {
        self.due().interest.get_or_insert_default().flip(topic, delta);
    }

    /// Like [`advertise`](Self::advertise), without a copy.
    pub(crate) fn advertise_owned(&mut self, topic: Topic, delta: Cells) {
        self.due().interest.get_or_insert_default().flip_owned(topic, delta);
    }

    /// Makes sure of a first delta, the snapshot, even if there is nothing to tell.
    pub fn advertise_snapshot(&mut self) {
        self.due().interest.get_or_insert_default();
    }

    pub(crate) fn watch(&mut self, topic: Topic) {
        self.due().watch.push(topic);
    }

    /// Confirms a watch, after the interest told so far.
    pub fn confirm_watch(&mut self, topic: Topic) {
        self.due().watched.insert(topic);
    }

    /// Asks for a sync, after the interest told so far.
    pub fn request_sync(&mut self, mode: SyncMode, id: u64) {
        self.due().sync[mode as usize] = Some(id);
    }

    /// Answers a sync.
    pub fn answer_sync(&mut self, mode: SyncMode, id: u64) {
        match mode {
            SyncMode::Immediate => self.due().synced = Some(id),
            SyncMode::InOrder => self.send_in_order(&Signal::Synced(mode, id)),
        }
    }

    /// Queues a signal of the reliable lane, whether or not there is room.
    pub fn send_in_order(&mut self, signal: &Signal<'_>) {
        self.outbox.reliable.push_signal(&signal.encode());
    }

    /// Whether the reliable queue can take another bundle.
    #[inline]
    pub fn has_room(&self) -> bool {
        self.outbox.reliable.charged_bytes() + BUNDLE_BYTES <= self.limits.queue_bytes
    }

    /// Queues a run of messages of one class. Reliable ones need [room](Self::has_room).
    #[inline]
    pub fn send(&mut self, delivery: Delivery, run: &Run<'_>) {
        match delivery {
            Delivery::Reliable => self.outbox.reliable.push(run),
            _ => self.outbox.best_effort.push(delivery, run),
        }
    }

    /// Encodes a message into the queue of its delivery class, and returns the encoded length.
    #[inline(always)]
    pub(crate) fn send_message(&mut self, envelope: &Envelope<'_>, payload: &[u8]) -> usize {
        self.outbox.push_message(envelope, payload)
    }

    fn write_due(&mut self) {
        if !self.has_due || !self.outbox.control.is_empty() {
            return;
        }
        self.has_due = false;
        let due = std::mem::take(&mut self.due);
        let control = &mut self.outbox.control;
        let mut write = |signal: Signal<'_>| control.push_signal(&signal.encode());
        if due.credit {
            self.reported = self.consumed;
            write(Signal::Credit(self.consumed));
        }
        due.ping
            .map(Signal::Ping)
            .into_iter()
            .chain(due.pong.map(|token| Signal::Pong(token, self.received)))
            .for_each(&mut write);
        if let Some(bytes) = due.interest.map(Interest::encode) {
            self.counters.interest_deltas_sent += 1;
            self.counters.interest_bytes_sent += bytes.len() as u64;
            let mut parts = bytes.chunks(MAX_FRAME_BYTES / 2);
            let last = parts.next_back().unwrap_or_default();
            parts.map(Signal::InterestPart).chain([Signal::Interest(last)]).for_each(&mut write);
        }
        due.watch.into_iter().map(Signal::Watch).for_each(&mut write);
        due.watched.into_iter().map(Signal::Watched).for_each(&mut write);
        for mode in [SyncMode::Immediate, SyncMode::InOrder] {
            if let Some(id) = due.sync[mode as usize] {
                write(Signal::Sync(mode, id))
            }
        }
        if let Some(id) = due.synced {
            write(Signal::Synced(SyncMode::Immediate, id))
        }
    }

    /// Returns the channels of a pipe in the order in which to write them. A channel may come twice.
    pub fn write_order(
        &self,
        layout: Layout,
        is_capped: bool,
    ) -> impl Iterator<Item = Channel> + use<> {
        // Under a bandwidth cap, the channel that is written first takes the whole allowance. So
        // best-effort traffic goes first whenever it has fallen behind the reliable traffic.
        let is_behind = is_capped && self.outbox.best_effort_is_behind();
        let first = is_behind.then(|| layout.channel_of(Lane::BestEffort));
        first.into_iter().chain(channel::read_order(layout).iter().rev().copied())
    }

    /// Whether a pipe that is not blocked would be offered anything.
    pub fn has_output(&self) -> bool {
        self.has_due || self.outbox.has_output()
    }

    pub(crate) fn has_pending_signals(&self) -> bool {
        self.has_due
    }

    pub(crate) fn has_best_effort(&self) -> bool {
        !self.outbox.best_effort.is_empty() || self.outbox.is_torn()
    }

    /// Offers `write` the next bytes for one channel of a pipe, up to the end of the frame that
    /// passes `allowance`. It returns how many it took.
    pub fn transmit(
        &mut self,
        layout: Layout,
        channel: Channel,
        allowance: usize,
        write: impl FnOnce(&[IoSlice<'_>]) -> usize,
    ) -> Transmit {
        if layout.channel_of(Lane::Control) == channel {
            self.write_due();
        }
        self.outbox.transmit(layout, channel, allowance, &mut self.counters, write)
    }

    /// The next bundle, for a peer in this process that takes it without a copy.
    pub fn pop_bundle(&mut self) -> Option<Bundle> {
        self.write_due();
        self.outbox.pop(&mut self.counters)
    }

    /// The last bytes for the main channel: the end of the frame under way, the final credit, and
    /// a goodbye. There are none if the peer is no longer listening.
    pub fn closing_bytes(&self, closure: Closure) -> Option<Vec<u8>> {
        let is_listening = !self.peer_has_closed && closure.reason != Reason::Lost;
        let [credit, close] =
            [Signal::Credit(self.consumed), Signal::Close(closure)].map(|s| s.encode());
        is_listening.then(|| [self.outbox.torn_on_main(), &credit, &close].concat())
    }

    // ---- Time and health ----

    /// Call this every [`tick_interval`](crate::limits::tick_interval).
    pub fn tick(&mut self, now: Instant) -> Result<(), Closure> {
        if let Some(token) = self.heartbeat.tick(now, &self.limits, self.counters.sent_bytes)? {
            self.due().ping = Some(token);
        }
        self.give_credit();
        self.outbox.trim();
        Ok(())
    }

    /// Whether the peer has been heard since then, and has been credited for all that it sent.
    pub(crate) fn is_idle_since(&self, then: Instant) -> bool {
        self.heartbeat.last_heard >= then && self.reported == self.received
    }

    /// Fails if presence has piled up past its allowance, behind a peer that consumes nothing.
    pub fn check_overflow(&self) -> Result<(), Closure> {
        if self.outbox.reliable.charged_bytes() > self.limits.queue_bytes + PRESENCE_ALLOWANCE {
            return Err(Reason::Limit.because("unread presence has overfilled the queue limit"));
        }
        Ok(())
    }

    /// How many bytes of the reliable lane the peer has consumed.
    pub fn credited(&self) -> u64 {
        self.outbox.credited
    }

    /// A number that grows whenever the peer takes a message from us.
    pub fn progress(&self) -> u64 {
        self.outbox.credited + self.counters.messages_sent
    }

    /// Asks the peer how far it has come, ahead of the next heartbeat.
    pub fn ping(&mut self, now: Instant) {
        self.due().ping = Some(self.heartbeat.token(now));
    }

    /// Whether everything queued has left, and the reliable part has arrived.
    pub fn has_delivered(&self) -> bool {
        let arrived = self.arrived_at_peer.max(self.outbox.credited);
        !self.has_best_effort() && self.outbox.reliable.is_empty() && arrived >= self.outbox.sent
    }

    /// Whether, further, the peer has consumed all of that.
    pub fn is_drained(&self) -> bool {
        self.has_delivered() && self.outbox.credited == self.outbox.sent
    }

    /// The memory that the reliable queue holds.
    pub fn reliable_queue_bytes(&self) -> usize {
        self.outbox.reliable.charged_bytes()
    }

    /// The memory that the best-effort queues hold.
    pub fn best_effort_queue_bytes(&self) -> usize {
        self.outbox.best_effort.charged_bytes()
    }

    /// The latest round-trip time of a ping.
    pub fn round_trip(&self) -> Option<Duration> {
        self.heartbeat.round_trip
    }

    /// Counts messages and bytes that arrived on this link.
    #[inline]
    pub fn count_received(&mut self, messages: u64, bytes: usize) {
        self.counters.messages_received += messages;
        self.counters.received_bytes += bytes as u64;
    }

    /// Counts messages that arrived on this link, and that nobody wanted.
    #[inline]
    pub fn count_squelched(&mut self, messages: u64) {
        self.counters.squelched += messages;
    }

    /// Counts messages that arrived on this link, and that the link's owner dropped.
    pub fn count_dropped(&mut self, cause: DropCause, messages: u64) {
        match cause {
            DropCause::LinkDown => self.counters.dropped_link_down += messages,
            DropCause::WrongWay => self.counters.dropped_wrong_way += messages,
        }
    }

    /// Records the pipe's running total of incoming best-effort messages that the network lost.
    pub fn set_lost_in_transit(&mut self, messages: u64) {
        self.counters.dropped_lost = messages;
    }

    /// What has crossed the link so far.
    pub fn counters(&self) -> Counters {
        let mut counters = self.counters;
        counters.dropped_queue_full += self.outbox.best_effort.dropped;
        counters.dropped_replaced += self.outbox.best_effort.replaced;
        counters
    }

    /// The counters of a link that has gone down, with whatever it still held as dropped.
    pub fn final_counters(&self) -> Counters {
        let mut counters = self.counters();
        counters.dropped_link_down +=
            self.outbox.reliable.messages() + self.outbox.best_effort.messages();
        counters
    }
}
