//! Decides when a connection's queued bytes are written, and by which thread.
//!
//! A write costs a system call. A single message should leave at once, but a burst of messages
//! should share its writes. So the policy has two modes:
//!
//! - In *immediate* mode, the caller writes each message as it sends it. When calls follow each
//!   other within microseconds, the policy changes to batching.
//! - In *batching* mode, the caller writes only full bundles. The link task writes the rest every
//!   [`FLUSH_INTERVAL`], and ends the batching when the calls have slowed down.
//!
//! In both modes, a caller writes at once if it is about to wait for the router, if it found
//! nothing to receive, or if what it received made a control frame due.
//!
//! This module does no I/O. An API call that sends, receives or waits reports what it did as a
//! [`Call`], and [`Shared::after_call`](super::state::Shared::after_call) carries out the
//! [`Decision`].

use std::time::{Duration, Instant};

use fedmesh_proto::{BUNDLE_BYTES, MAX_PATHS, PathId};

/// While batching, how often the link task writes the bytes that do not fill a bundle.
pub(super) const FLUSH_INTERVAL: Duration = Duration::from_millis(1);
/// A call that queues output is *rapid* if it comes within this time after the previous such call
/// finished writing.
const RAPID_CALL_GAP: Duration = Duration::from_micros(10);
/// Batching starts at this many rapid calls in a row.
const RAPID_CALLS_TO_BATCH: u32 = 2;
/// Batching ends after a flush interval in which fewer calls than this queued output.
const MIN_CALLS_PER_INTERVAL: u32 = 32;
/// Subscriptions count as coming quickly if more than this many were added on a path since the link
/// task's previous attempt to write there.
const FAST_SUBSCRIPTION_GROWTH: usize = 32;

/// What an API call has just done with the session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Call {
    /// It queued output, whose write may be delayed. `bytes` is the message's encoded length, or 0
    /// for a control frame.
    Queued { bytes: usize },
    /// It needs the router to act, because it started a sync or a flush, or because its send
    /// failed, usually on a full queue.
    NeedsRouter,
    /// It took received data. If that made a control frame such as `Credit` due, the frame is
    /// written now.
    Received { has_pending_control: bool },
    /// It found nothing to receive, and will wait. Either this caller or the background thread runs
    /// the runtime during that wait.
    WillWait,
    /// It found nothing to receive, and returns to the simulator.
    WillReturnEmpty,
    /// It asked for the connection to be closed.
    Closing,
}

/// What the calling thread must do before it releases the connection's lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Decision {
    /// If true, write the links' output now, on the calling thread.
    pub(super) write: bool,
    pub(super) follow_up: FollowUp,
}

impl Decision {
    pub(super) const NOTHING: Self = Self { write: false, follow_up: FollowUp::None };
    const WRITE: Self = Self { write: true, follow_up: FollowUp::None };
    const LEAVE_TO_LINK_TASK: Self = Self { write: false, follow_up: FollowUp::WakeLinkTask };
}

/// The work that a caller leaves to other threads. Each variant includes the ones before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum FollowUp {
    None,
    /// Some thread must run the runtime, so that the link task sees when a pipe becomes ready.
    RunRuntime,
    /// The link task must run, even though no pipe will wake it.
    WakeLinkTask,
}

/// The write policy of one connection.
#[derive(Debug)]
pub(super) struct WritePolicy {
    mode: Mode,
    subscriptions: [SubscriptionRate; MAX_PATHS],
}

#[derive(Clone, Copy, Debug)]
enum Mode {
    /// `last_write` is when the last [`Call::Queued`] finished writing.
    Immediate { last_write: Instant, rapid_calls: u32 },
    /// `calls` counts the [`Call::Queued`] calls in the current flush interval. `unwritten_bytes`
    /// counts the message bytes queued in that interval since a caller last wrote.
    Batching { calls: u32, unwritten_bytes: usize },
}

impl Mode {
    const NEW_INTERVAL: Self = Self::Batching { calls: 0, unwritten_bytes: 0 };

    fn immediate(now: Instant) -> Self {
        Self::Immediate { last_write: now, rapid_calls: 0 }
    }
}

/// Tracks how fast single-cell subscriptions are being added on one path.
#[derive(Clone, Copy, Debug, Default)]
struct SubscriptionRate {
    /// How many subscriptions were waiting to be merged at the previous check.
    last_pending: usize,
    last_fast_growth: Option<Instant>,
}

impl WritePolicy {
    pub(super) fn new(now: Instant) -> Self {
        Self { mode: Mode::immediate(now), subscriptions: Default::default() }
    }

    // ---- Events on the caller's thread ----

    /// Decides what follows an API call. `clock` is read only in immediate mode.
    #[inline(always)]
    pub(super) fn on_call(&mut self, call: Call, clock: impl FnOnce() -> Instant) -> Decision {
        match call {
            Call::Queued { bytes } => self.on_queued(bytes, clock),
            Call::NeedsRouter => Decision::WRITE,
            Call::Received { has_pending_control } => self.on_receive(has_pending_control),
            Call::WillWait => self.on_receive(true),
            // Nothing more arrives unless a thread runs the runtime, and this caller will not.
            Call::WillReturnEmpty => {
                Decision { follow_up: FollowUp::RunRuntime, ..self.on_receive(true) }
            }
            Call::Closing => Decision::LEAVE_TO_LINK_TASK,
        }
    }

    #[inline(always)]
    fn on_queued(&mut self, bytes: usize, clock: impl FnOnce() -> Instant) -> Decision {
        match &mut self.mode {
            Mode::Batching { calls, unwritten_bytes } => {
                *calls = calls.saturating_add(1);
                *unwritten_bytes += bytes;
                // Write now if another message of this size would take the unwritten bytes past
                // `BUNDLE_BYTES`, so that each write fits in one buffer.
                let is_full = *unwritten_bytes + bytes > BUNDLE_BYTES;
                if is_full { Decision::WRITE } else { Decision::NOTHING }
            }
            Mode::Immediate { last_write, rapid_calls } => {
                let is_rapid = clock().saturating_duration_since(*last_write) < RAPID_CALL_GAP;
                *rapid_calls = if is_rapid { *rapid_calls + 1 } else { 0 };
                if *rapid_calls < RAPID_CALLS_TO_BATCH {
                    return Decision::WRITE;
                }
                self.mode = Mode::NEW_INTERVAL;
                Decision::LEAVE_TO_LINK_TASK
            }
        }
    }

    #[inline]
    fn on_receive(&mut self, write: bool) -> Decision {
        // Sends that alternate with receives are requests and replies, and must not be delayed.
        if let Mode::Immediate { rapid_calls, .. } = &mut self.mode {
            *rapid_calls = 0;
        }
        Decision { write, follow_up: FollowUp::None }
    }

    /// Records that the write which followed `call` has finished.
    pub(super) fn on_written(&mut self, call: Call, clock: impl FnOnce() -> Instant) {
        match (&mut self.mode, call) {
            (Mode::Batching { unwritten_bytes, .. }, _) => *unwritten_bytes = 0,
            (Mode::Immediate { last_write, .. }, Call::Queued { .. }) => *last_write = clock(),
            (Mode::Immediate { .. }, _) => {}
        }
    }

    // ---- Events on the link task ----

    /// Returns true in batching mode. The link task must then run its flush timer, and the
    /// background thread must stay in charge of the runtime so that the timer fires.
    pub(super) fn is_batching(&self) -> bool {
        matches!(self.mode, Mode::Batching { .. })
    }

    /// Ends a flush interval. The link task writes the links' output right afterwards.
    pub(super) fn on_flush_timer(&mut self, now: Instant) {
        if let Mode::Batching { calls, .. } = self.mode {
            let is_busy = calls >= MIN_CALLS_PER_INTERVAL;
            self.mode = if is_busy { Mode::NEW_INTERVAL } else { Mode::immediate(now) };
        }
    }

    /// Returns true if the link task should leave a path's `pending` single-cell subscriptions out
    /// of its next write. Merging them into the interest set costs time in proportion to that whole
    /// set, so in batching mode they wait for as long as more keep coming quickly.
    pub(super) fn holds_subscriptions(
        &mut self,
        path: PathId,
        pending: usize,
        now: Instant,
    ) -> bool {
        let rate = &mut self.subscriptions[path];
        let before = std::mem::replace(&mut rate.last_pending, pending);
        if pending > before + FAST_SUBSCRIPTION_GROWTH {
            rate.last_fast_growth = Some(now);
        }
        let is_growing = rate.last_fast_growth.is_some_and(|then| now < then + FLUSH_INTERVAL);
        is_growing && self.is_batching()
    }

    /// Returns to immediate mode, because the flush timer may have ended with the link.
    pub(super) fn on_link_down(&mut self, path: PathId, now: Instant) {
        self.mode = Mode::immediate(now);
        self.subscriptions[path] = SubscriptionRate::default();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MESSAGE: Call = Call::Queued { bytes: 1000 };

    fn call_at(policy: &mut WritePolicy, call: Call, now: Instant) -> Decision {
        let decision = policy.on_call(call, || now);
        if decision.write {
            policy.on_written(call, || now);
        }
        decision
    }

    fn batching(now: Instant) -> WritePolicy {
        let mut policy = WritePolicy::new(now);
        assert_eq!(call_at(&mut policy, MESSAGE, now), Decision::WRITE);
        assert_eq!(call_at(&mut policy, MESSAGE, now), Decision::LEAVE_TO_LINK_TASK);
        policy
    }

    #[test]
    fn messages_that_are_spaced_out_are_each_written_at_once() {
        let start = Instant::now();
        let mut policy = WritePolicy::new(start);
        for now in (1..100).map(|step| start + RAPID_CALL_GAP * step) {
            assert_eq!(call_at(&mut policy, MESSAGE, now), Decision::WRITE);
        }
    }

    #[test]
    fn rapid_requests_and_replies_are_not_batched() {
        let now = Instant::now();
        let mut policy = WritePolicy::new(now);
        for _ in 0..100 {
            assert_eq!(call_at(&mut policy, MESSAGE, now), Decision::WRITE);
            call_at(&mut policy, Call::Received { has_pending_control: false }, now);
        }
    }

    #[test]
    fn a_burst_is_written_in_full_bundles_without_reading_the_clock() {
        let mut policy = batching(Instant::now());
        let no_clock = || unreachable!("the clock was read while batching");
        let mut writes = Vec::new();
        for number in 1..=300 {
            if policy.on_call(MESSAGE, no_clock).write {
                policy.on_written(MESSAGE, no_clock);
                writes.push(number);
            }
        }
        assert_eq!(writes, [BUNDLE_BYTES / 1000, 2 * (BUNDLE_BYTES / 1000)]);
    }

    #[test]
    fn a_caller_that_depends_on_the_router_writes_even_while_batching() {
        let now = Instant::now();
        let mut policy = batching(now);
        assert_eq!(call_at(&mut policy, Call::NeedsRouter, now), Decision::WRITE);
        assert_eq!(call_at(&mut policy, Call::WillWait, now), Decision::WRITE);
        let polled = call_at(&mut policy, Call::WillReturnEmpty, now);
        assert_eq!(polled, Decision { write: true, follow_up: FollowUp::RunRuntime });
    }

    #[test]
    fn batching_ends_after_an_interval_with_few_calls() {
        let now = Instant::now();
        let mut policy = batching(now);
        (0..MIN_CALLS_PER_INTERVAL).for_each(|_| _ = call_at(&mut policy, MESSAGE, now));
        policy.on_flush_timer(now);
        assert!(policy.is_batching());
        (1..MIN_CALLS_PER_INTERVAL).for_each(|_| _ = call_at(&mut policy, MESSAGE, now));
        policy.on_flush_timer(now);
        assert!(!policy.is_batching());
    }

    #[test]
    fn subscriptions_are_held_only_while_they_keep_coming_quickly() {
        let now = Instant::now();
        let mut policy = batching(now);
        assert!(policy.holds_subscriptions(0, 1000, now));
        assert!(policy.holds_subscriptions(0, 2000, now + FLUSH_INTERVAL));
        assert!(!policy.holds_subscriptions(0, 2001, now + 2 * FLUSH_INTERVAL));
        assert!(!WritePolicy::new(now).holds_subscriptions(0, 1000, now));
    }
}
