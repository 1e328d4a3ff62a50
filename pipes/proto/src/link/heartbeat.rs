//! Telling a quiet peer from a dead one.

use std::time::{Duration, Instant};

use crate::{Because, Closure, Limits, Reason};

/// When one end of a link pings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PingPolicy {
    /// Every heartbeat, which also measures the round trip. Routers do.
    Always,
    /// Only if it has said nothing for over a heartbeat. A federate's pongs usually speak for it.
    WhenQuiet,
    /// Never, and silence is no fault. Between objects of one process.
    Never,
}

#[derive(Debug)]
pub(super) struct Heartbeat {
    pings: PingPolicy,
    /// Pings carry the microseconds since this.
    began: Instant,
    pub(super) last_heard: Instant,
    next_ping: Instant,
    sent_bytes_seen: u64,
    pub(super) round_trip: Option<Duration>,
}

impl Heartbeat {
    pub(super) fn new(pings: PingPolicy, now: Instant) -> Self {
        Self {
            pings,
            began: now,
            last_heard: now,
            next_ping: now,
            sent_bytes_seen: 0,
            round_trip: None,
        }
    }

    /// Gives the token of a ping, if one is due.
    pub(super) fn tick(
        &mut self,
        now: Instant,
        limits: &Limits,
        sent_bytes: u64,
    ) -> Result<Option<u64>, Closure> {
        if self.pings == PingPolicy::Never {
            return Ok(None);
        }
        if now.saturating_duration_since(self.last_heard) >= limits.dead_after {
            let limit = limits.dead_after;
            return Err(
                Reason::Silent.because(format!("nothing arrived for {limit:?} (dead_after)"))
            );
        }
        let has_spoken = std::mem::replace(&mut self.sent_bytes_seen, sent_bytes) != sent_bytes;
        let is_due = now >= self.next_ping && !(has_spoken && self.pings == PingPolicy::WhenQuiet);
        if is_due || (has_spoken && self.pings == PingPolicy::WhenQuiet) {
            // A little early, so that a tick which comes a moment too soon does not skip a beat.
            self.next_ping = now + limits.heartbeat * 7 / 8;
        }
        Ok(is_due.then(|| self.token(now)))
    }

    pub(super) fn token(&self, now: Instant) -> u64 {
        (now - self.began).as_micros() as u64
    }

    pub(super) fn on_pong(&mut self, token: u64) {
        self.round_trip = (self.last_heard - self.began).checked_sub(Duration::from_micros(token));
    }
}
