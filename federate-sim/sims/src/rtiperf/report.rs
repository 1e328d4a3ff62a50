//! Turns what the workers counted into figures.

use serde::Serialize;

use super::Workload;
use super::workload::{Outcome, histogram};
use crate::median;

/// What a study found. It displays as a table.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What was measured.
    #[serde(skip)]
    pub workload: Workload,
    /// Whether fedmesh was allowed to lose messages.
    #[serde(rename = "best_effort")]
    pub is_best_effort: bool,
    /// How many pairs worked at once.
    pub pairs: usize,
    /// How many rounds each median is of.
    pub rounds: usize,
    /// One for each size.
    pub results: Vec<Comparison>,
}

/// fedmesh beside the floor, at one size.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The payload's size in bytes.
    pub size: usize,
    /// The network links that a message crossed in fedmesh. In the floor there are always two.
    pub links: usize,
    /// Through fedmesh.
    #[serde(flatten)]
    pub fedmesh: Figures,
    /// Through the floor.
    pub floor: Figures,
    /// fedmesh's `p50_us` or `delivered_per_s`, divided by the floor's.
    pub ratio: Option<f64>,
}

/// Counts are totals over all rounds, and times and rates are the medians of the rounds' own. One
/// that the workload does not measure, or that no round got far enough to give, is `None`.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Figures {
    /// Messages sent, in both directions.
    pub sent: u64,
    /// Messages that did not arrive intact and in order.
    pub lost: u64,
    /// Messages that arrived altered, repeated or out of order.
    pub damaged: u64,
    /// The round trips that were timed or, at a fixed rate, the one-way trips.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exchanges: Option<u64>,
    /// The median trip, in microseconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p50_us: Option<f64>,
    /// The 99th percentile of the trips, in microseconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p99_us: Option<f64>,
    /// The mean trip, in microseconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean_us: Option<f64>,
    /// Messages delivered in a second, by all pairs together.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delivered_per_s: Option<f64>,
    /// Each round's `p50_us` or `delivered_per_s`, to show how far the median can be trusted.
    pub by_round: Vec<f64>,
}

impl Report {
    /// Whether every message arrived intact, once and in order, but for best-effort loss.
    pub fn is_clean(&self) -> bool {
        self.results.iter().all(|Comparison { fedmesh, floor, .. }| {
            let is_loss_allowed = fedmesh.lost == 0 || self.is_best_effort;
            is_loss_allowed && [fedmesh.damaged, floor.damaged, floor.lost] == [0; 3]
        })
    }
}

impl Comparison {
    pub(super) fn new(size: usize, links: usize, fedmesh: &[Figures], floor: &[Figures]) -> Self {
        let (fedmesh, floor) = (Figures::of_rounds(fedmesh), Figures::of_rounds(floor));
        let ratio = fedmesh.headline().zip(floor.headline()).map(|(ours, floor)| ours / floor);
        Self { size, links, fedmesh, floor, ratio }
    }
}

impl Figures {
    pub(super) fn of_round(pairs: &[[Outcome; 2]]) -> Self {
        let mut figures = Self { delivered_per_s: rate(pairs), ..Self::default() };
        let mut times = histogram();
        for (from, to) in pairs.iter().flat_map(|[a, b]| [(a, b), (b, a)]) {
            figures.sent += from.sent;
            figures.lost += from.sent.saturating_sub(to.delivered);
            // An empty payload has no sequence number, so a repeat shows only as a surplus.
            figures.damaged += to.damaged + to.delivered.saturating_sub(from.sent);
            for &(nanoseconds, count) in &from.times {
                times.saturating_record_n(nanoseconds, count);
            }
        }
        if !times.is_empty() {
            figures.exchanges = Some(times.len());
            figures.p50_us = Some(times.value_at_quantile(0.5) as f64 / 1e3);
            figures.p99_us = Some(times.value_at_quantile(0.99) as f64 / 1e3);
            figures.mean_us = Some(times.mean().round() / 1e3);
        }
        figures
    }

    /// The totals and medians of several rounds.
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
            by_round: each(Self::headline),
        }
    }

    fn headline(&self) -> Option<f64> {
        self.p50_us.or(self.delivered_per_s)
    }
}

/// From the first receiver's start to the last one's end. The sum of the pairs' own rates would
/// flatter a system that serves them one after another.
fn rate(pairs: &[[Outcome; 2]]) -> Option<f64> {
    let spans: Option<Vec<_>> = pairs.iter().map(|[_, to]| to.arriving.as_ref()).collect();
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
            let arriving = Some(at(start)..at(start + 1));
            let sender = Outcome { sent: 100, ..Outcome::default() };
            [sender, Outcome { delivered: 100, arriving, ..Outcome::default() }]
        };
        assert_eq!(Figures::of_round(&[pair(0), pair(0)]).delivered_per_s, Some(200.0));
        assert_eq!(Figures::of_round(&[pair(0), pair(1)]).delivered_per_s, Some(100.0));
    }

    #[test]
    fn percentiles_are_of_all_pairs_together() {
        let pair =
            |bucket| [Outcome { times: vec![bucket], ..Outcome::default() }, Outcome::default()];
        let Figures { p50_us, p99_us, mean_us, .. } =
            Figures::of_round(&[pair((1000, 90)), pair((2000, 10))]);
        assert_eq!([p50_us, p99_us, mean_us], [1.0, 2.0, 1.1].map(Some));
    }

    #[test]
    fn the_ratio_is_of_medians_and_no_round_hides_its_loss() {
        let round =
            |rate, lost| Figures { delivered_per_s: Some(rate), lost, ..Figures::default() };
        let fedmesh = [round(900.0, 0), round(1.0, 7), round(10.0, 0)];
        let result = Comparison::new(64, 2, &fedmesh, &[round(30.0, 0), round(50.0, 0)]);
        assert_eq!((result.ratio, result.fedmesh.lost), (Some(0.25), 7));
    }
}
