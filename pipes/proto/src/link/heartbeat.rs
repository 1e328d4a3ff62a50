//! Heartbeats, which distinguish an idle peer from a dead one.

use std::time::{Duration, Instant};

use crate::{Because, Closure, Limits, Reason};

/// The token of a ping whose round trip is not measured.
pub(super) const UNTIMED_TOKEN: u64 = u64::MAX;

/// When one end of a link sends pings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PingPolicy {
    /// Ping once per heartbeat interval, which also measures the round trip. Routers do this.
    Always,
    /// Like `Always`, and each ping reports the latest round trip. Of two routers that share a
    /// heartbeat, one does this and the other has the policy `Follow`.
    Lead,
    /// Like `WhenQuiet` once the round trip is known, and like `Always` until then.
    Follow,
    /// Ping only after a heartbeat interval in which nothing was sent. Federates do this, because
    /// their answers to the router's pings usually show that they are alive.
    WhenQuiet,
    /// Never ping, and never time out. This is for links between router objects of one process.
    Never,
}

#[derive(Debug)]
pub(super) struct Heartbeat {
    policy: PingPolicy,
    /// A ping's token is the number of microseconds since this instant.
    link_start: Instant,
    last_heard: Instant,
    next_ping: Instant,
    /// The link's count of sent bytes at the previous tick.
    sent_bytes_seen: u64,
    round_trip: Option<Duration>,
}

impl Heartbeat {
    pub(super) fn new(policy: PingPolicy, now: Instant) -> Self {
        Self {
            policy,
            link_start: now,
            last_heard: now,
            next_ping: now,
            sent_bytes_seen: 0,
            round_trip: None,
        }
    }

    #[inline]
    pub(super) fn record_activity(&mut self, now: Instant) {
        self.last_heard = now;
    }

    pub(super) fn last_heard(&self) -> Instant {
        self.last_heard
    }

    pub(super) fn round_trip(&self) -> Option<Duration> {
        self.round_trip
    }

    /// Returns the round trip to put in a ping.
    pub(super) fn round_trip_to_report(&self) -> Option<Duration> {
        self.round_trip.filter(|_| self.policy == PingPolicy::Lead)
    }

    /// Adopts the round trip that the peer's ping reports, if this end relies on that.
    pub(super) fn on_ping(&mut self, round_trip: Option<Duration>) {
        if self.policy == PingPolicy::Follow {
            self.round_trip = round_trip.or(self.round_trip);
        }
    }

    /// Returns the token for a ping, if one is due. Fails if the peer has been silent for too long.
    pub(super) fn tick(
        &mut self,
        now: Instant,
        limits: &Limits,
        sent_bytes: u64,
    ) -> Result<Option<u64>, Closure> {
        if self.policy == PingPolicy::Never {
            return Ok(None);
        }
        if now.saturating_duration_since(self.last_heard) >= limits.dead_after {
            let limit = limits.dead_after;
            return Err(
                Reason::Silent.because(format!("nothing arrived for {limit:?} (dead_after)"))
            );
        }
        let has_sent = std::mem::replace(&mut self.sent_bytes_seen, sent_bytes) != sent_bytes;
        let is_postponed = has_sent
            && match self.policy {
                PingPolicy::WhenQuiet => true,
                PingPolicy::Follow => self.round_trip.is_some(),
                _ => false,
            };
        let is_due = now >= self.next_ping && !is_postponed;
        if is_due || is_postponed {
            // Schedule the ping slightly early. Otherwise a tick that comes just before the due
            // time would delay the ping by a whole tick.
            self.next_ping = now + limits.heartbeat * 7 / 8;
        }
        Ok(is_due.then(|| self.token(now)))
    }

    pub(super) fn token(&self, now: Instant) -> u64 {
        (now - self.link_start).as_micros() as u64
    }

    /// Measures the round trip of the ping that had this token. The time of the last recorded
    /// activity stands in for the time at which the answer arrived.
    pub(super) fn on_pong(&mut self, token: u64) {
        let since_start = self.last_heard - self.link_start;
        self.round_trip = since_start.checked_sub(Duration::from_micros(token)).or(self.round_trip);
    }
}
