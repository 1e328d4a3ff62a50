//! The suite's results. In JSON, each part is keyed by its name, and each network's results by its
//! shape.

use anyhow::Result;
use serde::{Serialize, Serializer};

use super::layout::{Hops, Placement, Shape};
use super::page;
use super::plan::{Part, PartPlan, Trial};
use crate::median;
use crate::report::RunInfo;
use crate::rtiperf::{Measurement, TrafficStats, Workload};

/// The trimmed mean discards the slowest pairs, one for every this many. Davis et al. (2005), whose
/// study the suite repeats, discard 2 of 48.
const PAIRS_PER_DISCARD: usize = 24;

/// The results of the suite. `Display` formats them as tables.
#[derive(Debug, Serialize)]
pub struct SuiteResults {
    pub(super) run: RunInfo,
    #[serde(flatten, serialize_with = "by_part")]
    pub(super) sections: Vec<PartResults>,
}

#[derive(Debug, Serialize)]
pub(super) struct PartResults {
    #[serde(skip)]
    pub(super) part: Part,
    pub(super) senders: usize,
    pub(super) rounds: usize,
    pub(super) networks: [NetworkSummary; 2],
    pub(super) results: Vec<TrialResults>,
}

#[derive(Debug, Serialize)]
pub(super) struct NetworkSummary {
    pub(super) shape: Shape,
    pub(super) routers: usize,
    /// How many copies of each broadcast the busiest router sent to other routers.
    #[serde(rename = "most_copies", skip_serializing_if = "Option::is_none")]
    pub(super) max_copies: Option<u64>,
}

/// The results of one trial on both networks.
#[derive(Debug, Serialize)]
pub(super) struct TrialResults {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) hops: Option<Hops>,
    pub(super) size: usize,
    /// The messages per second offered by all senders together.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) offered_per_s: Option<u64>,
    /// How many times faster the second network is than the first, comparing medians over the
    /// rounds.
    pub(super) ratio: Option<f64>,
    pub(super) ratio_by_round: Vec<f64>,
    #[serde(flatten, serialize_with = "by_shape")]
    pub(super) sides: [NetworkResults; 2],
}

/// The results of one trial on one network. Times and rates are medians over the rounds.
#[derive(Debug, Serialize)]
pub(super) struct NetworkResults {
    #[serde(skip)]
    pub(super) shape: Shape,
    pub(super) links: usize,
    #[serde(flatten)]
    pub(super) stats: TrafficStats,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) trimmed_mean_us: Option<f64>,
    /// The standard deviation of the pairs' mean times, without the slowest pairs that
    /// `trimmed_mean_us` discards.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) deviation_us: Option<f64>,
    /// The pairs' mean times by rank, fastest first. Each rank is a median over the rounds.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) pair_means_us: Vec<f64>,
    #[serde(skip)]
    rounds: Vec<RoundResults>,
}

#[derive(Debug)]
struct RoundResults {
    stats: TrafficStats,
    pairs: PairMeans,
}

/// The mean trip time of each pair in one round, in microseconds, fastest first.
#[derive(Debug)]
struct PairMeans(Vec<f64>);

impl SuiteResults {
    pub(super) fn new(sections: Vec<PartResults>) -> Self {
        Self { run: RunInfo::just_finished(), sections }
    }

    /// Returns the results as a self-contained HTML page with charts.
    pub fn to_html(&self) -> Result<String> {
        page::render(self)
    }

    /// Returns true if no message was lost or damaged.
    pub fn is_clean(&self) -> bool {
        let rows = self.sections.iter().flat_map(|section| &section.results);
        rows.flat_map(|row| &row.sides).all(|side| side.stats.lost + side.stats.damaged == 0)
    }
}

impl TrialResults {
    pub(super) fn new(
        plan: &PartPlan,
        placement: Placement,
        trial: &Trial,
        sides: [NetworkResults; 2],
    ) -> Self {
        let offered_per_s = match trial.workload {
            Workload::Paced { per_second } => {
                Some(u64::from(per_second.get()) * plan.senders as u64)
            }
            _ => None,
        };
        let (ratio, ratio_by_round) =
            ratios(trial.workload, sides.each_ref().map(|side| &*side.rounds));
        Self {
            hops: placement.hops(),
            size: trial.size,
            offered_per_s,
            ratio,
            ratio_by_round,
            sides,
        }
    }

    /// Returns the lowest and the highest ratio of any round.
    pub(super) fn ratio_range(&self) -> Option<(f64, f64)> {
        let ratios = || self.ratio_by_round.iter().copied();
        ratios().reduce(f64::min).zip(ratios().reduce(f64::max))
    }
}

/// Returns how many times faster the second network is: first by the medians, and then for each
/// round.
fn ratios(workload: Workload, [first, second]: [&[RoundResults]; 2]) -> (Option<f64>, Vec<f64>) {
    let score = |round: &RoundResults| match workload {
        Workload::PingPong { .. } => round.pairs.trimmed_mean(),
        Workload::Flood => round.stats.delivered_per_s,
        _ => round.stats.p50_us,
    };
    let ratio = |first: Option<f64>, second: Option<f64>| {
        let ratio = if workload == Workload::Flood { second? / first? } else { first? / second? };
        ratio.is_finite().then_some(ratio)
    };
    let by_round = first.iter().zip(second).filter_map(|(a, b)| ratio(score(a), score(b)));
    (ratio(median_of(first, score), median_of(second, score)), by_round.collect())
}

impl NetworkResults {
    pub(super) fn new(shape: Shape, links: usize, measurements: &[Measurement]) -> Self {
        let rounds: Vec<_> = measurements
            .iter()
            .map(|round| RoundResults {
                stats: round.stats.clone(),
                pairs: PairMeans::new(round.pair_means_us.clone()),
            })
            .collect();
        let stats: Vec<_> = rounds.iter().map(|round| round.stats.clone()).collect();
        let at_rank = |rank: usize| median_of(&rounds, |round| round.pairs.0.get(rank).copied());
        Self {
            shape,
            links,
            stats: TrafficStats::of_rounds(&stats),
            trimmed_mean_us: median_of(&rounds, |round| round.pairs.trimmed_mean()),
            deviation_us: median_of(&rounds, |round| round.pairs.deviation()),
            pair_means_us: (0..).map_while(at_rank).collect(),
            rounds,
        }
    }
}

fn median_of(
    rounds: &[RoundResults],
    figure: impl Fn(&RoundResults) -> Option<f64>,
) -> Option<f64> {
    median(rounds.iter().filter_map(figure))
}

impl PairMeans {
    fn new(mut means: Vec<f64>) -> Self {
        means.sort_by(f64::total_cmp);
        Self(means)
    }

    fn kept(&self) -> &[f64] {
        &self.0[..self.0.len() - self.0.len() / PAIRS_PER_DISCARD]
    }

    fn trimmed_mean(&self) -> Option<f64> {
        let kept = self.kept();
        (!kept.is_empty()).then(|| kept.iter().sum::<f64>() / kept.len() as f64)
    }

    fn deviation(&self) -> Option<f64> {
        let (kept, mean) = (self.kept(), self.trimmed_mean()?);
        let squares: f64 = kept.iter().map(|time| (time - mean).powi(2)).sum();
        (kept.len() > 1).then(|| (squares / (kept.len() - 1) as f64).sqrt())
    }
}

fn by_part<S: Serializer>(sections: &[PartResults], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(sections.iter().map(|section| (section.part, section)))
}

fn by_shape<S: Serializer>(sides: &[NetworkResults; 2], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(sides.iter().map(|side| (side.shape, side)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Builds rounds in which each value serves as both the single pair's mean time and the rate.
    fn rounds(stats: &[Option<f64>]) -> Vec<RoundResults> {
        let round = |&figure: &Option<f64>| {
            let stats = TrafficStats { delivered_per_s: figure, ..TrafficStats::default() };
            RoundResults { stats, pairs: PairMeans::new(figure.into_iter().collect()) }
        };
        stats.iter().map(round).collect()
    }

    #[test]
    fn of_48_pairs_the_slowest_two_are_discarded() {
        let pairs = PairMeans::new([9e9, 8e9].into_iter().chain((1..=46).map(f64::from)).collect());
        assert_eq!(pairs.trimmed_mean(), Some(23.5));
        assert!((pairs.deviation().unwrap() - (46.0 * 47.0 / 12.0_f64).sqrt()).abs() < 1e-9);
    }

    #[test]
    fn a_lone_pair_is_kept_and_has_no_deviation() {
        let pair = PairMeans::new(vec![7.0]);
        assert_eq!((pair.trimmed_mean(), pair.deviation()), (Some(7.0), None));
    }

    #[test]
    fn a_shorter_time_or_a_higher_rate_is_faster_and_medians_decide() {
        let first = rounds(&[40.0, 900.0, 20.0].map(Some));
        let second = rounds(&[10.0, 9.0, 20.0].map(Some));
        let by_time = ratios(Workload::PingPong { exchanges: 50 }, [&first, &second]);
        assert_eq!(by_time, (Some(4.0), vec![4.0, 100.0, 1.0]));
        assert_eq!(ratios(Workload::Flood, [&first, &second]), (Some(0.25), vec![0.25, 0.01, 1.0]));
    }

    #[test]
    fn a_round_with_no_figure_leaves_the_others_matched() {
        let sides = [rounds(&[None, Some(2.0)]), rounds(&[Some(100.0), Some(6.0)])];
        assert_eq!(ratios(Workload::Flood, [&sides[0], &sides[1]]).1, [3.0]);
    }
}
