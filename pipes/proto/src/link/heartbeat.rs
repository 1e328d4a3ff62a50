//! Heartbeats, which distinguish an idle peer from a dead one.

use std::time::{Duration, Instant};

use super::Counters;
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
    /// When a ping was last sent or postponed, and how many messages the link had carried by then.
    last_ping: Option<(Instant, u64)>,
    /// True if an idle link may leave out every second ping.
    is_sparse: bool,
    /// The link's count of sent bytes at the previous tick.
    sent_bytes_seen: u64,
    round_trip: Option<Duration>,
}

impl Heartbeat {
    pub(super) fn new(policy: PingPolicy, is_sparse: bool, now: Instant) -> Self {
        Self {
            policy,
            link_start: now,
            last_heard: now,
            last_ping: None,
            is_sparse,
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
        counters: &Counters,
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
        let sent_bytes = counters.sent_bytes;
        let has_sent = std::mem::replace(&mut self.sent_bytes_seen, sent_bytes) != sent_bytes;
        let is_postponed = has_sent
            && match self.policy {
                PingPolicy::WhenQuiet => true,
                PingPolicy::Follow => self.round_trip.is_some(),
                _ => false,
            };
        // Ping slightly early. Otherwise a tick that comes just before the due time would delay the
        // ping by a whole tick.
        let wait = self.interval(limits, counters) - limits.heartbeat / 8;
        let is_due = !is_postponed && self.last_ping.is_none_or(|(then, _)| now >= then + wait);
        if is_due || is_postponed {
            self.last_ping = Some((now, messages(counters)));
        }
        Ok(is_due.then(|| self.token(now)))
    }

    /// Returns the time from the last ping to the next. It is doubled while the link carries no
    /// message, provided that `dead_after` still allows for a lost ping.
    pub(super) fn interval(&self, limits: &Limits, counters: &Counters) -> Duration {
        let is_idle = self.last_ping.is_some_and(|(_, then)| then == messages(counters));
        let is_doubled = self.is_sparse && is_idle && limits.dead_after >= 5 * limits.heartbeat;
        limits.heartbeat * if is_doubled { 2 } else { 1 }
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

fn messages(counters: &Counters) -> u64 {
    counters.messages_sent + counters.messages_received
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns how many pings a router sends in 20 heartbeats to a peer that is alive.
    fn pings(is_sparse: bool, dead_after_heartbeats: u32, messages_per_tick: u64) -> usize {
        let (start, mut limits) = (Instant::now(), Limits::default());
        limits.dead_after = limits.heartbeat * dead_after_heartbeats;
        let mut heartbeat = Heartbeat::new(PingPolicy::Always, is_sparse, start);
        let mut counters = Counters::default();
        let ping = |tick: u32| {
            let now = start + limits.heartbeat / 2 * tick;
            heartbeat.record_activity(now);
            counters.messages_received += messages_per_tick;
            heartbeat.tick(now, &limits, &counters).unwrap()
        };
        (0..40).filter_map(ping).count()
    }

    #[test]
    fn only_an_idle_link_with_the_feature_and_a_long_dead_after_leaves_out_pings() {
        assert_eq!(pings(true, 5, 0), 10);
        assert_eq!([pings(false, 5, 0), pings(true, 4, 0), pings(true, 5, 1)], [20; 3]);
    }
}
