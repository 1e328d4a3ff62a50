//! How soon to dial again.

use std::time::Duration;

/// The pauses between attempts to dial: short at first, never long, and never in step with others.
#[derive(Debug, Default)]
pub struct Backoff {
    attempts: u32,
}

impl Backoff {
    /// Notes how long a link lasted. Only one that fails at once counts as a failed attempt.
    pub fn note_link(&mut self, lasted: Duration) {
        if lasted > Duration::from_secs(1) {
            self.attempts = 0;
        }
    }

    /// How long to wait before the next attempt.
    pub fn next_pause(&mut self) -> Duration {
        let max_ms = 8 << self.attempts.min(6);
        self.attempts = self.attempts.saturating_add(1);
        Duration::from_millis(fastrand::u64(max_ms / 2..max_ms))
    }
}
