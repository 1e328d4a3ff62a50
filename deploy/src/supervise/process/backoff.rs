//! How long a dead router waits for its restart.

use std::time::Duration;

const SHORTEST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// A router that ran for this long did not die of whatever killed it before.
const HEALTHY_RUN: Duration = Duration::from_secs(10);

/// Pauses that double while a router keeps dying young.
#[derive(Debug, Default)]
pub(super) struct Backoff {
    last_pause: Duration,
}

impl Backoff {
    pub(super) fn pause_after(&mut self, run: Duration) -> Duration {
        let doubled = if run < HEALTHY_RUN { 2 * self.last_pause } else { Duration::ZERO };
        self.last_pause = doubled.clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
        self.last_pause
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_double_up_to_a_bound_and_start_over_after_a_healthy_run() {
        let mut backoff = Backoff::default();
        let pauses = [Duration::ZERO; 8].map(|run| backoff.pause_after(run).as_millis());
        assert_eq!(pauses, [100, 200, 400, 800, 1600, 3200, 5000, 5000]);
        assert_eq!(backoff.pause_after(HEALTHY_RUN), SHORTEST_PAUSE);
    }
}
