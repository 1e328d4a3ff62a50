//! The timing of round trips, with no I/O.

use std::time::{Duration, Instant};

use crate::payload::{Payloads, Tally};
use crate::{Load, Outcome, RoundTrips};

const MOST_TIMED: usize = 1_000_000;
/// Pings first warm up, untimed, for one part in this many of their time.
const WARM_UP_SHARE: u32 = 10;

/// Gives out pings, and times and checks their answers.
pub struct Pings {
    payloads: Payloads,
    tally: Tally,
    warm_at: Instant,
    end_at: Instant,
    sent_at: Instant,
    times: Vec<Duration>,
}

impl Pings {
    /// The warm-up starts now.
    pub fn start(load: Load) -> Self {
        let now = Instant::now();
        let warm_at = now + load.time / WARM_UP_SHARE;
        Self {
            payloads: Payloads::new(load.size),
            tally: Tally::new(load.size),
            warm_at,
            end_at: warm_at + load.time,
            sent_at: now,
            times: Vec::with_capacity(MOST_TIMED),
        }
    }

    /// The ping to send at once, until there have been enough.
    pub fn next_ping(&mut self) -> Option<&[u8]> {
        self.sent_at = Instant::now();
        let is_due = self.sent_at < self.end_at || self.times.is_empty();
        (is_due && self.times.len() < MOST_TIMED).then(|| self.payloads.next())
    }

    /// Takes the answer to the last ping.
    pub fn answer(&mut self, pong: &[u8]) {
        if self.sent_at >= self.warm_at {
            self.times.push(self.sent_at.elapsed());
        }
        self.tally.check(pong);
    }

    /// The counts and the percentiles.
    pub fn outcome(mut self) -> Outcome {
        self.times.sort_unstable();
        let [p50, p99] = [50, 99].map(|percent| percentile(&self.times, percent));
        let round_trips = p50.zip(p99).map(|(p50, p99)| RoundTrips { p50, p99 });
        let Tally { delivered, damaged, .. } = self.tally;
        Outcome { sent: self.payloads.made, delivered, damaged, round_trips, ..Outcome::default() }
    }
}

/// By nearest rank, so that it is always a time that was measured.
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
