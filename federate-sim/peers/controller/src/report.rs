//! Turns the samples of all rounds into statistics and ratios.

use std::collections::BTreeMap;
use std::time::Duration;

use peers_harness::Outcome;
use serde::Serialize;

use crate::spread::Spread;
use crate::system::{Candidate, System};
use crate::target::{self, TargetResult};
use crate::workload::Workload;

/// A measured quantity. CPU and memory refer to the router process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) enum Metric {
    #[serde(rename = "million_delivered_per_s")]
    Rate,
    #[serde(rename = "cpu_ns_per_delivery")]
    Cpu,
    #[serde(rename = "p50_us")]
    P50,
    #[serde(rename = "p99_us")]
    P99,
    #[serde(rename = "in_force_ms")]
    InForce,
    #[serde(rename = "added_mib")]
    Memory,
    #[serde(rename = "kib_per_federate")]
    MemoryEach,
    #[serde(rename = "idle_cpu_percent")]
    IdleCpu,
}

/// Counts of messages. `due` is the number of deliveries expected: one for each message at each
/// receiver.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Counts {
    pub(crate) due: u64,
    pub(crate) delivered: u64,
    pub(crate) lost: u64,
    pub(crate) damaged: u64,
}

/// The results of one trial.
#[derive(Debug, Default)]
pub(crate) struct Sample {
    pub(crate) figures: Vec<(Metric, f64)>,
    pub(crate) counts: Counts,
}

impl Sample {
    pub(crate) fn counting(sent: u64, arrivals: &[Outcome]) -> Self {
        let counts = Counts {
            due: sent * arrivals.len() as u64,
            delivered: arrivals.iter().map(|at| at.delivered).sum(),
            lost: arrivals.iter().map(|at| sent.saturating_sub(at.delivered)).sum(),
            damaged: arrivals.iter().map(|at| at.damaged).sum(),
        };
        Self { figures: Vec::new(), counts }
    }
}

/// One candidate's samples of one workload, over all rounds.
pub(crate) struct Series {
    workload: &'static str,
    candidate: Candidate,
    figures: BTreeMap<Metric, Vec<f64>>,
    counts: Counts,
}

impl Series {
    pub(crate) fn for_each_candidate(workload: &Workload) -> Vec<Self> {
        let series = |&candidate| Self {
            workload: workload.name,
            candidate,
            figures: BTreeMap::new(),
            counts: Counts::default(),
        };
        workload.candidates.iter().map(series).collect()
    }

    pub(crate) fn add(&mut self, Sample { figures, counts }: Sample) {
        for (metric, figure) in figures {
            self.figures.entry(metric).or_default().push(figure);
        }
        self.counts.due += counts.due;
        self.counts.delivered += counts.delivered;
        self.counts.lost += counts.lost;
        self.counts.damaged += counts.damaged;
    }
}

/// One candidate's results in one workload. `to_best_peer` and `to_floor` divide the median of the
/// first metric in `figures` by that of the best NATS or Zenoh candidate, and by that of the relay
/// that only copies bytes.
#[derive(Debug, Serialize)]
pub(crate) struct Row {
    pub(crate) workload: &'static str,
    #[serde(rename = "entrant")]
    pub(crate) candidate: &'static str,
    pub(crate) system: System,
    best_effort: bool,
    #[serde(flatten)]
    pub(crate) figures: BTreeMap<Metric, Spread>,
    #[serde(flatten)]
    pub(crate) counts: Counts,
    pub(crate) to_best_peer: Option<f64>,
    pub(crate) to_floor: Option<f64>,
}

impl Row {
    fn of(Series { workload, candidate, figures, counts }: Series) -> Self {
        let spread = |(metric, by_round)| Some((metric, Spread::of(by_round)?));
        Self {
            workload,
            candidate: candidate.name,
            system: candidate.library.system(),
            best_effort: candidate.is_best_effort(),
            figures: figures.into_iter().filter_map(spread).collect(),
            counts,
            to_best_peer: None,
            to_floor: None,
        }
    }

    pub(crate) fn median(&self, metric: Metric) -> Option<f64> {
        Some(self.figures.get(&metric)?.median)
    }

    /// Returns this row's median divided by the best median among the rows of the same workload for
    /// which `is_baseline` is true. Returns `None` if this row, or every baseline row, lacks
    /// `metric`.
    pub(crate) fn ratio(
        &self,
        metric: Metric,
        rows: &[Self],
        is_baseline: impl Fn(&Self) -> bool,
    ) -> Option<f64> {
        let baselines = rows.iter().filter(|row| row.workload == self.workload && is_baseline(row));
        let better = if metric == Metric::Rate { f64::max } else { f64::min };
        Some(self.median(metric)? / baselines.filter_map(|row| row.median(metric)).reduce(better)?)
    }

    fn first_ratio(&self, rows: &[Self], is_baseline: impl Fn(&Self) -> bool) -> Option<f64> {
        self.ratio(*self.figures.keys().next()?, rows, is_baseline)
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct Report {
    pub(crate) rounds: u16,
    pub(crate) seconds: f64,
    pub(crate) results: Vec<Row>,
    pub(crate) targets: Vec<TargetResult>,
}

impl Report {
    pub(crate) fn new(rounds: u16, time: Duration, series: impl Iterator<Item = Series>) -> Self {
        let mut rows: Vec<_> = series.map(Row::of).collect();
        for at in 0..rows.len() {
            rows[at].to_best_peer = rows[at].first_ratio(&rows, |row| row.system.is_peer());
            rows[at].to_floor = rows[at].first_ratio(&rows, |row| row.system == System::Floor);
        }
        Self {
            rounds,
            seconds: time.as_secs_f64(),
            targets: target::evaluate(&rows),
            results: rows,
        }
    }

    /// Returns true if every reliable message arrived intact.
    pub(crate) fn is_clean(&self) -> bool {
        self.results.iter().all(|row| row.best_effort || row.counts.lost + row.counts.damaged == 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workload;

    /// Builds a report of one round, giving `figures` to the selected candidates in order.
    fn report(only: &[&str], metric: Metric, figures: &[f64]) -> Report {
        let only: Vec<_> = only.iter().map(|&word| word.to_owned()).collect();
        let mut series = Series::for_each_candidate(&workload::select(&only).unwrap()[0]);
        for (series, &figure) in series.iter_mut().zip(figures) {
            series.add(Sample { figures: vec![(metric, figure)], ..Sample::default() });
        }
        Report::new(1, Duration::ZERO, series.into_iter())
    }

    fn target_results(report: &Report) -> Vec<(f64, bool)> {
        report
            .targets
            .iter()
            .map(|target_result| (target_result.measured, target_result.holds))
            .collect()
    }

    #[test]
    fn the_best_rate_is_the_highest_and_the_floor_is_no_peer() {
        let report = report(&["flood-64"], Metric::Rate, &[10.0, 20.0, 2.0, 4.0]);
        let fedmesh = &report.results[0];
        assert_eq!((fedmesh.to_best_peer, fedmesh.to_floor), (Some(2.5), Some(0.5)));
        assert_eq!(target_results(&report), [(2.5, false)]);
    }

    #[test]
    fn the_best_time_is_the_lowest_and_the_raw_client_is_no_peers_library() {
        let times = [60.0, 70.0, 40.0, 48.0, 80.0, 200.0, 120.0];
        let report = report(&["round-trip"], Metric::P50, &times);
        assert_eq!(report.results[0].to_best_peer, Some(1.25));
        assert_eq!(target_results(&report), [(1.5, false), (0.75, true), (0.5, true)]);
    }

    #[test]
    fn a_target_is_not_judged_without_both_peers() {
        let report = report(&["flood-64", "fedmesh", "nats"], Metric::Rate, &[10.0, 2.0]);
        assert_eq!(target_results(&report), []);
    }

    #[test]
    fn a_loss_at_one_sink_is_counted() {
        let arrivals = [10, 7].map(|delivered| Outcome { delivered, ..Outcome::default() });
        let Counts { due, delivered, lost, .. } = Sample::counting(10, &arrivals).counts;
        assert_eq!((due, delivered, lost), (20, 17, 3));
    }
}
