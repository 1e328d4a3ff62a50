//! Turns the workers' counts into statistics.

use serde::Serialize;

use super::Workload;
use super::workload::{RoundOutcome, histogram};
use crate::median;

/// The results of a study. `Display` formats them as a table.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RouteResults {
    /// The workload that was measured.
    #[serde(skip)]
    pub workload: Workload,
    /// True if fedmesh was allowed to lose messages.
    #[serde(rename = "best_effort")]
    pub is_best_effort: bool,
    /// How many pairs ran concurrently.
    pub pairs: usize,
    /// The number of rounds behind each median.
    pub rounds: usize,
    /// One comparison for each payload size.
    pub results: Vec<Comparison>,
}

/// The results of fedmesh and of the floor (a relay that only copies bytes), at one payload size.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The payload's size in bytes.
    pub size: usize,
    /// The number of links that a message crossed in fedmesh. Through the floor relay it always
    /// crosses two.
    pub links: usize,
    /// The statistics through fedmesh.
    #[serde(flatten)]
    pub fedmesh: TrafficStats,
    /// The statistics through the floor, a relay that only copies bytes.
    pub floor: TrafficStats,
    /// fedmesh's `delivered_per_s` for a flood, or its `p50_us` otherwise, divided by the same
    /// figure in `floor`. `None` if either figure is missing.
    pub ratio: Option<f64>,
}

/// The statistics of one round or several. Counts are totals over the rounds, and times and rates
/// are medians over the rounds. A value is `None` if the workload does not measure it, or if no
/// round got far enough to produce it.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TrafficStats {
    /// Messages sent, in both directions.
    pub sent: u64,
    /// Messages that did not arrive intact and in order. A damaged message can also count here.
    pub lost: u64,
    /// Messages that arrived altered, repeated or out of order. A best-effort message that arrives
    /// intact after a later one does not count here.
    pub damaged: u64,
    /// The number of timed trips: round trips for ping-pong, or one-way trips at a fixed rate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exchanges: Option<u64>,
    /// The median trip time, in microseconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p50_us: Option<f64>,
    /// The 99th percentile of the trip times, in microseconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p99_us: Option<f64>,
    /// The mean trip time, in microseconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean_us: Option<f64>,
    /// Messages delivered per second, by all pairs together.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delivered_per_s: Option<f64>,
    /// Each round's `delivered_per_s` for a flood, or its `p50_us` otherwise, which shows the
    /// spread around the median.
    pub by_round: Vec<f64>,
}

impl RouteResults {
    /// Returns true if every message arrived intact, once and in order. Loss of best-effort
    /// messages is allowed.
    pub fn is_clean(&self) -> bool {
        self.results.iter().all(|Comparison { fedmesh, floor, .. }| {
            let is_loss_allowed = fedmesh.lost == 0 || self.is_best_effort;
            is_loss_allowed && [fedmesh.damaged, floor.damaged, floor.lost] == [0; 3]
        })
    }
}

impl Comparison {
    pub(super) fn new(
        size: usize,
        links: usize,
        fedmesh: &[TrafficStats],
        floor: &[TrafficStats],
    ) -> Self {
        let (fedmesh, floor) = (TrafficStats::of_rounds(fedmesh), TrafficStats::of_rounds(floor));
        let ratio =
            fedmesh.primary_metric().zip(floor.primary_metric()).map(|(ours, floor)| ours / floor);
        Self { size, links, fedmesh, floor, ratio }
    }
}

impl TrafficStats {
    pub(super) fn of_round(pairs: &[[RoundOutcome; 2]]) -> Self {
        let mut stats = Self { delivered_per_s: rate(pairs), ..Self::default() };
        let mut times = histogram();
        for (from, to) in pairs.iter().flat_map(|[a, b]| [(a, b), (b, a)]) {
            stats.sent += from.sent;
            stats.lost += from.sent.saturating_sub(to.delivered);
            // An empty payload has no sequence number, so a duplicate shows up only as more
            // deliveries than sends.
            stats.damaged += to.damaged + to.delivered.saturating_sub(from.sent);
            for &(nanoseconds, count) in &from.times {
                times.saturating_record_n(nanoseconds, count);
            }
        }
        if !times.is_empty() {
            stats.exchanges = Some(times.len());
            stats.p50_us = Some(times.value_at_quantile(0.5) as f64 / 1e3);
            stats.p99_us = Some(times.value_at_quantile(0.99) as f64 / 1e3);
            stats.mean_us = Some(times.mean().round() / 1e3);
        }
        stats
    }

    /// Combines several rounds into totals and medians.
    pub fn of_rounds(rounds: &[Self]) -> Self {
        let total = |count: fn(&Self) -> u64| rounds.iter().map(count).sum();
        let each = |figure: fn(&Self) -> Option<f64>| rounds.iter().filter_map(figure).collect();
        Self {
            sent: total(|round| round.sent),
            lost: total(|round| round.lost),
            damaged: total(|round| round.damaged),
            exchanges: rounds.iter().filter_map(|round| round.exchanges).reduce(|a, b| a + b),
            p50_us: median(each(|round| round.p50_us)),
            p99_us: median(each(|round| round.p99_us)),
            mean_us: median(each(|round| round.mean_us)),
            delivered_per_s: median(each(|round| round.delivered_per_s)),
            by_round: each(Self::primary_metric),
        }
    }

    fn primary_metric(&self) -> Option<f64> {
        self.p50_us.or(self.delivered_per_s)
    }
}

/// Returns the messages delivered per second, from the first receiver's start to the last
/// receiver's end, or `None` unless every receiver timed a complete flood. Summing the pairs' own
/// rates would overstate a system that serves the pairs one after another.
fn rate(pairs: &[[RoundOutcome; 2]]) -> Option<f64> {
    let spans: Option<Vec<_>> = pairs.iter().map(|[_, to]| to.receive_span.as_ref()).collect();
    let spans = spans?;
    let start = spans.iter().map(|span| span.start).min()?;
    let end = spans.iter().map(|span| span.end).max()?;
    let took = end.duration_since(start).ok().filter(|took| !took.is_zero())?;
    let delivered: u64 = pairs.iter().map(|[_, to]| to.delivered).sum();
    Some(delivered as f64 / took.as_secs_f64())
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, UNIX_EPOCH};

    use super::*;

    #[test]
    fn pairs_that_take_turns_do_not_have_their_rates_added() {
        let at = |second| UNIX_EPOCH + Duration::from_secs(second);
        let pair = |start| {
            let receive_span = Some(at(start)..at(start + 1));
            let sender = RoundOutcome { sent: 100, ..RoundOutcome::default() };
            [sender, RoundOutcome { delivered: 100, receive_span, ..RoundOutcome::default() }]
        };
        assert_eq!(TrafficStats::of_round(&[pair(0), pair(0)]).delivered_per_s, Some(200.0));
        assert_eq!(TrafficStats::of_round(&[pair(0), pair(1)]).delivered_per_s, Some(100.0));
    }

    #[test]
    fn percentiles_are_of_all_pairs_together() {
        let pair = |bucket| {
            [
                RoundOutcome { times: vec![bucket], ..RoundOutcome::default() },
                RoundOutcome::default(),
            ]
        };
        let TrafficStats { p50_us, p99_us, mean_us, .. } =
            TrafficStats::of_round(&[pair((1000, 90)), pair((2000, 10))]);
        assert_eq!([p50_us, p99_us, mean_us], [1.0, 2.0, 1.1].map(Some));
    }

    #[test]
    fn the_ratio_is_of_medians_and_no_round_hides_its_loss() {
        let round = |rate, lost| TrafficStats {
            delivered_per_s: Some(rate),
            lost,
            ..TrafficStats::default()
        };
        let fedmesh = [round(900.0, 0), round(1.0, 7), round(10.0, 0)];
        let result = Comparison::new(64, 2, &fedmesh, &[round(30.0, 0), round(50.0, 0)]);
        assert_eq!((result.ratio, result.fedmesh.lost), (Some(0.25), 7));
    }
}
