//! One end of a link, from the handshake on. Bytes and the time go in; bytes and events come out.
//!
//! A link handles heartbeats, credit and the transfer of interest by itself. A control frame that
//! it cannot handle alone is returned as a [`ControlEvent`] to the link's owner, which is a router
//! object or a federate's session.

mod counters;
mod heartbeat;
mod outbox;
mod pending;
mod pipe_buffer;
mod throttles;
mod window;

use std::io::IoSlice;
use std::time::{Duration, Instant};

use fedmesh_interest::{Cells, DecodeError, Interest, Topic};

pub use counters::{Counters, DropCause};
use heartbeat::Heartbeat;
pub use heartbeat::PingPolicy;
use outbox::Outbox;
pub use outbox::Transmit;
use pending::PendingControl;
use throttles::Throttles;
use window::ReceiveWindow;

use crate::channel::{self, Channel, Layout};
use crate::limits::{BUNDLE_BYTES, interest_exceeded};
use crate::queue::{Bundle, Meter, Run};
use crate::wire::{Envelope, Features, Frame, Hello, Lane, Role, Signal, SyncMode};
use crate::{Because, Closure, Delivery, FederateId, Limits, Reason};

/// The most topics that one federate may watch. A federate watches a topic to learn which of its
/// cells other federates subscribe to.
pub const MAX_WATCHED_TOPICS: usize = 65_536;

/// Signals of the reliable lane, such as `Joined` and `Left`, are queued even when the reliable
/// queue is full. [`Link::check_overflow`] fails if they exceed its limit by more than this.
pub const SIGNAL_ALLOWANCE_BYTES: usize = 16 * 1024 * 1024;

/// A control frame that the link's owner must act on.
#[derive(Debug, PartialEq, Eq)]
pub enum ControlEvent {
    /// A change to the peer's interest. The first change on a link is the peer's whole interest. A
    /// router sends a federate only the interest that concerns the topics which that federate
    /// watches.
    Interest(Interest),
    /// See [`Signal::Watch`].
    Watch(Topic),
    /// See [`Signal::Watched`].
    Watched(Topic),
    /// See [`Signal::Sync`].
    Sync(SyncMode, u64),
    /// See [`Signal::Synced`].
    Synced(u64),
    /// A `Throttle` or `Unthrottle` frame has arrived, so more of this sender's reliable messages
    /// may be allowed.
    Allowed(FederateId),
    /// See [`Signal::Overloaded`].
    Overloaded(FederateId),
}

/// The settings of a new [`Link`].
#[derive(Debug)]
pub struct LinkSettings<'a> {
    /// This end's limits.
    pub limits: Limits,
    /// The role from the peer's hello.
    pub peer: &'a Role,
    /// The features that both ends offer.
    pub features: Features,
    /// On a connection that this end accepted, its own hello, which the link sends first.
    pub answer: Option<&'a Hello>,
    /// When this end sends pings.
    pub pings: PingPolicy,
    /// Counts the memory of the link's queues.
    pub meter: &'a Meter,
}

/// One end of a link.
#[derive(Debug)]
pub struct Link {
    counters: Counters,
    limits: Limits,
    peer_interest_bytes: usize,
    features: Features,
    outbox: Outbox,
    throttles: Throttles,
    /// True if the peer is a router, and both ends can throttle single senders.
    has_throttles: bool,
    heartbeat: Heartbeat,
    pending: PendingControl,
    /// True if `pending` holds anything. It saves checking each of its fields.
    has_pending: bool,
    peer_has_closed: bool,
    /// The start of an incoming interest delta that spans several frames.
    interest_parts: Vec<u8>,
    window: ReceiveWindow,
}

impl Link {
    /// Makes a link whose handshake ended at `now`.
    pub fn new(settings: LinkSettings<'_>, now: Instant) -> Self {
        let LinkSettings { limits, peer, features, answer, pings, meter } = settings;
        let peer_limits = match peer {
            Role::Router { limits: peer_limits, .. } => peer_limits,
            // A federate adopts its router's limits.
            Role::Federate { .. } => &limits,
        };
        let hello = answer.map(Hello::encode).unwrap_or_default().into();
        Self {
            counters: Counters::default(),
            limits,
            peer_interest_bytes: peer_limits.interest_bytes,
            features,
            outbox: Outbox::new(hello, peer_limits.window(), limits.queue_bytes, meter),
            throttles: Throttles::default(),
            has_throttles: matches!(peer, Role::Router { .. })
                && features.contains(Features::PER_SENDER),
            heartbeat: Heartbeat::new(pings, features.contains(Features::SPARSE_HEARTBEAT), now),
            pending: PendingControl::default(),
            has_pending: false,
            peer_has_closed: false,
            interest_parts: Vec::new(),
            window: ReceiveWindow::new(limits.window()),
        }
    }

    /// Returns this end's limits.
    #[inline]
    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Returns the peer's `interest` limit.
    pub fn peer_interest_bytes(&self) -> usize {
        self.peer_interest_bytes
    }

    /// Returns the features that both ends offer.
    pub fn features(&self) -> Features {
        self.features
    }

    /// Returns the pending control frames for the caller to add to, and records that there are
    /// some.
    fn pending(&mut self) -> &mut PendingControl {
        self.has_pending = true;
        &mut self.pending
    }

    // ---- Receiving ----

    /// Records that the peer has sent something, and so is alive.
    pub fn record_activity(&mut self, now: Instant) {
        self.heartbeat.record_activity(now);
    }

    /// Handles a frame of the control lane. Returns an event if the link's owner must act on the
    /// frame. A `Close` frame from the peer is returned as an error.
    pub fn on_control(&mut self, frame: Frame<'_>) -> Result<Option<ControlEvent>, Closure> {
        match Signal::parse(frame)? {
            Some(Signal::Close(closure)) => {
                self.peer_has_closed = true;
                return Err(closure);
            }
            Some(Signal::Ping(token, round_trip)) => {
                self.heartbeat.on_ping(round_trip);
                self.pending().pong = Some(token);
                self.give_credit();
            }
            Some(Signal::Pong(token, arrived)) => {
                self.heartbeat.on_pong(token);
                self.outbox.on_pong(arrived);
                self.ask_what_has_arrived();
            }
            Some(Signal::Credit(consumed)) => self.outbox.on_credit(consumed)?,
            Some(Signal::InterestPart(bytes)) => self.on_interest_part(bytes)?,
            Some(Signal::Interest(bytes)) => {
                self.on_interest_part(bytes)?;
                let whole = std::mem::take(&mut self.interest_parts);
                return match Interest::decode(&whole, 2 * self.limits.interest_bytes) {
                    Ok(delta) => Ok(Some(ControlEvent::Interest(delta))),
                    Err(DecodeError::TooHeavy) => Err(interest_exceeded(&self.limits)),
                    Err(error) => Err(Reason::Protocol.because(error)),
                };
            }
            Some(Signal::Watch(topic)) => return Ok(Some(ControlEvent::Watch(topic))),
            Some(Signal::Watched(topic)) => return Ok(Some(ControlEvent::Watched(topic))),
            Some(Signal::Sync(mode, id)) => return Ok(Some(ControlEvent::Sync(mode, id))),
            Some(Signal::Synced(_, id)) => return Ok(Some(ControlEvent::Synced(id))),
            _ if !self.has_throttles => {}
            Some(Signal::Throttle(sender, bytes)) => {
                self.throttles.allow(sender, bytes)?;
                return Ok(Some(ControlEvent::Allowed(sender)));
            }
            Some(Signal::Unthrottle(sender)) => {
                self.throttles.lift(sender);
                return Ok(Some(ControlEvent::Allowed(sender)));
            }
            Some(Signal::Overloaded(sender)) => return Ok(Some(ControlEvent::Overloaded(sender))),
            _ => {}
        }
        Ok(None)
    }

    fn on_interest_part(&mut self, bytes: &[u8]) -> Result<(), Closure> {
        // A delta can remove one whole set and add another, so it may be twice the interest limit.
        if self.interest_parts.len() + bytes.len() > 2 * self.limits.interest_bytes {
            return Err(interest_exceeded(&self.limits));
        }
        self.interest_parts.extend_from_slice(bytes);
        Ok(())
    }

    /// Counts bytes that arrived in the reliable lane. Fails if more than a window of them is
    /// unconsumed, which only a peer that ignores its credit can cause.
    #[inline]
    pub fn on_reliable(&mut self, bytes: usize) -> Result<(), Closure> {
        self.window.receive(bytes)
    }

    /// Counts reliable bytes that the owner has forwarded or read. The peer gets credit for them.
    #[inline]
    pub fn consume(&mut self, bytes: usize) {
        if self.window.consume(bytes) {
            self.give_credit();
        }
    }

    /// Schedules a `Credit` frame if any consumed bytes have not been reported yet.
    fn give_credit(&mut self) {
        if self.window.consumed() > self.window.reported() {
            self.schedule_credit();
        }
    }

    /// Schedules a `Credit` frame, which reports all that has been consumed when it is written.
    pub fn schedule_credit(&mut self) {
        self.pending().credit = true;
    }

    /// Returns the credit window: the most reliable bytes that may arrive before any is consumed.
    pub fn window(&self) -> usize {
        self.limits.window()
    }

    /// Returns how many bytes of the reliable lane have arrived.
    pub fn received(&self) -> u64 {
        self.window.received()
    }

    /// Returns true if reliable bytes have arrived that the owner has not consumed yet.
    pub fn has_unconsumed(&self) -> bool {
        self.window.consumed() < self.window.received()
    }

    // ---- Back-pressure for each sender ----

    /// Returns true if the two ends can throttle single senders on this link.
    #[inline]
    pub fn has_throttles(&self) -> bool {
        self.has_throttles
    }

    /// Limits a sender's reliable messages from the peer, and adds `bytes` to their allowance.
    pub fn throttle(&mut self, sender: FederateId, bytes: usize) {
        *self.pending().throttle.entry(sender).or_default() += bytes as u64;
    }

    /// Lifts the limit that [`throttle`](Self::throttle) put on a sender.
    pub fn unthrottle(&mut self, sender: FederateId) {
        self.pending.throttle.remove(&sender);
        self.pending().unthrottle.insert(sender);
    }

    /// Schedules a [`Signal::Overloaded`].
    pub fn report_overload(&mut self, sender: FederateId) {
        self.pending().overloaded.insert(sender);
    }

    /// Returns true if the peer allows no more of this sender's reliable messages for now.
    #[inline]
    pub fn is_throttled(&self, sender: FederateId) -> bool {
        self.throttles.blocks(sender)
    }

    // ---- Sending ----

    /// Advertises a change in the cells that this end wants. `delta` holds the cells that flip
    /// between wanted and unwanted.
    pub fn advertise(&mut self, topic: Topic, delta: &Cells) {
        self.pending().interest.get_or_insert_default().flip(topic, delta);
    }

    /// Like [`advertise`](Self::advertise), without a copy.
    pub(crate) fn advertise_owned(&mut self, topic: Topic, delta: Cells) {
        self.pending().interest.get_or_insert_default().flip_owned(topic, delta);
    }

    /// Makes sure that an interest frame is sent, even if it is empty. The peer waits for the first
    /// one, which is the interest snapshot.
    pub fn advertise_snapshot(&mut self) {
        self.pending().interest.get_or_insert_default();
    }

    /// Asks the router to advertise the interest in a topic to this federate.
    pub(crate) fn watch(&mut self, topic: Topic) {
        self.pending().watch.push(topic);
    }

    /// Schedules a `Watched` frame, which tells a federate that it has all the current interest in
    /// `topic`. The frame is sent after the interest that has been advertised so far.
    pub fn confirm_watch(&mut self, topic: Topic) {
        self.pending().watched.insert(topic);
    }

    /// Requests a sync. The frame is sent after the interest that has been advertised so far.
    pub fn request_sync(&mut self, mode: SyncMode, id: u64) {
        self.pending().sync[mode as usize] = Some(id);
    }

    /// Answers a sync.
    pub fn answer_sync(&mut self, mode: SyncMode, id: u64) {
        match mode {
            SyncMode::Immediate => self.pending().synced = Some(id),
            SyncMode::InOrder => self.send_in_order(&Signal::Synced(mode, id)),
        }
    }

    /// Queues a signal in the reliable lane, even if the queue is full.
    pub fn send_in_order(&mut self, signal: &Signal<'_>) {
        self.outbox.push_in_order(&signal.encode());
    }

    /// Like [`send_in_order`](Self::send_in_order), for at most a bundle of encoded signals.
    pub fn send_encoded_in_order(&mut self, frames: &[u8]) {
        self.outbox.push_in_order(frames);
    }

    /// Like [`send_encoded_in_order`](Self::send_encoded_in_order), but queues `shared` without a
    /// copy. If `shared` holds other bytes than `frames`, it is first replaced by a copy of them.
    pub fn send_shared_in_order(&mut self, frames: &[u8], shared: &mut Bundle) {
        self.outbox.push_shared_in_order(frames, shared);
    }

    /// Returns true if the reliable queue has room for another full bundle.
    #[inline]
    pub fn has_room(&self) -> bool {
        self.outbox.reliable().charged_bytes() + BUNDLE_BYTES <= self.limits.queue_bytes
    }

    /// Queues a run of one sender's messages of one delivery class. For reliable messages, the caller
    /// must check [`has_room`](Self::has_room) and [`is_throttled`](Self::is_throttled) first.
    #[inline]
    pub fn send(&mut self, sender: FederateId, delivery: Delivery, run: &Run<'_>) {
        if delivery == Delivery::Reliable {
            self.throttles.spend(sender, run.range.len());
        }
        self.outbox.push_run(delivery, run);
        self.ask_what_has_arrived();
    }

    /// Schedules a ping if queued frames wait because the pipe holds too much. Credit alone would
    /// come too seldom to keep them moving.
    #[inline]
    fn ask_what_has_arrived(&mut self) {
        if self.outbox.start_asking() {
            self.pending().ping.get_or_insert(heartbeat::UNTIMED_TOKEN);
        }
    }

    /// Encodes a message into the queue of its delivery class, and returns the encoded length.
    #[inline(always)]
    pub(crate) fn send_message(&mut self, envelope: &Envelope<'_>, payload: &[u8]) -> usize {
        self.outbox.push_message(envelope, payload)
    }

    /// Moves the pending control frames into the control queue, once that queue is empty.
    fn encode_pending(&mut self) {
        if !self.has_pending || self.outbox.has_control() {
            return;
        }
        self.has_pending = false;
        let push = |signal: Signal<'_>| self.outbox.push_control(&signal);
        let (pending, round_trip) =
            (std::mem::take(&mut self.pending), self.heartbeat.round_trip_to_report());
        pending.encode(round_trip, &mut self.window, &mut self.counters, push);
    }

    /// Returns the channels of a pipe in the order in which to write them. `is_capped` is true if
    /// the link has a bandwidth cap. The channel of best-effort frames may then be listed first as
    /// well as in its usual place.
    pub fn write_order(
        &self,
        layout: Layout,
        is_capped: bool,
    ) -> impl Iterator<Item = Channel> + use<> {
        // Under a bandwidth cap, the channel that is written first takes the whole allowance. So
        // best-effort traffic goes first whenever it has fallen behind the reliable traffic.
        let is_behind = is_capped && self.outbox.best_effort_is_behind();
        let first = is_behind.then(|| layout.channel_of(Lane::BestEffort));
        // Reverse the read order, so that the main channel, with the control frames, comes first.
        first.into_iter().chain(channel::read_order(layout).iter().rev().copied())
    }

    /// Returns true if the link has bytes that it may send now.
    pub fn has_output(&self) -> bool {
        self.has_pending || self.outbox.has_output()
    }

    pub(crate) fn has_pending_control(&self) -> bool {
        self.has_pending
    }

    /// Returns true if best-effort messages are queued, or if any frame has been written only in
    /// part.
    pub(crate) fn has_best_effort_or_partial_frame(&self) -> bool {
        !self.outbox.best_effort().is_empty() || self.outbox.has_partial_frame()
    }

    /// Offers `write` the next bytes for one channel of a pipe. `write` returns how many bytes it
    /// accepted.
    ///
    /// `allowance` is the number of bytes that a bandwidth cap permits. Frames are never split for
    /// the cap, so the last frame may exceed it.
    pub fn transmit(
        &mut self,
        layout: Layout,
        channel: Channel,
        allowance: usize,
        write: impl FnOnce(&[IoSlice<'_>]) -> usize,
    ) -> Transmit {
        if layout.channel_of(Lane::Control) == channel {
            self.encode_pending();
        }
        let result = self.outbox.transmit(layout, channel, allowance, &mut self.counters, write);
        self.ask_what_has_arrived();
        result
    }

    /// Removes the next bundle to send. A router object in the same process takes it without a
    /// copy.
    pub fn pop_bundle(&mut self) -> Option<Bundle> {
        self.encode_pending();
        self.outbox.pop(&mut self.counters)
    }

    /// Returns the last bytes to write to the main channel: the rest of any partly written frame, a
    /// final `Credit`, and `Close`. Returns `None` if the peer has already sent `Close`, or if the
    /// reason is [`Reason::Lost`], which means that the pipe is broken.
    pub fn closing_bytes(&self, mut closure: Closure) -> Option<Vec<u8>> {
        // A federate that does not know the reason would dial again at once.
        if closure.reason == Reason::Evicted && !self.features.contains(Features::EVICTION) {
            closure.reason = Reason::Limit;
        }
        let is_listening = !self.peer_has_closed && closure.reason != Reason::Lost;
        let [credit, close] = [Signal::Credit(self.window.consumed()), Signal::Close(closure)]
            .map(|signal| signal.encode());
        is_listening.then(|| [self.outbox.partial_frame_on_main(), &credit, &close].concat())
    }

    // ---- Timers, progress and counters ----

    /// Schedules a ping if one is due and credit if any is owed, and frees idle buffers. Fails if
    /// the peer has been silent for too long. Call it every
    /// [`tick_interval`](crate::limits::tick_interval).
    pub fn tick(&mut self, now: Instant) -> Result<(), Closure> {
        if let Some(token) = self.heartbeat.tick(now, &self.limits, &self.counters)? {
            self.pending().ping = Some(token);
        }
        self.give_credit();
        self.outbox.trim();
        Ok(())
    }

    /// Returns the time that now passes between pings.
    pub(crate) fn ping_interval(&self) -> Duration {
        self.heartbeat.interval(&self.limits, &self.counters)
    }

    /// Returns true if the peer has been heard from since `then`, and has been given credit for
    /// every reliable byte that has arrived from it.
    pub(crate) fn is_idle_since(&self, then: Instant) -> bool {
        self.heartbeat.last_heard() >= then && self.window.reported() == self.window.received()
    }

    /// Drops best-effort messages until at most `best_effort_bytes` of them are queued, and frees
    /// the memory that holds no queued frame.
    pub fn shed(&mut self, best_effort_bytes: usize) {
        self.outbox.shed(best_effort_bytes);
    }

    /// Fails if the signals in the reliable queue exceed the queue's limit by more than their
    /// allowance. This bounds the queue when the peer consumes nothing while signals keep coming.
    pub fn check_overflow(&self) -> Result<(), Closure> {
        if self.outbox.signal_bytes() > self.limits.queue_bytes + SIGNAL_ALLOWANCE_BYTES {
            let mib = SIGNAL_ALLOWANCE_BYTES / (1024 * 1024);
            let detail = format!("the reliable queue is more than {mib} MiB over the queue limit");
            return Err(Reason::Limit.because(detail));
        }
        Ok(())
    }

    /// Returns how many bytes of our reliable lane the peer has consumed.
    pub fn credited(&self) -> u64 {
        self.outbox.credited()
    }

    /// Returns a number that grows whenever the pipe takes a message, or the peer gives credit to
    /// the link or to one sender.
    pub fn progress(&self) -> u64 {
        self.outbox.credited() + self.counters.messages_sent + self.throttles.changes()
    }

    /// Schedules a ping for the next write. The peer's answer says how many reliable bytes it has
    /// received.
    pub fn ping(&mut self, now: Instant) {
        self.pending().ping = Some(self.heartbeat.token(now));
    }

    /// Returns true if the message queues are empty and the peer has reported receiving all our
    /// reliable bytes.
    pub fn has_delivered(&self) -> bool {
        !self.has_best_effort_or_partial_frame()
            && self.outbox.reliable().is_empty()
            && self.outbox.has_all_arrived()
    }

    /// Returns true if the message queues are empty and the peer has forwarded all our reliable
    /// bytes. A peer gives credit for the bytes that it holds, but then it throttles their sender.
    pub fn is_drained(&self) -> bool {
        self.has_delivered()
            && self.outbox.credited() == self.outbox.sent()
            && self.throttles.is_empty()
    }

    /// Returns the memory that the reliable queue holds.
    pub fn reliable_queue_bytes(&self) -> usize {
        self.outbox.reliable().charged_bytes()
    }

    /// Returns the memory of the reliable frames that the pipe has taken, and may still keep in this
    /// process.
    pub fn pipe_bytes(&self) -> usize {
        self.outbox.pipe_buffer().bytes()
    }

    /// Returns true if the pipe runs its transport protocol in this process, as QUIC does. That is
    /// known after the first write.
    pub fn is_pipe_in_process(&self) -> bool {
        self.outbox.pipe_buffer().is_in_process()
    }

    /// Returns the memory that the best-effort queues hold.
    pub fn best_effort_queue_bytes(&self) -> usize {
        self.outbox.best_effort().charged_bytes()
    }

    /// Returns the round-trip time of the latest ping that was answered, or `None` before the first
    /// answer.
    pub fn round_trip(&self) -> Option<Duration> {
        self.heartbeat.round_trip()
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

    /// Returns the link's counters.
    pub fn counters(&self) -> Counters {
        let mut counters = self.counters;
        counters.dropped_queue_full += self.outbox.best_effort().dropped();
        counters.dropped_replaced += self.outbox.best_effort().replaced();
        counters
    }

    /// Returns the counters of a link that has gone down. Messages that are still queued count as
    /// dropped.
    pub fn final_counters(&self) -> Counters {
        let mut counters = self.counters();
        counters.dropped_reliable = self.outbox.reliable().messages();
        counters.dropped_link_down +=
            counters.dropped_reliable + self.outbox.best_effort().messages();
        counters
    }
}
