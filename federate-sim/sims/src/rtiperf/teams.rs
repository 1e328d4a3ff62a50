//! Teams of workers that play rounds together.

use std::iter;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, SystemTime};

use fedmesh_pipes::Url;

use super::federate::Membership;
use super::orders::{Answer, Endpoint, Order};
use super::workload::{Outcome, Round, Side, Terms};
use super::{Figures, NAME, Workload};
use crate::Error;
use crate::crew::{Crew, WorkerId};

/// A round is set to start this much later for each worker, so that all have heard by then.
const NOTICE_PER_WORKER: Duration = Duration::from_micros(400);

/// Where a sending federate attaches, and where those attach that hear it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Team {
    /// The one that pings or sends.
    pub leader: Url,
    /// One makes a pair. Several make a broadcast, which cannot play ping-pong.
    pub followers: Vec<Url>,
}

/// What a [`Cast`] found in one round.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// Of all teams together. A broadcast counts as sent once for each follower.
    pub figures: Figures,
    /// The mean trip of each leader and follower that timed any, in microseconds.
    pub pair_means_us: Vec<f64>,
}

/// Federate processes that stay attached from round to round, and sleep in between. Dropping it
/// ends them.
pub struct Cast<'a> {
    worker: &'a dyn Fn() -> Command,
    crew: Crew<Order, Answer>,
    terms: Terms,
    /// The workers of each team, leader first.
    teams: Vec<Vec<WorkerId>>,
}

impl<'a> Cast<'a> {
    /// Attaches `teams` to an open federation, for reliable messages. `worker` makes the command
    /// for a process that calls [`work`](crate::work).
    pub fn attach(
        worker: &'a dyn Fn() -> Command,
        federation: &str,
        teams: &[Team],
        patience: Duration,
    ) -> Result<Self, Error> {
        let mut cast = Self::empty(worker, Terms { patience, is_best_effort: false });
        teams.iter().try_for_each(|team| cast.add_federates(federation, team, None))?;
        Ok(cast)
    }

    /// Warms up, waits until every team has, and then measures one round of at most `time`.
    pub fn measure(
        &mut self,
        workload: Workload,
        size: usize,
        time: Duration,
    ) -> Result<Measurement, Error> {
        let round = Round { workload, size, time, terms: self.terms, is_warm: true };
        let warm_up = Figures::of_round(&self.play(round.warm_up())?);
        let pairs = self.play(round)?;
        let mut figures = Figures::of_round(&pairs);
        figures.sent += warm_up.sent;
        figures.lost += warm_up.lost;
        figures.damaged += warm_up.damaged;
        let means = pairs.chunks(1).filter_map(|pair| Figures::of_round(pair).mean_us);
        Ok(Measurement { figures, pair_means_us: means.collect() })
    }

    /// Has the federates leave in good order.
    pub fn dismiss(mut self) -> Result<(), Error> {
        self.ask_all(&Order::Leave, |answer| matches!(answer, Answer::Left).then_some(())).map(drop)
    }

    pub(super) fn empty(worker: &'a dyn Fn() -> Command, terms: Terms) -> Self {
        Self { worker, crew: Crew::new(NAME), terms, teams: Vec::new() }
    }

    /// The names are random, so that casts which share a federation never hear each other.
    pub(super) fn add_federates(
        &mut self,
        federation: &str,
        team: &Team,
        identity: Option<&Path>,
    ) -> Result<(), Error> {
        let tag = fastrand::u64(..);
        let [leader, follower] = ["a", "b"].map(|end| format!("rtiperf-{tag:016x}-{end}"));
        let endpoint = |url: &Url, name: &str, partner: &str| {
            Endpoint::Fedmesh(Membership {
                url: url.to_string(),
                federation: federation.to_owned(),
                name: name.to_owned(),
                partner: partner.to_owned(),
                identity: identity.map(Path::to_owned),
            })
        };
        let followers = team.followers.iter().map(|url| endpoint(url, &follower, &leader));
        self.add_team("federate", endpoint(&team.leader, &leader, &follower), followers)
    }

    pub(super) fn add_floor_pair(&mut self, largest: usize) -> Result<(), Error> {
        let title = format!("the floor's relay for pair {}", self.teams.len() + 1);
        let relay = self.crew.hire((self.worker)(), title, &Order::Relay)?;
        let addresses = self.crew.hear(&[relay], self.grace(), |answer| match answer {
            Answer::Listening(address) => Some(address),
            _ => None,
        })?;
        let endpoint = || Endpoint::Floor { relay: addresses[0], largest };
        self.add_team("floor client", endpoint(), iter::once(endpoint()))
    }

    fn add_team(
        &mut self,
        kind: &str,
        leader: Endpoint,
        followers: impl Iterator<Item = Endpoint>,
    ) -> Result<(), Error> {
        let (pair, terms) = (self.teams.len() + 1, self.terms);
        let mut hire = |ordinal, side, endpoint| {
            let title = format!("the {ordinal} {kind} of pair {pair}");
            self.crew.hire((self.worker)(), title, &Order::Join { endpoint, side, terms })
        };
        let mut team = vec![hire("first", Side::Leader, leader)?];
        for follower in followers {
            team.push(hire("second", Side::Follower, follower)?);
        }
        self.crew.hear(&team, self.grace(), ready)?;
        self.teams.push(team);
        Ok(())
    }

    /// Gives each follower's outcome, after that of its leader.
    pub(super) fn play(&mut self, round: Round) -> Result<Vec<[Outcome; 2]>, Error> {
        self.ask_all(&Order::Prepare(round), ready)?;

        let workers = self.teams.concat();
        let start = SystemTime::now() + NOTICE_PER_WORKER * workers.len() as u32;
        let stagger = self.stagger(round.workload);
        for (place, team) in (0..).zip(&self.teams) {
            self.crew.tell(team, &Order::Go { at: start + stagger * place });
        }
        let longest = round.time.saturating_mul(2).saturating_add(self.grace());
        self.crew.hear(&workers, longest, |answer| matches!(answer, Answer::Done).then_some(()))?;

        let outcomes = self.ask_all(&Order::Report, |answer| match answer {
            Answer::Outcome(outcome) => Some(outcome),
            _ => None,
        })?;
        let (mut outcomes, mut pairs) = (outcomes.into_iter(), Vec::new());
        for team in &self.teams {
            let leader = outcomes.next().expect("each worker has answered");
            let followers = outcomes.by_ref().take(team.len() - 1);
            pairs.extend(followers.map(|follower| [leader.clone(), follower]));
        }
        Ok(pairs)
    }

    /// Teams on one schedule would offer bursts, and not a steady rate.
    fn stagger(&self, workload: Workload) -> Duration {
        match workload {
            Workload::Paced { per_second } => {
                Duration::from_secs(1) / per_second.get() / self.teams.len().max(1) as u32
            }
            Workload::PingPong { .. } | Workload::Flood => Duration::ZERO,
        }
    }

    fn ask_all<T>(
        &mut self,
        order: &Order,
        accept: impl Fn(Answer) -> Option<T>,
    ) -> Result<Vec<T>, Error> {
        let workers = self.teams.concat();
        self.crew.tell(&workers, order);
        self.crew.hear(&workers, self.grace(), accept)
    }

    /// A worker's own waits run out sooner, and it can say more about why.
    fn grace(&self) -> Duration {
        self.terms.patience.saturating_mul(3).saturating_add(Duration::from_secs(20))
    }
}

fn ready(answer: Answer) -> Option<()> {
    matches!(answer, Answer::Ready).then_some(())
}
