//! The parts of the suite, and what each measures.

use std::fmt;
use std::time::Duration;

use serde::Serialize;

use super::Suite;
use super::layout::{Hops, Placement, Shape};
use crate::rtiperf::Workload;

const PAIRS: usize = 48;
const THROUGHPUT_PAIRS: usize = 50;
const EXCHANGES: u32 = 50;
const ROUND_TRIP_SIZES: &[usize] = &[64, 256, 1024, 2048, 4096, 8192, 16_384, 65_536];
const FLOOD_SIZES: &[usize] = &[64, 1024, 8192, 65_536];
const FIXED_RATE_SIZE: usize = 1024;
const ROUND_TIME: Duration = Duration::from_secs(1);
const MAX_PING_PONG_ROUND_TIME: Duration = Duration::from_secs(60);
/// Longer than the timeout for a single route, because a hundred flooding processes may share a few
/// cores.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

/// One experiment of the suite, which compares two network shapes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Part {
    /// The round-trip times of many concurrent pairs.
    RoundTrips,
    /// The round-trip time of one pair on an otherwise idle network.
    LonePair,
    /// The one-way latency of many pairs that send at a fixed rate.
    FixedRate,
    /// The message rate of many pairs that flood concurrently.
    Throughput,
    /// The delivery rate of one sender that floods a receiver on every other router.
    Broadcast,
}

impl Part {
    /// Every part, in the order in which the suite runs them.
    pub const ALL: [Self; 5] =
        [Self::RoundTrips, Self::LonePair, Self::FixedRate, Self::Throughput, Self::Broadcast];

    /// Returns the part's name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::RoundTrips => "round-trips",
            Self::LonePair => "lone-pair",
            Self::FixedRate => "fixed-rate",
            Self::Throughput => "throughput",
            Self::Broadcast => "broadcast",
        }
    }
}

/// The plan of one part. Every trial runs with every placement, on both shapes.
#[derive(Clone, Debug)]
pub(super) struct PartPlan {
    pub(super) part: Part,
    /// The two shapes to compare. Ratios state how many times faster the second is than the first.
    pub(super) shapes: [Shape; 2],
    pub(super) leaves: usize,
    pub(super) senders: usize,
    pub(super) placements: Vec<Placement>,
    pub(super) trials: Vec<Trial>,
    pub(super) rounds: usize,
    pub(super) timeout: Duration,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Trial {
    pub(super) workload: Workload,
    pub(super) size: usize,
    pub(super) time: Duration,
}

impl PartPlan {
    pub(super) fn of_suite(suite: &Suite) -> Vec<Self> {
        let parts = ascending(suite.parts.as_deref().unwrap_or(&Part::ALL));
        parts.into_iter().map(|part| Self::new(part, suite)).collect()
    }

    fn new(part: Part, suite: &Suite) -> Self {
        let pairs = |published| suite.pairs.map_or(published, usize::from);
        let farthest = vec![Placement::Pair(Hops::Three)];
        let (leaves, senders, placements) = match part {
            Part::RoundTrips => (16, pairs(PAIRS), Hops::ALL.map(Placement::Pair).into()),
            Part::LonePair => (16, 1, farthest),
            Part::FixedRate => (16, pairs(PAIRS), farthest),
            Part::Throughput => (20, pairs(THROUGHPUT_PAIRS), vec![Placement::Opposite]),
            Part::Broadcast => (16, 1, vec![Placement::Broadcast]),
        };
        let shapes = match part {
            Part::Broadcast => [Shape::Mesh, Shape::Hypercube],
            _ => [Shape::Tree, Shape::Mesh],
        };
        let (rounds, timeout) = (suite.rounds.into(), suite.timeout.unwrap_or(DEFAULT_TIMEOUT));
        let trials = trials(part, suite);
        Self { part, shapes, leaves, senders, placements, trials, rounds, timeout }
    }

    /// Returns the total number of rounds, over all trials, placements and shapes.
    pub(super) fn steps(&self) -> usize {
        self.shapes.len() * self.placements.len() * self.trials.len() * self.rounds
    }
}

fn trials(part: Part, suite: &Suite) -> Vec<Trial> {
    let time = suite.round_time.unwrap_or(ROUND_TIME);
    let at_each_size = |workload, defaults, time| {
        let sizes = ascending(suite.sizes.as_deref().unwrap_or(defaults));
        sizes.into_iter().map(|size| Trial { workload, size, time }).collect()
    };
    match part {
        Part::RoundTrips | Part::LonePair => {
            let workload = Workload::PingPong { exchanges: suite.exchanges.unwrap_or(EXCHANGES) };
            at_each_size(workload, ROUND_TRIP_SIZES, MAX_PING_PONG_ROUND_TIME)
        }
        Part::Throughput | Part::Broadcast => at_each_size(Workload::Flood, FLOOD_SIZES, time),
        Part::FixedRate => ascending(&suite.rates)
            .into_iter()
            .map(|per_second| Workload::Paced { per_second })
            .map(|workload| Trial { workload, size: FIXED_RATE_SIZE, time })
            .collect(),
    }
}

fn ascending<T: Ord + Copy>(values: &[T]) -> Vec<T> {
    let mut values = values.to_vec();
    values.sort_unstable();
    values.dedup();
    values
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::RoundTrips => "round trips",
            Self::LonePair => "a lone pair",
            Self::FixedRate => "latency at a fixed rate",
            Self::Throughput => "throughput",
            Self::Broadcast => "broadcast",
        })
    }
}
