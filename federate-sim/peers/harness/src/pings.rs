//! Times round trips, without doing any I/O.

use std::time::{Duration, Instant};

use crate::payload::{PayloadChecker, PayloadGenerator};
use crate::{Load, Outcome, RoundTrips};

const MAX_TIMED_PINGS: usize = 1_000_000;
/// The untimed warm-up lasts for the load's time divided by this number.
const WARM_UP_DIVISOR: u32 = 10;

/// Generates pings, and times and checks their answers.
pub struct Pings {
    payloads: PayloadGenerator,
    checker: PayloadChecker,
    warm_at: Instant,
    end_at: Instant,
    sent_at: Instant,
    times: Vec<Duration>,
}

impl Pings {
    /// Creates the generator, and starts the warm-up period.
    pub fn start(load: Load) -> Self {
        let now = Instant::now();
        let warm_at = now + load.time / WARM_UP_DIVISOR;
        Self {
            payloads: PayloadGenerator::new(load.size),
            checker: PayloadChecker::new(load.size),
            warm_at,
            end_at: warm_at + load.time,
            sent_at: now,
            times: Vec::with_capacity(MAX_TIMED_PINGS),
        }
    }

    /// Starts timing the next ping and returns it, to be sent immediately. Returns `None` when the
    /// run is over.
    pub fn next_ping(&mut self) -> Option<&[u8]> {
        self.sent_at = Instant::now();
        let is_due = self.sent_at < self.end_at || self.times.is_empty();
        (is_due && self.times.len() < MAX_TIMED_PINGS).then(|| self.payloads.next())
    }

    /// Checks the answer to the latest ping, and records its round-trip time unless the ping was
    /// sent during the warm-up.
    pub fn answer(&mut self, pong: &[u8]) {
        if self.sent_at >= self.warm_at {
            self.times.push(self.sent_at.elapsed());
        }
        self.checker.check(pong);
    }

    /// Returns the counts and the percentiles.
    pub fn outcome(mut self) -> Outcome {
        self.times.sort_unstable();
        let [p50, p99] = [50, 99].map(|percent| percentile(&self.times, percent));
        let round_trips = p50.zip(p99).map(|(p50, p99)| RoundTrips { p50, p99 });
        let PayloadChecker { delivered, damaged, .. } = self.checker;
        Outcome {
            sent: self.payloads.generated,
            delivered,
            damaged,
            round_trips,
            ..Outcome::default()
        }
    }
}

/// Returns a percentile by the nearest-rank method, so that the result is always a measured value.
fn percentile<T: Copy>(sorted: &[T], percent: usize) -> Option<T> {
    sorted.get((sorted.len() * percent).div_ceil(100).checked_sub(1)?).copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_is_the_least_value_that_covers_its_share() {
        let hundred: Vec<_> = (1..=100).collect();
        assert_eq!([50, 99].map(|percent| percentile(&hundred, percent)), [Some(50), Some(99)]);
        assert_eq!([50, 99].map(|percent| percentile(&[1, 2, 3], percent)), [Some(2), Some(3)]);
        assert_eq!(percentile::<u8>(&[], 50), None);
    }
}
