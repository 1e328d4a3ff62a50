//! What the director asks of a worker, and what it gets back.

use std::collections::HashSet;
use std::iter;
use std::ops::Range;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

/// How long a worker waits for anything.
pub const PATIENCE: Duration = Duration::from_secs(30);
/// Where pings go.
pub const PING_CELL: u32 = 0;
/// Where their answers go.
pub const PONG_CELL: u32 = 1;

/// One worker's part in one trial.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    /// What it does.
    pub role: Role,
    /// Where the router listens, as its system spells that.
    pub address: String,
    /// What it sends or expects.
    pub load: Load,
    /// Whatever else its system needs, in that system's own terms.
    pub settings: String,
}

/// What a worker does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    /// Is the router, for a system that has no program of its own.
    Router {
        /// How many clients connect before the one that sends first.
        followers: usize,
    },
    /// Sends to each of the cells in turn, as fast as it can.
    Source(Cells),
    /// Counts what a source sends.
    Sink(Cells),
    /// Times round trips.
    Ping,
    /// Returns each ping.
    Pong,
    /// Times its subscriptions, one call for each cell, until all are in force.
    Subscriber(Cells),
    /// Is this many clients, each of which wants a cell that nobody sends to.
    Crowd(u32),
}

/// The messages of a trial.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Load {
    /// Bytes of payload.
    pub size: usize,
    /// How long they are sent for.
    pub time: Duration,
}

/// A set of cells that every process can list for itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cells {
    /// Cell 0, which gives the peers their shortest subject or key.
    One,
    /// This many, from all over `u32`.
    Scattered(usize),
}

impl Cells {
    /// The cells, each once, in a random order that never changes.
    pub fn list(self) -> Vec<u32> {
        let Self::Scattered(count) = self else { return vec![0] };
        let (mut random, mut seen) = (fastrand::Rng::with_seed(1), HashSet::new());
        iter::repeat_with(|| random.u32(..)).filter(|&cell| seen.insert(cell)).take(count).collect()
    }
}

/// What one worker saw. Each role fills in its own part.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outcome {
    /// Payloads sent.
    pub sent: u64,
    /// Payloads that arrived intact and in order.
    pub delivered: u64,
    /// Payloads that arrived altered, repeated or out of order.
    pub damaged: u64,
    /// When a flood was arriving, on the one clock that processes can compare.
    pub arriving: Option<Range<SystemTime>>,
    /// How long pings took.
    pub round_trips: Option<RoundTrips>,
    /// How long subscriptions took to come into force.
    pub subscribing: Option<Duration>,
}

/// Percentiles of round-trip time.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct RoundTrips {
    /// The median.
    pub p50: Duration,
    /// What all but one in a hundred were within.
    pub p99: Duration,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scattered_cells_are_distinct_unordered_and_the_same_every_time() {
        let cells = Cells::Scattered(300_000).list();
        assert_eq!(cells.iter().collect::<HashSet<_>>().len(), 300_000);
        assert_eq!(cells.iter().map(|cell| cell >> 24).collect::<HashSet<_>>().len(), 256);
        assert!(!cells.is_sorted());
        assert_eq!(cells, Cells::Scattered(300_000).list());
    }
}
