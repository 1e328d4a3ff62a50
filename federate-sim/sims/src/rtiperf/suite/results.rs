//! The suite's figures. As JSON, each part stands under its name, and each side under its shape.

use fedmesh_sims::median;
use fedmesh_sims::rtiperf::{Figures, Measurement, Workload};
use serde::{Serialize, Serializer};

use super::layout::{Hops, Seating, Shape};
use super::plan::{Part, Plan, Trial};
use crate::report::Run;

/// The published study discards the slowest 2 pairs of 48.
const PAIRS_PER_DISCARD: usize = 24;

#[derive(Debug, Serialize)]
pub(super) struct Findings {
    pub(super) run: Run,
    #[serde(flatten, serialize_with = "by_part")]
    pub(super) sections: Vec<Section>,
}

#[derive(Debug, Serialize)]
pub(super) struct Section {
    #[serde(skip)]
    pub(super) part: Part,
    pub(super) senders: usize,
    pub(super) rounds: usize,
    pub(super) networks: [NetworkFacts; 2],
    pub(super) results: Vec<Row>,
}

#[derive(Debug, Serialize)]
pub(super) struct NetworkFacts {
    pub(super) shape: Shape,
    pub(super) routers: usize,
    /// How often the busiest router sent each broadcast to other routers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) most_copies: Option<u64>,
}

/// One trial, on both networks.
#[derive(Debug, Serialize)]
pub(super) struct Row {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) hops: Option<Hops>,
    pub(super) size: usize,
    /// By all senders together.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) offered_per_s: Option<u64>,
    /// How many times faster the second side is, by the medians of their scores.
    pub(super) ratio: Option<f64>,
    pub(super) ratio_by_round: Vec<f64>,
    #[serde(flatten, serialize_with = "by_shape")]
    pub(super) sides: [Entry; 2],
}

/// One trial, on one network. Times and rates are the medians of the rounds' own.
#[derive(Debug, Serialize)]
pub(super) struct Entry {
    #[serde(skip)]
    pub(super) shape: Shape,
    pub(super) links: usize,
    #[serde(flatten)]
    pub(super) figures: Figures,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) trimmed_mean_us: Option<f64>,
    /// Among the pairs that the trimmed mean keeps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) deviation_us: Option<f64>,
    /// The fastest pair's mean, the next fastest's, and so on.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) pair_means_us: Vec<f64>,
    #[serde(skip)]
    rounds: Vec<Round>,
}

#[derive(Debug)]
struct Round {
    figures: Figures,
    pairs: PairMeans,
}

/// The mean time of each pair in one round, fastest first.
#[derive(Debug)]
struct PairMeans(Vec<f64>);

impl Findings {
    pub(super) fn new(sections: Vec<Section>) -> Self {
        Self { run: Run::just_finished(), sections }
    }

    pub(super) fn is_clean(&self) -> bool {
        let rows = self.sections.iter().flat_map(|section| &section.results);
        rows.flat_map(|row| &row.sides).all(|side| side.figures.lost + side.figures.damaged == 0)
    }
}

impl Row {
    pub(super) fn new(plan: &Plan, seating: Seating, trial: &Trial, sides: [Entry; 2]) -> Self {
        let offered_per_s = match trial.workload {
            Workload::Paced { per_second } => {
                Some(u64::from(per_second.get()) * plan.senders as u64)
            }
            _ => None,
        };
        let (ratio, ratio_by_round) =
            ratios(trial.workload, sides.each_ref().map(|side| &*side.rounds));
        Self { hops: seating.hops(), size: trial.size, offered_per_s, ratio, ratio_by_round, sides }
    }

    /// The lowest and the highest of the rounds' ratios.
    pub(super) fn ratio_range(&self) -> Option<(f64, f64)> {
        let ratios = || self.ratio_by_round.iter().copied();
        ratios().reduce(f64::min).zip(ratios().reduce(f64::max))
    }
}

/// How many times faster the second side is: by the medians, and round by round.
fn ratios(workload: Workload, [first, second]: [&[Round]; 2]) -> (Option<f64>, Vec<f64>) {
    let score = |round: &Round| match workload {
        Workload::PingPong { .. } => round.pairs.trimmed_mean(),
        Workload::Flood => round.figures.delivered_per_s,
        _ => round.figures.p50_us,
    };
    let ratio = |first: Option<f64>, second: Option<f64>| {
        let ratio = if workload == Workload::Flood { second? / first? } else { first? / second? };
        ratio.is_finite().then_some(ratio)
    };
    let by_round = first.iter().zip(second).filter_map(|(a, b)| ratio(score(a), score(b)));
    (ratio(median_of(first, score), median_of(second, score)), by_round.collect())
}

impl Entry {
    pub(super) fn new(shape: Shape, links: usize, measurements: &[Measurement]) -> Self {
        let rounds: Vec<_> = measurements
            .iter()
            .map(|round| Round {
                figures: round.figures.clone(),
                pairs: PairMeans::new(round.pair_means_us.clone()),
            })
            .collect();
        let figures: Vec<_> = rounds.iter().map(|round| round.figures.clone()).collect();
        let at_rank = |rank: usize| median_of(&rounds, |round| round.pairs.0.get(rank).copied());
        Self {
            shape,
            links,
            figures: Figures::of_rounds(&figures),
            trimmed_mean_us: median_of(&rounds, |round| round.pairs.trimmed_mean()),
            deviation_us: median_of(&rounds, |round| round.pairs.deviation()),
            pair_means_us: (0..).map_while(at_rank).collect(),
            rounds,
        }
    }
}

fn median_of(rounds: &[Round], figure: impl Fn(&Round) -> Option<f64>) -> Option<f64> {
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

fn by_part<S: Serializer>(sections: &[Section], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(sections.iter().map(|section| (section.part, section)))
}

fn by_shape<S: Serializer>(sides: &[Entry; 2], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(sides.iter().map(|side| (side.shape, side)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each figure is both the round's one pair mean and its rate.
    fn rounds(figures: &[Option<f64>]) -> Vec<Round> {
        let round = |&figure: &Option<f64>| {
            let mut figures = Figures::default();
            figures.delivered_per_s = figure;
            Round { figures, pairs: PairMeans::new(figure.into_iter().collect()) }
        };
        figures.iter().map(round).collect()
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
