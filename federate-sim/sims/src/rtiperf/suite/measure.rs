//! Measures one part of the suite, alternating between its two networks.

use std::process::Command;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::layout::{Placement, Shape, leaf};
use super::plan::{PartPlan, Trial};
use super::results::{NetworkResults, NetworkSummary, PartResults, TrialResults};
use crate::rtiperf::{AttachedTeams, Measurement, Team};
use crate::study::run_interruptibly;
use crate::{Environment, Error, Network, Progress};

/// One of the two networks that a part compares.
struct RunningNetwork {
    shape: Shape,
    network: Box<dyn Network>,
}

/// The routers that each sender and its receivers attach to, for one placement on one network.
struct TeamPlacement {
    federation: String,
    teams: Vec<Team>,
    /// The number of links on the longest route from a sender to a receiver.
    links: usize,
}

pub(super) fn run(
    plan: &PartPlan,
    environment: &dyn Environment,
    progress: &Arc<dyn Progress>,
) -> Result<PartResults> {
    let [first, second] = plan.shapes;
    progress.announce(&format_args!("{}: starting a {first} and a {second}", plan.part));
    let start = |shape| RunningNetwork::start(shape, plan, environment);
    let [first, second] = [start(first)?, start(second)?];

    let mut results = Vec::new();
    for &placement in &plan.placements {
        let team_placements =
            [first.place_teams(plan, placement)?, second.place_teams(plan, placement)?];
        let run = PlacementRun {
            plan: plan.clone(),
            placement,
            team_placements,
            progress: Arc::clone(progress),
        };
        results.extend(run_interruptibly(environment, progress.as_ref(), move |worker| {
            run.measure(worker)
        })?);
    }
    let networks = [first.summary(plan)?, second.summary(plan)?];
    Ok(PartResults {
        part: plan.part,
        senders: plan.senders,
        rounds: plan.rounds,
        networks,
        results,
    })
}

impl RunningNetwork {
    fn start(shape: Shape, plan: &PartPlan, environment: &dyn Environment) -> Result<Self> {
        let network = environment
            .start_network(&|port| shape.topology_text(plan.leaves, port))
            .with_context(|| format!("cannot start the {shape}"))?;
        Ok(Self { shape, network })
    }

    fn place_teams(&self, plan: &PartPlan, placement: Placement) -> Result<TeamPlacement> {
        let url = |index| self.network.url(&leaf(index));
        let (mut teams, mut links) = (Vec::new(), 0);
        for (home, receivers) in
            (0..plan.senders).map(|sender| placement.leaves_of(sender, plan.leaves))
        {
            let mut team = Team { sender: url(home)?, receivers: Vec::new() };
            for receiver in receivers {
                links = links.max(self.network.route_links(&leaf(home), &leaf(receiver))?);
                team.receivers.push(url(receiver)?);
            }
            teams.push(team);
        }
        Ok(TeamPlacement { federation: self.network.federation().to_owned(), teams, links })
    }

    fn summary(&self, plan: &PartPlan) -> Result<NetworkSummary> {
        let is_broadcast = plan.placements == [Placement::Broadcast];
        let max_copies = is_broadcast.then(|| self.max_copies()).transpose()?;
        Ok(NetworkSummary {
            shape: self.shape,
            routers: self.network.router_names().len(),
            max_copies,
        })
    }

    /// Returns how many messages the busiest router sent to other routers for each message that
    /// federates sent, rounded to the nearest integer.
    fn max_copies(&self) -> Result<u64> {
        let routers = self.network.counters()?;
        let messages: u64 = routers.iter().map(|router| router.messages_from_federates).sum();
        let max_sent = routers.iter().map(|router| router.messages_to_routers).max().unwrap_or(0);
        Ok((max_sent + messages / 2) / messages.max(1))
    }
}

/// Runs all the trials of one placement, on both networks.
struct PlacementRun {
    plan: PartPlan,
    placement: Placement,
    team_placements: [TeamPlacement; 2],
    progress: Arc<dyn Progress>,
}

impl PlacementRun {
    fn measure(&self, worker: &dyn Fn() -> Command) -> Result<Vec<TrialResults>, Error> {
        let Self { plan, placement, team_placements, progress } = self;
        let pairing = placement.hops().map(|hops| format!(", {hops}")).unwrap_or_default();
        let title = format!("{}{pairing}", plan.part);
        let attach = |side: usize| {
            AttachedTeams::attach(
                worker,
                &team_placements[side].federation,
                &team_placements[side].teams,
                plan.timeout,
            )
        };
        let mut attached = [attach(0)?, attach(1)?];

        let mut measured = vec![[Vec::<Measurement>::new(), Vec::new()]; plan.trials.len()];
        // The rounds of a trial are spread out in time, while its two networks are measured back to
        // back and alternate in going first. Background load then spoils few rounds and favours
        // neither network.
        for round in 1..=plan.rounds {
            progress.announce(&format_args!("{title}: round {round} of {}", plan.rounds));
            for (&Trial { workload, size, time }, sides) in plan.trials.iter().zip(&mut measured) {
                for side in [(round + 1) % 2, round % 2] {
                    let shape = plan.shapes[side];
                    progress.step(&format_args!("{title}: round {round}, {size} bytes, {shape}"));
                    sides[side].push(attached[side].measure(workload, size, time)?);
                }
            }
        }
        attached.into_iter().try_for_each(AttachedTeams::leave)?;

        let rows = plan.trials.iter().zip(measured).map(|(trial, sides)| {
            let entry = |side: usize| {
                NetworkResults::new(plan.shapes[side], team_placements[side].links, &sides[side])
            };
            TrialResults::new(plan, *placement, trial, [entry(0), entry(1)])
        });
        Ok(rows.collect())
    }
}
