//! The parts of the suite, and what each measures.

use std::fmt;
use std::time::Duration;

use clap::ValueEnum;
use fedmesh_sims::rtiperf::Workload;
use serde::Serialize;

use super::layout::{Hops, Seating, Shape};
use super::{Args, Effort};

const PAIRS: usize = 48;
const THROUGHPUT_PAIRS: usize = 50;
const EXCHANGES: u32 = 50;
const ROUND_TRIP_SIZES: &[usize] = &[64, 256, 1024, 2048, 4096, 8192, 16_384, 65_536];
const FLOOD_SIZES: &[usize] = &[64, 1024, 8192, 65_536];
const FIXED_RATE_SIZE: usize = 1024;
const ROUND_TIME: Duration = Duration::from_secs(1);
const LONGEST_ROUND_OF_EXCHANGES: Duration = Duration::from_secs(60);
/// Longer than for one route, because a hundred flooding processes may share a few cores.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Part {
    RoundTrips,
    LonePair,
    FixedRate,
    Throughput,
    Broadcast,
}

/// Every trial is run with every seating, on both shapes.
#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub(super) part: Part,
    /// A ratio says how many times faster the second is than the first.
    pub(super) shapes: [Shape; 2],
    pub(super) leaves: usize,
    pub(super) senders: usize,
    pub(super) seatings: Vec<Seating>,
    pub(super) trials: Vec<Trial>,
    pub(super) rounds: usize,
    pub(super) patience: Duration,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Trial {
    pub(super) workload: Workload,
    pub(super) size: usize,
    pub(super) time: Duration,
}

impl Plan {
    pub(super) fn of_suite(args: &Args, effort: &Effort) -> Vec<Self> {
        let parts = ascending(args.only.as_deref().unwrap_or(Part::value_variants()));
        parts.into_iter().map(|part| Self::new(part, args, effort)).collect()
    }

    fn new(part: Part, args: &Args, effort: &Effort) -> Self {
        let pairs = |published| effort.pairs.map_or(published, usize::from);
        let farthest = vec![Seating::Apart(Hops::Three)];
        let (leaves, senders, seatings) = match part {
            Part::RoundTrips => (16, pairs(PAIRS), Hops::ALL.map(Seating::Apart).into()),
            Part::LonePair => (16, 1, farthest),
            Part::FixedRate => (16, pairs(PAIRS), farthest),
            Part::Throughput => (20, pairs(THROUGHPUT_PAIRS), vec![Seating::Opposite]),
            Part::Broadcast => (16, 1, vec![Seating::Broadcast]),
        };
        let shapes = match part {
            Part::Broadcast => [Shape::Mesh, Shape::Hypercube],
            _ => [Shape::Tree, Shape::Mesh],
        };
        let (rounds, patience) = (effort.rounds.into(), effort.patience.unwrap_or(PATIENCE));
        let trials = trials(part, args, effort);
        Self { part, shapes, leaves, senders, seatings, trials, rounds, patience }
    }

    /// How many rounds it takes in all.
    pub(super) fn steps(&self) -> usize {
        self.shapes.len() * self.seatings.len() * self.trials.len() * self.rounds
    }
}

fn trials(part: Part, args: &Args, effort: &Effort) -> Vec<Trial> {
    let time = effort.duration.unwrap_or(ROUND_TIME);
    let at_each_size = |workload, usual, time| {
        let sizes = ascending(effort.sizes.as_deref().unwrap_or(usual));
        sizes.into_iter().map(|size| Trial { workload, size, time }).collect()
    };
    match part {
        Part::RoundTrips | Part::LonePair => {
            let workload = Workload::PingPong { exchanges: effort.exchanges.unwrap_or(EXCHANGES) };
            at_each_size(workload, ROUND_TRIP_SIZES, LONGEST_ROUND_OF_EXCHANGES)
        }
        Part::Throughput | Part::Broadcast => at_each_size(Workload::Flood, FLOOD_SIZES, time),
        Part::FixedRate => ascending(&args.rates)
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
