//! How a federate keeps time.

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
    /// Runs on logical time. All that the federate does takes effect one `lookahead` later, for
    /// itself as for the others.
    ///
    /// Its time starts once it has met so many `federates` on logical time, counting itself. It
    /// starts at 0, or where the others have got to.
    pub fn logical_time(self, lookahead: Duration, federates: usize) -> Self {
        Self { lookahead: Some(lookahead), federates, ..self }
    }

    /// How often the regions of its movers and sensors are redrawn. The default is 10 s.
    ///
    /// A longer interval takes less work, and more objects are discovered that never come in range.
    /// It counts as at least a sixteenth of the lookahead, or in real time of a second.
    pub fn update_interval(self, interval: Duration) -> Self {
        Self { interval, ..self }
    }

    /// How long, by the wall clock, a call may wait for others before it gives
    /// [`Error::TimedOut`](crate::Error::TimedOut). The default is 10 minutes.
    pub fn wait_limit(self, wait_limit: Duration) -> Self {
        Self { wait_limit, ..self }
    }
}
