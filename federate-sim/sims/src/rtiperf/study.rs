//! What to measure, and the order in which it is measured.

use std::fmt;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use fedmesh_pipes::Url;

use super::payload::STAMP_BYTES;
use super::workload::{Round, Terms};
use super::{Cast, Comparison, Figures, Report, Team, Workload};
use crate::Error;

/// The way through a running federation that is to be measured.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    /// The federation's name.
    pub federation: String,
    /// Where the federate that pings or floods attaches.
    pub from: Url,
    /// Where its partner attaches.
    pub to: Url,
    /// The network links between the two, for the report.
    pub links: usize,
}

/// A workload, measured at several sizes through fedmesh and through the floor.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Study {
    /// Where the federates attach.
    pub route: Route,
    /// What they do.
    pub workload: Workload,
    /// The payload sizes, in bytes.
    pub sizes: Vec<usize>,
    /// How many pairs work at once.
    pub pairs: usize,
    /// How often each size is measured, through each system.
    pub rounds: usize,
    /// How long a round lasts. One of ping-pong ends sooner if its exchanges are done.
    pub round_time: Duration,
    /// How long to wait for a router, and for a message before it counts as lost.
    pub patience: Duration,
    /// Whether fedmesh may lose messages. Sizes then start at [`Self::SMALLEST_NUMBERED`].
    pub is_best_effort: bool,
    /// The PEM file that all the federates use, in a secured federation.
    pub identity: Option<PathBuf>,
}

/// The round that a study is about to run. It displays as a line of progress.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    size: usize,
    round: usize,
    system: System,
}

#[derive(Clone, Copy, Debug)]
enum System {
    Fedmesh,
    Floor,
}

impl Study {
    /// The smallest payload with a whole sequence number, which best effort and pacing both need.
    pub const SMALLEST_NUMBERED: usize = STAMP_BYTES;

    /// One pair, at 64 and 1,024 bytes, for five rounds.
    pub fn new(route: Route, workload: Workload) -> Self {
        let round_time = match workload {
            Workload::PingPong { .. } => Duration::from_secs(10),
            Workload::Flood | Workload::Paced { .. } => Duration::from_secs(1),
        };
        let (sizes, patience) = (vec![64, 1024], Duration::from_secs(10));
        Self {
            route,
            workload,
            sizes,
            pairs: 1,
            rounds: 5,
            round_time,
            patience,
            is_best_effort: false,
            identity: None,
        }
    }

    /// How many [`Step`]s [`run`](Self::run) takes.
    pub fn steps(&self) -> usize {
        2 * self.sizes.len() * self.rounds
    }

    /// Measures. `worker` makes the command for a process that calls [`work`](crate::work).
    pub fn run(
        &self,
        worker: &dyn Fn() -> Command,
        mut progress: impl FnMut(Step),
    ) -> Result<Report, Error> {
        let mut results = Vec::new();
        for &size in &self.sizes {
            let (mut fedmesh, mut floor) = (Vec::new(), Vec::new());
            // Taking turns spreads whatever else the machine is doing over both.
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
        Ok(Report { workload, is_best_effort, pairs, rounds, results })
    }

    /// Each round has fresh processes, so none inherits a backlog or a lucky place in memory.
    fn run_round(
        &self,
        worker: &dyn Fn() -> Command,
        system: System,
        size: usize,
    ) -> Result<Figures, Error> {
        let Self { workload, round_time: time, patience, .. } = *self;
        let is_best_effort = self.is_best_effort && matches!(system, System::Fedmesh);
        let terms = Terms { patience, is_best_effort };
        let Route { federation, from, to, .. } = &self.route;
        let pair = Team { leader: from.clone(), followers: vec![to.clone()] };

        let mut cast = Cast::empty(worker, terms);
        for _ in 0..self.pairs {
            match system {
                System::Fedmesh => {
                    cast.add_federates(federation, &pair, self.identity.as_deref())?
                }
                System::Floor => cast.add_floor_pair(size)?,
            }
        }
        let pairs = cast.play(Round { workload, size, time, terms, is_warm: false })?;
        cast.dismiss()?;
        Ok(Figures::of_round(&pairs))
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
