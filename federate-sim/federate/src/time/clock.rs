//! A federate's time, and how far ahead of it things take effect.
//!
//! In logical time, a notice is stamped half a lookahead after it is sent. So a query and its answer
//! take one lookahead together. What the simulator does is held back for the first half, and takes
//! the same time as they do.

use std::time::{Duration, SystemTime};

use crate::error::require;
use crate::time::nanos;
use crate::time::slots::SHORTEST_INTERVAL;
use crate::{Error, Settings, Time};

/// In real time, regions are announced this long before they are needed, to allow for the network
/// and for clocks that differ.
const REAL_LEAD: Duration = Duration::from_secs(1);
/// No sensor has more regions than this drawn ahead.
const MOST_SLOTS_AHEAD: u32 = 16;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    /// No event will come for an earlier time.
    pub(crate) reached: Time,
    pub(crate) lookahead: Option<Duration>,
    /// The longest lookahead of any federate that we have met, or our own.
    longest: Duration,
    pub(crate) interval: Duration,
}

impl Clock {
    pub(crate) fn new(Settings { lookahead, interval, .. }: Settings) -> Result<Self, Error> {
        require!(
            lookahead.is_none_or(|lookahead| lookahead >= SHORTEST_INTERVAL),
            "a lookahead must be at least a microsecond, or time could never advance"
        );
        let interval = interval.max(lookahead.unwrap_or(REAL_LEAD) / MOST_SLOTS_AHEAD);
        Ok(Self {
            reached: Time::ZERO,
            lookahead,
            longest: lookahead.unwrap_or_default(),
            interval,
        })
    }

    pub(crate) fn is_logical(&self) -> bool {
        self.lookahead.is_some()
    }

    pub(crate) fn now(&self) -> Time {
        if self.is_logical() {
            return self.reached;
        }
        let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Time::from_nanos(nanos(since_1970)).max(self.reached)
    }

    pub(crate) fn note_lookahead(&mut self, of_peer: Duration) {
        self.longest = self.longest.max(of_peer);
    }

    /// From sending a notice to its taking effect.
    pub(crate) fn transit(&self) -> Duration {
        self.lookahead.unwrap_or_default() / 2
    }

    /// When what the simulator does now takes effect.
    pub(crate) fn earliest_effect(&self) -> Time {
        self.now() + self.lookahead.unwrap_or_default()
    }

    /// When a subscription that is made now takes effect.
    pub(crate) fn earliest_subscription(&self) -> Time {
        if self.is_logical() { self.now() + self.query_lead() } else { self.now() }
    }

    /// How long before it needs a cell a sensor must ask for it.
    pub(crate) fn query_lead(&self) -> Duration {
        let Some(lookahead) = self.lookahead else { return REAL_LEAD };
        lookahead.saturating_add(self.longest / 2 - self.transit())
    }

    /// How long before it may be in a cell a mover must say so.
    pub(crate) fn notice_lead(&self) -> Duration {
        if self.is_logical() { self.transit() } else { REAL_LEAD }
    }
}
