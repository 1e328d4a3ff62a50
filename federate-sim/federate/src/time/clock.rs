//! A federate's current time, and the delays after which its actions take effect.
//!
//! In logical time, a notice takes effect half a lookahead after it is sent, so a query and its
//! answer together take one lookahead. The simulator's changes, interactions and proposals are held
//! for half a lookahead before they are sent, so they also take one lookahead in all.

use std::time::Duration;

use crate::error::require;
use crate::time::slots::MIN_INTERVAL;
use crate::{Error, Settings, Time};

/// In real time, regions are announced this long before they are needed, to allow for the network
/// and for clocks that differ.
const REAL_TIME_LEAD: Duration = Duration::from_secs(1);
/// Limits how many of a sensor's future regions are computed in advance, by setting a minimum for
/// the time that each region covers.
const MAX_SLOTS_AHEAD: u32 = 16;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    /// The time up to which everything has been processed. Events that are produced from now on
    /// have this time or a later one.
    reached: Time,
    /// The wall-clock time that the driver last gave. It is unused in logical time.
    wall_clock: Time,
    /// `None` in real time.
    lookahead: Option<Duration>,
    /// The longest lookahead among this federate and every peer that has sent it a hello.
    max_lookahead: Duration,
    /// The update interval of this federate's moving objects and sensors.
    interval: Duration,
}

impl Clock {
    pub(crate) fn new(Settings { lookahead, interval, .. }: Settings) -> Result<Self, Error> {
        require!(
            lookahead.is_none_or(|lookahead| lookahead >= MIN_INTERVAL),
            "a lookahead must be at least a microsecond, or time could never advance"
        );
        let interval = interval.max(lookahead.unwrap_or(REAL_TIME_LEAD) / MAX_SLOTS_AHEAD);
        Ok(Self {
            reached: Time::ZERO,
            wall_clock: Time::ZERO,
            lookahead,
            max_lookahead: lookahead.unwrap_or_default(),
            interval,
        })
    }

    pub(crate) fn is_logical(&self) -> bool {
        self.lookahead.is_some()
    }

    pub(crate) fn lookahead(&self) -> Option<Duration> {
        self.lookahead
    }

    pub(crate) fn interval(&self) -> Duration {
        self.interval
    }

    /// Returns the shortest update interval that this federate uses for a peer's object, whatever
    /// interval the peer gave. Every interval costs work, so only this federate's own settings may
    /// lower this minimum. It is never longer than this federate's own interval.
    pub(crate) fn min_peer_interval(&self) -> Duration {
        let of_lookahead = self.lookahead.unwrap_or_default() / MAX_SLOTS_AHEAD;
        self.interval.min(REAL_TIME_LEAD / MAX_SLOTS_AHEAD).max(of_lookahead)
    }

    /// Returns the least time that one region of a moving sensor must cover. This is zero, unless a
    /// peer's lookahead is so long that over `MAX_SLOTS_AHEAD` regions would be needed in advance.
    pub(crate) fn min_sensor_span(&self) -> Duration {
        let span = self.query_lead() / MAX_SLOTS_AHEAD;
        if span > self.interval { span } else { Duration::ZERO }
    }

    pub(crate) fn reached(&self) -> Time {
        self.reached
    }

    /// Records that everything up to `time` has been processed. An earlier time has no effect.
    pub(crate) fn advance_to(&mut self, time: Time) {
        self.reached = self.reached.max(time);
    }

    pub(crate) fn set_wall_clock(&mut self, now: Time) {
        self.wall_clock = now;
    }

    pub(crate) fn now(&self) -> Time {
        if self.is_logical() { self.reached } else { self.wall_clock.max(self.reached) }
    }

    pub(crate) fn record_peer_lookahead(&mut self, of_peer: Duration) {
        self.max_lookahead = self.max_lookahead.max(of_peer);
    }

    /// Returns the time from sending a notice to its taking effect, which is zero in real time.
    pub(crate) fn notice_delay(&self) -> Duration {
        self.lookahead.unwrap_or_default() / 2
    }

    /// Returns the earliest time at which a change, interaction or proposal that is made now can
    /// take effect.
    pub(crate) fn earliest_effect(&self) -> Time {
        self.now() + self.lookahead.unwrap_or_default()
    }

    /// Returns the time at which a subscription that is made now will take effect.
    pub(crate) fn earliest_subscription(&self) -> Time {
        if self.is_logical() { self.now() + self.query_lead() } else { self.now() }
    }

    /// Returns how far in advance a subscription must query a cell, so that even the owner with the
    /// longest lookahead answers in time. In logical time, that is half of this federate's
    /// lookahead for the query, plus half of the longest lookahead for the answer.
    pub(crate) fn query_lead(&self) -> Duration {
        let Some(lookahead) = self.lookahead else { return REAL_TIME_LEAD };
        lookahead.saturating_add(self.max_lookahead / 2 - self.notice_delay())
    }

    /// Returns how far in advance a moving object must be published to a cell that it may enter.
    pub(crate) fn notice_lead(&self) -> Duration {
        if self.is_logical() { self.notice_delay() } else { REAL_TIME_LEAD }
    }
}
