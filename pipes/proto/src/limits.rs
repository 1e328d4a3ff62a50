//! The limits on queues, messages and waits that a topology file can set.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::{Because, Closure, Reason};

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;
const GIB: usize = 1024 * MIB;

/// The size of a full buffer. No read and no bundle of frames is larger.
pub const BUNDLE_BYTES: usize = 128 * 1024;

/// A federation's limits. A router passes them to each federate that joins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The largest payload.
    pub message_bytes: usize,
    /// The most bytes that are queued for one client. Reliable and best-effort messages each have a
    /// queue of this size. One large message, or signals such as `Joined` and `Left`, may take a
    /// queue past it.
    pub queue_bytes: usize,
    /// The most bytes in one client's encoded interest set. Each topic counts as 512 more bytes.
    pub interest_bytes: usize,
    /// The most connections that one router holds.
    pub clients: usize,
    /// How often each end of a link shows that it is alive.
    pub heartbeat: Duration,
    /// A link that is silent for this long is closed.
    pub dead_after: Duration,
    /// A federate is disconnected if its reliable queue is full and it reads nothing for this long.
    pub stall: Duration,
    /// A new connection is closed if its hello has not arrived after this long.
    pub hello_within: Duration,
    /// The most memory for all of one router's queues together.
    pub memory_bytes: usize,
    /// A federate is disconnected if it keeps a sender waiting for this long, even though it is
    /// still reading. With `None`, it may do so for ever.
    pub lag: Option<Duration>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            message_bytes: 64 * MIB,
            queue_bytes: 8 * MIB,
            interest_bytes: 64 * MIB,
            clients: 10_000,
            heartbeat: Duration::from_secs(1),
            dead_after: Duration::from_secs(5),
            stall: Duration::from_secs(5),
            hello_within: Duration::from_secs(5),
            memory_bytes: 2 * GIB,
            lag: None,
        }
    }
}

/// A limit that is outside its allowed range.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the limit `{name}` must be {allowed}")]
#[non_exhaustive]
pub struct LimitsError {
    /// The limit's name in the topology file.
    pub name: &'static str,
    /// The allowed range, in words.
    pub allowed: &'static str,
}

impl Limits {
    /// Checks that each limit is in its range.
    pub fn check(&self) -> Result<(), LimitsError> {
        const WAITS: RangeInclusive<Duration> =
            Duration::from_millis(10)..=Duration::from_secs(24 * 3600);
        const WAIT: &str = "from 10 ms to 24 hours";
        let rules = [
            ("message", (1..=GIB).contains(&self.message_bytes), "from 1 byte to 1 GiB"),
            ("queue", (256 * KIB..=GIB).contains(&self.queue_bytes), "from 256 KiB to 1 GiB"),
            ("interest", (KIB..=GIB).contains(&self.interest_bytes), "from 1 KiB to 1 GiB"),
            ("clients", (1..=1_000_000).contains(&self.clients), "from 1 to 1,000,000"),
            ("heartbeat", WAITS.contains(&self.heartbeat), WAIT),
            ("dead_after", WAITS.contains(&self.dead_after), WAIT),
            ("dead_after", self.dead_after / 2 >= self.heartbeat, "at least twice `heartbeat`"),
            ("stall", WAITS.contains(&self.stall), WAIT),
            ("hello_within", WAITS.contains(&self.hello_within), WAIT),
            ("memory", self.memory_bytes >= 4 * MIB, "at least 4 MiB"),
            ("memory", self.memory_bytes / 2 >= self.queue_bytes, "at least twice `queue`"),
            ("lag", self.lag.is_none_or(|lag| WAITS.contains(&lag)), WAIT),
        ];
        match rules.into_iter().find(|(_, holds, _)| !holds) {
            Some((name, _, allowed)) => Err(LimitsError { name, allowed }),
            None => Ok(()),
        }
    }

    /// Returns the credit window: how many reliable bytes a peer may send beyond those that this
    /// end has consumed.
    #[inline]
    pub(crate) fn window(&self) -> usize {
        (self.queue_bytes / 2).max(2 * BUNDLE_BYTES)
    }
}

/// Returns the most bytes of large reliable messages that a router has under way to one federate at
/// a time. The federate must keep each of them in memory until its last piece arrives.
pub fn concurrent_message_bytes(message_limit: usize) -> usize {
    message_limit.saturating_mul(4).max(256 * MIB)
}

/// Returns how often the owner of a link must call the link's `tick`. A tick schedules pings and
/// any credit that is owed. If ticks were too rare, the peer would take this end for dead or
/// stalled.
pub fn tick_interval(limits: &Limits) -> Duration {
    (limits.heartbeat / 2).min(limits.stall / 4)
}

/// Returns true if a drain should be abandoned. A drain delivers the queued messages before a stop.
/// `elapsed` is the time since the drain began, and `since_progress` the time since it last
/// delivered anything.
pub fn drain_has_timed_out(limits: &Limits, elapsed: Duration, since_progress: Duration) -> bool {
    // A slow subscriber that keeps making progress must not delay the stop for ever.
    const MAX_DRAIN: Duration = Duration::from_secs(30);
    // A stalled subscriber blocks all progress until its router cuts it off, so wait for longer
    // than the stall limit.
    elapsed >= MAX_DRAIN || since_progress >= limits.stall * 3 / 2
}

/// Returns the reason for closing the link of a peer whose interest exceeds
/// [`Limits::interest_bytes`].
pub fn interest_exceeded(limits: &Limits) -> Closure {
    let limit = bytesize::ByteSize(limits.interest_bytes as u64);
    Reason::Limit.because(format!("the subscriptions take more than the interest limit of {limit}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_must_outlive_two_heartbeats() {
        assert_eq!(Limits::default().check(), Ok(()));
        let limits = Limits { heartbeat: Duration::from_secs(3), ..Limits::default() };
        assert_eq!(limits.check().unwrap_err().name, "dead_after");
    }
}
