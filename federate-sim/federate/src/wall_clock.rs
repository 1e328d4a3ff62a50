//! The real time of a federate: the system's clock, except that it never goes back.

use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, Instant, SystemTime};

use crate::Time;
use crate::time::nanos;

/// While the federate's time is ahead of the system's clock, it runs slow by one part in this many.
const SLEW_DIVISOR: u32 = 100;

/// Follows the system's clock. If that clock is set back, this one runs on by the monotonic clock,
/// slightly slow, until the two meet again. Waits therefore keep their length, and the federate
/// returns to the time that the other hosts use.
pub(crate) struct WallClock {
    started: Instant,
    /// The greatest lead, in nanoseconds, that the system's clock has had over the slowed monotonic
    /// clock. It is atomic so that reading the time needs no exclusive reference.
    offset: AtomicI64,
}

impl WallClock {
    pub(crate) fn new() -> Self {
        Self { started: Instant::now(), offset: AtomicI64::new(i64::MIN) }
    }

    pub(crate) fn now(&self) -> Time {
        // In this order, a delay between the two readings cannot put the result ahead.
        let system = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        self.combine(system, self.started.elapsed())
    }

    fn combine(&self, system: Duration, monotonic: Duration) -> Time {
        let slowed = nanos(monotonic - monotonic / SLEW_DIVISOR);
        let offset = nanos(system) - slowed;
        let greatest = self.offset.fetch_max(offset, Ordering::Relaxed).max(offset);
        Time::from_nanos(slowed.saturating_add(greatest))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives a new clock each pair of readings, in seconds: the system's and the monotonic clock's.
    fn times<const N: usize>(readings: [(u64, u64); N]) -> [f64; N] {
        let clock = WallClock::new();
        readings.map(|(system, monotonic)| {
            clock.combine(Duration::from_secs(system), Duration::from_secs(monotonic)).as_secs_f64()
        })
    }

    #[test]
    fn it_follows_a_steady_clock_and_a_step_forward_exactly() {
        assert_eq!(times([(5000, 0), (5100, 100), (9000, 101)]), [5000.0, 5100.0, 9000.0]);
    }

    #[test]
    fn after_a_step_back_it_runs_on_and_rejoins_the_system_clock() {
        let readings = [(5000, 0), (4990, 0), (5090, 100), (5990, 1000), (6090, 1100)];
        assert_eq!(times(readings), [5000.0, 5000.0, 5099.0, 5990.0, 6090.0]);
    }
}
