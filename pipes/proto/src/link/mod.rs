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
mod receive;
mod send;
mod throttles;
mod window;

use std::time::{Duration, Instant};

pub use counters::{Counters, DropCause};
use heartbeat::Heartbeat;
pub use heartbeat::PingPolicy;
use outbox::Outbox;
pub use outbox::Transmit;
use pending::PendingControl;
pub use receive::ControlEvent;
use throttles::Throttles;
use window::ReceiveWindow;

use crate::queue::Meter;
use crate::wire::{Features, Hello, Role};
use crate::{Because, Closure, FederateId, Limits, Reason};

/// The most topics that one federate may watch. A federate watches a topic to learn which of its
/// cells other federates subscribe to.
pub const MAX_WATCHED_TOPICS: usize = 65_536;

/// Signals of the reliable lane, such as `Joined` and `Left`, are queued even when the reliable
/// queue is full. [`Link::check_overflow`] fails if they exceed its limit by more than this.
pub const SIGNAL_ALLOWANCE_BYTES: usize = 16 * 1024 * 1024;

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
    /// True if the peer is a federate, and both ends know `Labels` and `Dropped` frames.
    accepts_reports: bool,
    /// The body of the peer's latest `Labels` frame.
    peer_labels: Box<[u8]>,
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
            accepts_reports: matches!(peer, Role::Federate { .. })
                && features.contains(Features::REPORTS),
            peer_labels: Box::default(),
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

    /// Schedules an `Overloaded` frame.
    pub fn report_overload(&mut self, sender: FederateId) {
        self.pending().overloaded.insert(sender);
    }

    /// Returns true if the peer allows no more of this sender's reliable messages for now.
    #[inline]
    pub fn is_throttled(&self, sender: FederateId) -> bool {
        self.throttles.blocks(sender)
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
