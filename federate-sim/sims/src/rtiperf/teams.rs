//! Runs rounds on teams of workers. A team is one sender and its receivers.

use std::iter;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, SystemTime};

use fedmesh_pipes::Url;

use super::federate::JoinOptions;
use super::requests::{Endpoint, WorkerRequest, WorkerResponse};
use super::workload::{ChannelOptions, Round, RoundOutcome, Side};
use super::{NAME, TrafficStats, Workload};
use crate::Error;
use crate::process::{WorkerId, WorkerPool};

/// A round's start is delayed by this much for each worker, so that every worker has been told the
/// start time before the round begins.
const START_DELAY_PER_WORKER: Duration = Duration::from_micros(400);

/// The routers that one sending federate and its receivers attach to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Team {
    /// The router of the federate that pings or sends.
    pub(super) sender: Url,
    /// The router of each receiver. One receiver makes a pair. Several make a broadcast, which
    /// cannot run ping-pong.
    pub(super) receivers: Vec<Url>,
}

/// The results of one round.
#[derive(Clone, Debug, PartialEq)]

pub(super) struct Measurement {
    /// The statistics of all teams together. A broadcast counts as sent once for each receiver.
    pub(super) stats: TrafficStats,
    /// The mean trip time in microseconds, for each sender-receiver pair that timed any trips.
    pub(super) pair_means_us: Vec<f64>,
}

/// Worker processes that stay attached across rounds, and are idle between them. Dropping this
/// kills the processes.
pub(super) struct AttachedTeams<'a> {
    worker: &'a dyn Fn() -> Command,
    pool: WorkerPool<WorkerRequest, WorkerResponse>,
    channel_options: ChannelOptions,
    /// The workers of each team, with the sender first.
    teams: Vec<Vec<WorkerId>>,
}

impl<'a> AttachedTeams<'a> {
    /// Attaches `teams` to an unsecured federation, for reliable messages. `worker` builds the
    /// command for a process that calls [`run_worker`](crate::run_worker).
    pub(super) fn attach(
        worker: &'a dyn Fn() -> Command,
        federation: &str,
        teams: &[Team],
        timeout: Duration,
    ) -> Result<Self, Error> {
        let mut attached = Self::empty(worker, ChannelOptions { timeout, is_best_effort: false });
        teams.iter().try_for_each(|team| attached.add_federates(federation, team, None))?;
        Ok(attached)
    }

    /// Runs a warm-up round, waits for every team to finish it, and then measures one round that
    /// lasts about `time`, or less if ping-pong completes its exchanges. The warm-up is not timed,
    /// but its messages count as sent, lost or damaged.
    pub(super) fn measure(
        &mut self,
        workload: Workload,
        size: usize,
        time: Duration,
    ) -> Result<Measurement, Error> {
        let round = Round {
            workload,
            size,
            time,
            channel_options: self.channel_options,
            is_warmed_up: true,
        };
        let warm_up = TrafficStats::of_round(&self.run_round(round.warm_up())?);
        let pairs = self.run_round(round)?;
        let mut stats = TrafficStats::of_round(&pairs);
        stats.sent += warm_up.sent;
        stats.lost += warm_up.lost;
        stats.damaged += warm_up.damaged;
        let means = pairs.chunks(1).filter_map(|pair| TrafficStats::of_round(pair).mean_us);
        Ok(Measurement { stats, pair_means_us: means.collect() })
    }

    /// Makes the federates leave the federation cleanly.
    pub(super) fn leave(mut self) -> Result<(), Error> {
        self.request_all(&WorkerRequest::Leave, |response| {
            matches!(response, WorkerResponse::Left).then_some(())
        })
        .map(drop)
    }

    pub(super) fn empty(worker: &'a dyn Fn() -> Command, channel_options: ChannelOptions) -> Self {
        Self { worker, pool: WorkerPool::new(NAME), channel_options, teams: Vec::new() }
    }

    /// Starts one team of federates. Their names are random, so that measurements that share a
    /// federation never receive each other's messages.
    pub(super) fn add_federates(
        &mut self,
        federation: &str,
        team: &Team,
        identity: Option<&Path>,
    ) -> Result<(), Error> {
        let tag = fastrand::u64(..);
        let [sender, receiver] = ["a", "b"].map(|end| format!("rtiperf-{tag:016x}-{end}"));
        let endpoint = |url: &Url, name: &str, partner: &str| {
            Endpoint::Fedmesh(JoinOptions {
                url: url.to_string(),
                federation: federation.to_owned(),
                name: name.to_owned(),
                partner: partner.to_owned(),
                identity: identity.map(Path::to_owned),
            })
        };
        let receivers = team.receivers.iter().map(|url| endpoint(url, &receiver, &sender));
        self.add_team("federate", endpoint(&team.sender, &sender, &receiver), receivers)
    }

    pub(super) fn add_floor_pair(&mut self, max_payload_bytes: usize) -> Result<(), Error> {
        let title = format!("the floor's relay for pair {}", self.teams.len() + 1);
        let relay = self.pool.spawn((self.worker)(), title, &WorkerRequest::Relay)?;
        let addresses =
            self.pool.collect(&[relay], self.response_timeout(), |response| match response {
                WorkerResponse::Listening(address) => Some(address),
                _ => None,
            })?;
        let endpoint = || Endpoint::Floor { relay: addresses[0], max_payload_bytes };
        self.add_team("floor client", endpoint(), iter::once(endpoint()))
    }

    fn add_team(
        &mut self,
        kind: &str,
        sender: Endpoint,
        receivers: impl Iterator<Item = Endpoint>,
    ) -> Result<(), Error> {
        let (pair, channel_options) = (self.teams.len() + 1, self.channel_options);
        let mut spawn = |ordinal, side, endpoint| {
            let title = format!("the {ordinal} {kind} of pair {pair}");
            self.pool.spawn(
                (self.worker)(),
                title,
                &WorkerRequest::Join { endpoint, side, channel_options },
            )
        };
        let mut team = vec![spawn("first", Side::Sender, sender)?];
        for receiver in receivers {
            team.push(spawn("second", Side::Receiver, receiver)?);
        }
        self.pool.collect(&team, self.response_timeout(), expect_ready)?;
        self.teams.push(team);
        Ok(())
    }

    /// Runs one round, and returns `[sender, receiver]` outcomes for every receiver.
    pub(super) fn run_round(&mut self, round: Round) -> Result<Vec<[RoundOutcome; 2]>, Error> {
        self.request_all(&WorkerRequest::Prepare(round), expect_ready)?;

        let workers = self.teams.concat();
        let start = SystemTime::now() + START_DELAY_PER_WORKER * workers.len() as u32;
        let stagger = self.stagger(round.workload);
        for (index, team) in (0..).zip(&self.teams) {
            self.pool.send(team, &WorkerRequest::Go { at: start + stagger * index });
        }
        let round_timeout = round.time.saturating_mul(2).saturating_add(self.response_timeout());
        self.pool.collect(&workers, round_timeout, |response| {
            matches!(response, WorkerResponse::Done).then_some(())
        })?;

        let outcomes = self.request_all(&WorkerRequest::Report, |response| match response {
            WorkerResponse::Outcome(outcome) => Some(outcome),
            _ => None,
        })?;
        let (mut outcomes, mut pairs) = (outcomes.into_iter(), Vec::new());
        for team in &self.teams {
            let sender = outcomes.next().expect("each worker has answered");
            let receivers = outcomes.by_ref().take(team.len() - 1);
            pairs.extend(receivers.map(|receiver| [sender.clone(), receiver]));
        }
        Ok(pairs)
    }

    /// Returns the delay between the starts of consecutive teams. It is zero except at a fixed
    /// rate, where teams that shared one schedule would offer bursts instead of a steady rate.
    fn stagger(&self, workload: Workload) -> Duration {
        match workload {
            Workload::Paced { per_second } => {
                Duration::from_secs(1) / per_second.get() / self.teams.len().max(1) as u32
            }
            Workload::PingPong { .. } | Workload::Flood => Duration::ZERO,
        }
    }

    fn request_all<T>(
        &mut self,
        request: &WorkerRequest,
        accept: impl Fn(WorkerResponse) -> Option<T>,
    ) -> Result<Vec<T>, Error> {
        let workers = self.teams.concat();
        self.pool.send(&workers, request);
        self.pool.collect(&workers, self.response_timeout(), accept)
    }

    /// Returns how long to wait for a response. A worker's own timeouts are shorter, so that its
    /// more specific error is the one reported.
    fn response_timeout(&self) -> Duration {
        self.channel_options.timeout.saturating_mul(3).saturating_add(Duration::from_secs(20))
    }
}

fn expect_ready(response: WorkerResponse) -> Option<()> {
    matches!(response, WorkerResponse::Ready).then_some(())
}
