//! Measures one route through a federation, and compares it with the floor, a relay that only
//! copies bytes.

use std::fmt;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use fedmesh_pipes::Url;

use super::payload::SEQUENCE_BYTES;
use super::workload::{ChannelOptions, Round};
use super::{AttachedTeams, Comparison, RouteResults, Team, TrafficStats, Workload};
use crate::study::run_interruptibly;
use crate::{Environment, Error};

/// The route to measure, through a running federation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    /// The federation's name.
    pub federation: String,
    /// The router that the sending federate attaches to.
    pub from: Url,
    /// The router that the receiving federate attaches to.
    pub to: Url,
    /// The number of links between the two federates. It is only copied into the report.
    pub links: usize,
}

/// The settings for measuring one route. The workload runs at each size, both through fedmesh and
/// through the floor, a relay that only copies bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RouteStudy {
    /// Where the federates attach.
    pub route: Route,
    /// The traffic that the federates exchange.
    pub workload: Workload,
    /// The payload sizes, in bytes.
    pub sizes: Vec<usize>,
    /// How many pairs run concurrently.
    pub pairs: usize,
    /// How many times each size is measured, through fedmesh and again through the floor relay.
    pub rounds: usize,
    /// How long a round lasts. A ping-pong round ends sooner if it completes its exchanges.
    pub round_time: Duration,
    /// How long to wait for a router, and for a message before it counts as lost. A best-effort
    /// ping is abandoned after a tenth of this time.
    pub timeout: Duration,
    /// True if fedmesh may lose messages. Sizes must then be at least
    /// [`Self::MIN_SEQUENCED_BYTES`].
    pub is_best_effort: bool,
    /// The PEM file with the certificate and key that all the federates use, in a secured
    /// federation.
    pub identity: Option<PathBuf>,
}

/// Describes the round that a study is about to run. `Display` formats it as a progress line.
#[derive(Clone, Copy, Debug)]
struct Step {
    size: usize,
    round: usize,
    system: System,
}

#[derive(Clone, Copy, Debug)]
enum System {
    Fedmesh,
    Floor,
}

impl RouteStudy {
    /// The smallest payload that holds a full sequence number, which best-effort and paced
    /// workloads need.
    pub const MIN_SEQUENCED_BYTES: usize = SEQUENCE_BYTES;

    /// Creates a study with the defaults: one pair, sizes of 64 and 1,024 bytes, and five rounds.
    pub fn new(route: Route, workload: Workload) -> Self {
        let round_time = match workload {
            Workload::PingPong { .. } => Duration::from_secs(10),
            Workload::Flood | Workload::Paced { .. } => Duration::from_secs(1),
        };
        let (sizes, timeout) = (vec![64, 1024], Duration::from_secs(10));
        Self {
            route,
            workload,
            sizes,
            pairs: 1,
            rounds: 5,
            round_time,
            timeout,
            is_best_effort: false,
            identity: None,
        }
    }

    /// Measures the route, on a federation that is already running.
    pub fn measure(self, environment: &dyn Environment) -> anyhow::Result<RouteResults> {
        // Each round of each size runs once through fedmesh and once through the floor.
        let progress = environment.start_progress(2 * self.sizes.len() * self.rounds, None)?;
        let thread_progress = Arc::clone(&progress);
        run_interruptibly(environment, progress.as_ref(), move |worker| {
            self.run(worker, |step| thread_progress.step(&step))
        })
    }

    /// Runs every round. `worker` builds the command for a worker process.
    fn run(
        &self,
        worker: &dyn Fn() -> Command,
        mut progress: impl FnMut(Step),
    ) -> Result<RouteResults, Error> {
        let mut results = Vec::new();
        for &size in &self.sizes {
            let (mut fedmesh, mut floor) = (Vec::new(), Vec::new());
            // Alternate the two systems, so that background load affects both equally.
            for round in 1..=self.rounds {
                for (system, rounds) in
                    [(System::Fedmesh, &mut fedmesh), (System::Floor, &mut floor)]
                {
                    progress(Step { size, round, system });
                    rounds.push(self.run_round(worker, system, size)?);
                }
            }
            results.push(Comparison::new(size, self.route.links, &fedmesh, &floor));
        }
        let Self { workload, is_best_effort, pairs, rounds, .. } = *self;
        Ok(RouteResults { workload, is_best_effort, pairs, rounds, results })
    }

    /// Runs one round in new processes, so that no round inherits a backlog or a favourable memory
    /// layout.
    fn run_round(
        &self,
        worker: &dyn Fn() -> Command,
        system: System,
        size: usize,
    ) -> Result<TrafficStats, Error> {
        let Self { workload, round_time: time, timeout, .. } = *self;
        let is_best_effort = self.is_best_effort && matches!(system, System::Fedmesh);
        let channel_options = ChannelOptions { timeout, is_best_effort };
        let Route { federation, from, to, .. } = &self.route;
        let pair = Team { sender: from.clone(), receivers: vec![to.clone()] };

        let mut attached = AttachedTeams::empty(worker, channel_options);
        for _ in 0..self.pairs {
            match system {
                System::Fedmesh => {
                    attached.add_federates(federation, &pair, self.identity.as_deref())?
                }
                System::Floor => attached.add_floor_pair(size)?,
            }
        }
        let pairs = attached.run_round(Round {
            workload,
            size,
            time,
            channel_options,
            is_warmed_up: false,
        })?;
        attached.leave()?;
        Ok(TrafficStats::of_round(&pairs))
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let system = match self.system {
            System::Fedmesh => "fedmesh",
            System::Floor => "the floor",
        };
        write!(f, "{} bytes, round {}, {system}", self.size, self.round)
    }
}
