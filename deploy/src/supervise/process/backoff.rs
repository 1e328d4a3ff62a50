//! How long to wait before restarting a dead router.

use std::time::Duration;

const MIN_DELAY: Duration = Duration::from_millis(100);
const MAX_DELAY: Duration = Duration::from_secs(5);
/// A router that ran for this long is not in a crash loop, so its delay starts again from the
/// minimum.
const HEALTHY_UPTIME: Duration = Duration::from_secs(10);

/// A restart delay that doubles each time a router dies soon after starting.
#[derive(Debug, Default)]
pub(super) struct Backoff {
    last_delay: Duration,
}

impl Backoff {
    /// Returns the delay before restarting a router that died after running for `uptime`.
    pub(super) fn delay_after(&mut self, uptime: Duration) -> Duration {
        let doubled = if uptime < HEALTHY_UPTIME { 2 * self.last_delay } else { Duration::ZERO };
        self.last_delay = doubled.clamp(MIN_DELAY, MAX_DELAY);
        self.last_delay
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delays_double_up_to_a_bound_and_start_over_after_a_healthy_run() {
        let mut backoff = Backoff::default();
        let delays = [Duration::ZERO; 8].map(|uptime| backoff.delay_after(uptime).as_millis());
        assert_eq!(delays, [100, 200, 400, 800, 1600, 3200, 5000, 5000]);
        assert_eq!(backoff.delay_after(HEALTHY_UPTIME), MIN_DELAY);
    }
}
