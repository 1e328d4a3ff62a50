//! A federate's settings.

use std::time::Duration;

/// How a federate keeps time. The default is real time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    pub(crate) lookahead: Option<Duration>,
    pub(crate) federates: usize,
    pub(crate) interval: Duration,
    pub(crate) wait_limit: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        let (interval, wait_limit) = (Duration::from_secs(10), Duration::from_secs(600));
        Self { lookahead: None, federates: 1, interval, wait_limit }
    }
}

impl Settings {
    /// Selects logical time. The federate's actions take effect one `lookahead` later, both for the
    /// federate itself and for the others. If a peer has a longer lookahead, a change to a
    /// subscription takes the mean of this lookahead and the longest.
    ///
    /// Joining waits until this many `federates` on logical time have met, this one included. Time
    /// then starts at 0, or at the time that the others have already reached.
    pub fn logical_time(self, lookahead: Duration, federates: usize) -> Self {
        Self { lookahead: Some(lookahead), federates, ..self }
    }

    /// Sets how often the regions of the federate's moving objects and sensors are recomputed. The
    /// default is 10 s.
    ///
    /// A longer interval takes less work, but sensors discover more objects that never come in
    /// range. The interval is raised to at least a sixteenth of the lookahead, or in real time to a
    /// sixteenth of a second.
    pub fn update_interval(self, interval: Duration) -> Self {
        Self { interval, ..self }
    }

    /// Sets how long, by the wall clock, a call may wait without progress for other federates or
    /// for room to send, before it returns [`Error::TimedOut`](crate::Error::TimedOut). The default
    /// is 10 minutes. It does not limit the wait for the router to confirm a flush, a close or a
    /// sync, including the sync with which joining starts.
    pub fn wait_limit(self, wait_limit: Duration) -> Self {
        Self { wait_limit, ..self }
    }
}
