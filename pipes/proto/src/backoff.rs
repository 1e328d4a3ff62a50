//! Exponential backoff between attempts to dial.

use std::time::Duration;

/// Chooses the pauses between attempts to dial. The upper bound on a pause doubles from 8 ms to 512
/// ms. Each pause is random, between half the bound and the bound, so that peers do not all dial at
/// the same moment.
#[derive(Debug, Default)]
pub struct Backoff {
    attempts: u32,
}

impl Backoff {
    /// Records how long a link lasted. A link that lasted over a second resets the backoff.
    pub fn note_link(&mut self, lasted: Duration) {
        if lasted > Duration::from_secs(1) {
            self.attempts = 0;
        }
    }

    /// Returns how long to wait before the next attempt.
    pub fn next_pause(&mut self) -> Duration {
        let max_ms = 8 << self.attempts.min(6);
        self.attempts = self.attempts.saturating_add(1);
        Duration::from_millis(fastrand::u64(max_ms / 2..max_ms))
    }
}
