//! What to measure, and the order in which it is measured.

use std::fmt;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use fedmesh_pipes::Url;

use super::crew::{Crew, WorkerId};
use super::federate::Membership;
use super::orders::{Answer, Endpoint, Order};
use super::payload::STAMP_BYTES;
use super::workload::{Round, Side};
use super::{Comparison, Error, Figures, Report, Workload};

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
    /// How long a round of flood lasts, and the longest that one of ping-pong may.
    pub round_time: Duration,
    /// How long to wait for a router, and for a message before it counts as lost.
    pub patience: Duration,
    /// Whether fedmesh may lose messages. Sizes then start at [`Self::SMALLEST_BEST_EFFORT`].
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
    /// Where any number of messages may be missing, each needs its whole sequence number.
    pub const SMALLEST_BEST_EFFORT: usize = STAMP_BYTES;

    /// One pair, at 64 and 1,024 bytes, for five rounds.
    pub fn new(route: Route, workload: Workload) -> Self {
        let round_time = match workload {
            Workload::PingPong { .. } => Duration::from_secs(10),
            Workload::Flood => Duration::from_secs(1),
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

    /// Measures. `worker` makes the command for a process that calls [`work`](super::work).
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
                    rounds.push(self.run_round(Crew::new(worker), system, size)?);
                }
            }
            results.push(Comparison::new(size, self.route.links, &fedmesh, &floor));
        }
        let Self { workload, is_best_effort, pairs, rounds, .. } = *self;
        Ok(Report { workload, is_best_effort, pairs, rounds, results })
    }

    /// Each round has fresh processes, so none inherits a backlog or a lucky place in memory.
    fn run_round(&self, mut crew: Crew, system: System, size: usize) -> Result<Figures, Error> {
        let Self { workload, round_time: time, patience, .. } = *self;
        let is_best_effort = self.is_best_effort && matches!(system, System::Fedmesh);
        let round = Round { workload, size, time, patience, is_best_effort };
        // A worker's own waits run out sooner, and it can say more about why.
        let grace = patience.saturating_mul(3).saturating_add(Duration::from_secs(20));

        let mut players = Vec::new();
        for pair in 1..=self.pairs {
            let endpoints = match system {
                System::Fedmesh => self.memberships(),
                System::Floor => start_relay(&mut crew, pair, grace)?,
            };
            let ends = hire_pair(&mut crew, pair, endpoints, round)?;
            crew.hear(&ends, grace, |answer| matches!(answer, Answer::Ready).then_some(()))?;
            players.extend(ends);
        }

        // Last to first, so that each follower is listening by the time its leader starts.
        crew.tell(players.iter().rev(), &Order::Go);
        let longest = time.saturating_mul(2).saturating_add(grace);
        let outcomes = crew.hear(&players, longest, |answer| match answer {
            Answer::Done(outcome) => Some(outcome),
            _ => None,
        })?;

        crew.tell(&players, &Order::Leave);
        crew.hear(&players, grace, |answer| matches!(answer, Answer::Left).then_some(()))?;
        Ok(Figures::of_round(outcomes.as_chunks().0))
    }

    /// The names are random, so that studies which share a federation never hear each other.
    fn memberships(&self) -> [Endpoint; 2] {
        let Route { federation, from, to, .. } = &self.route;
        let pair = fastrand::u64(..);
        let [leader, follower] = ["a", "b"].map(|end| format!("rtiperf-{pair:016x}-{end}"));
        [(from, &leader, &follower), (to, &follower, &leader)].map(|(url, name, partner)| {
            Endpoint::Fedmesh(Membership {
                url: url.to_string(),
                federation: federation.clone(),
                name: name.clone(),
                partner: partner.clone(),
                identity: self.identity.clone(),
            })
        })
    }
}

fn start_relay(crew: &mut Crew, pair: usize, within: Duration) -> Result<[Endpoint; 2], Error> {
    let relay = crew.hire(format!("the floor's relay for pair {pair}"), &Order::Relay)?;
    let addresses = crew.hear(&[relay], within, |answer| match answer {
        Answer::Listening(address) => Some(address),
        _ => None,
    })?;
    Ok([addresses[0]; 2].map(Endpoint::Floor))
}

fn hire_pair(
    crew: &mut Crew,
    pair: usize,
    [leader, follower]: [Endpoint; 2],
    round: Round,
) -> Result<[WorkerId; 2], Error> {
    let mut hire = |ordinal, side, endpoint| {
        let kind = match endpoint {
            Endpoint::Fedmesh(_) => "federate",
            Endpoint::Floor(_) => "floor client",
        };
        let title = format!("the {ordinal} {kind} of pair {pair}");
        crew.hire(title, &Order::Prepare { endpoint, round, side })
    };
    Ok([hire("first", Side::Leader, leader)?, hire("second", Side::Follower, follower)?])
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
