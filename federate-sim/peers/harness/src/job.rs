//! The job that the controller sends to a worker, and the outcome that the worker returns.

use std::collections::HashSet;
use std::iter;
use std::ops::Range;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

/// How long the floor, raw NATS and Zenoh clients wait on their router. The other clients rely on
/// their library's timeouts and on the controller's.
pub const TIMEOUT: Duration = Duration::from_secs(30);
/// The cell that pings are sent to.
pub const PING_CELL: u32 = 0;
/// The cell that the answers to pings are sent to.
pub const PONG_CELL: u32 = 1;

/// The instructions for one worker in one trial.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    /// The worker's role.
    pub role: Role,
    /// The router's address, in the syntax of the system being measured.
    pub address: String,
    /// The messages that the worker sends or expects.
    pub load: Load,
    /// Further settings, in a format that depends on the system.
    pub settings: String,
}

/// A worker's role in a trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    /// Acts as the router, for the floor and Zenoh. NATS and fedmesh use their own router programs.
    Router {
        /// How many receiving clients connect before the sending client does. The floor's relay
        /// needs this, because it tells its clients apart by the order in which they connect.
        #[serde(rename = "followers")]
        receivers: usize,
    },
    /// Sends to each of the cells in turn, as fast as it can.
    Source(Cells),
    /// Counts what a source sends.
    Sink(Cells),
    /// Times round trips.
    Ping,
    /// Echoes each ping.
    Pong,
    /// Subscribes with one call for each cell, and measures the time until all subscriptions are in
    /// force.
    Subscriber(Cells),
    /// Runs this many idle clients, each subscribed to a cell that receives no traffic.
    Crowd(u32),
}

/// The traffic of a trial.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Load {
    /// The payload size, in bytes.
    pub size: usize,
    /// How long messages are sent for.
    pub time: Duration,
}

/// A set of cells that every process can generate independently.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cells {
    /// Only cell 0, which gives NATS and Zenoh their shortest subject or key.
    One,
    /// This many cells, spread randomly over the whole range of `u32`.
    Scattered(usize),
}

impl Cells {
    /// Returns the distinct cells, in a pseudo-random order that is the same in every process.
    pub fn list(self) -> Vec<u32> {
        let Self::Scattered(count) = self else { return vec![0] };
        let (mut random, mut seen) = (fastrand::Rng::with_seed(1), HashSet::new());
        iter::repeat_with(|| random.u32(..)).filter(|&cell| seen.insert(cell)).take(count).collect()
    }
}

/// The results of one worker. Each role fills in only the fields that apply to it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outcome {
    /// Payloads sent.
    pub sent: u64,
    /// Payloads that arrived intact and in order.
    pub delivered: u64,
    /// Payloads that arrived altered, repeated or out of order.
    pub damaged: u64,
    /// The time span in which a flood arrived. It uses the system clock, because an `Instant`
    /// cannot be passed to another process.
    pub arriving: Option<Range<SystemTime>>,
    /// The percentiles of the pings' round-trip times.
    pub round_trips: Option<RoundTrips>,
    /// How long subscriptions took to come into force.
    pub subscribing: Option<Duration>,
}

/// Percentiles of round-trip time.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct RoundTrips {
    /// The median.
    pub p50: Duration,
    /// The 99th percentile.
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
