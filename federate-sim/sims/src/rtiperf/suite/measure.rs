//! Measures one part of the suite, on its two networks in turn.

use std::process::Command;

use anyhow::{Context, Result};
use fedmesh_router::Status;
use fedmesh_sims::Error;
use fedmesh_sims::rtiperf::{Cast, Measurement, Team};
use fedmesh_topology::Topology;

use super::findings::{Entry, NetworkFacts, Row, Section};
use super::layout::{Seating, Shape, leaf};
use super::plan::{Plan, Trial};
use crate::director::{self, Progress};
use crate::supervise::{LocalNetwork, start_on_free_ports};

/// One of the two networks, running.
struct Contender {
    shape: Shape,
    topology: Topology,
    network: LocalNetwork,
}

/// The federates of one seating on one network.
struct Lineup {
    federation: String,
    teams: Vec<Team>,
    /// Of the longest route.
    links: usize,
}

pub(super) fn run(plan: &Plan, progress: &Progress) -> Result<Section> {
    let [first, second] = plan.shapes;
    progress.announce(format_args!("{}: starting a {first} and a {second}", plan.part));
    let [first, second] = [Contender::start(first, plan)?, Contender::start(second, plan)?];

    let mut results = Vec::new();
    for &seating in &plan.seatings {
        let lineups = [first.lineup(plan, seating)?, second.lineup(plan, seating)?];
        let heat = Heat { plan: plan.clone(), seating, lineups, progress: progress.clone() };
        results.extend(director::run(progress, move |worker| heat.run(worker))?);
    }
    let networks = [first.facts(plan)?, second.facts(plan)?];
    Ok(Section { part: plan.part, senders: plan.senders, rounds: plan.rounds, networks, results })
}

impl Contender {
    fn start(shape: Shape, plan: &Plan) -> Result<Self> {
        let (topology, network) = start_on_free_ports(|port| shape.file(plan.leaves, port))
            .with_context(|| format!("cannot start the {shape}"))?;
        Ok(Self { shape, topology, network })
    }

    fn lineup(&self, plan: &Plan, seating: Seating) -> Result<Lineup> {
        let url = |index| self.topology.router(&leaf(index)).map(|router| router.url());
        let (mut teams, mut links) = (Vec::new(), 0);
        for (home, hearers) in (0..plan.senders).map(|sender| seating.seats(sender, plan.leaves)) {
            let mut team = Team { leader: url(home)?, followers: Vec::new() };
            for hearer in hearers {
                links = links.max(self.topology.route(&leaf(home), &leaf(hearer))?.links);
                team.followers.push(url(hearer)?);
            }
            teams.push(team);
        }
        Ok(Lineup { federation: self.topology.name().to_owned(), teams, links })
    }

    fn facts(&self, plan: &Plan) -> Result<NetworkFacts> {
        let is_broadcast = plan.seatings == [Seating::Broadcast];
        let most_copies = is_broadcast.then(|| self.most_copies()).transpose()?;
        Ok(NetworkFacts { shape: self.shape, routers: self.topology.routers().len(), most_copies })
    }

    /// What the busiest router has sent to other routers, for each message that federates have sent.
    fn most_copies(&self) -> Result<u64> {
        let (mut messages, mut most_sent) = (0, 0);
        for router in self.topology.routers() {
            let mut totals = self.network.status(router.name())?.totals;
            messages += totals.remove(Status::FEDERATES).unwrap_or_default().messages_received;
            most_sent = most_sent.max(totals.values().map(|peer| peer.messages_sent).sum());
        }
        Ok((most_sent + messages / 2) / messages.max(1))
    }
}

/// All the trials of one seating.
struct Heat {
    plan: Plan,
    seating: Seating,
    lineups: [Lineup; 2],
    progress: Progress,
}

impl Heat {
    fn run(&self, worker: &dyn Fn() -> Command) -> Result<Vec<Row>, Error> {
        let Self { plan, seating, lineups, progress } = self;
        let pairing = seating.hops().map(|hops| format!(", {hops}")).unwrap_or_default();
        let title = format!("{}{pairing}", plan.part);
        let attach = |side: usize| {
            Cast::attach(worker, &lineups[side].federation, &lineups[side].teams, plan.patience)
        };
        let mut casts = [attach(0)?, attach(1)?];

        let mut measured = vec![[Vec::<Measurement>::new(), Vec::new()]; plan.trials.len()];
        // A trial's rounds lie far apart and its two sides close together, and the sides take turns
        // to go first. Whatever else the machine does then spoils few rounds, and favours neither.
        for round in 1..=plan.rounds {
            progress.announce(format_args!("{title}: round {round} of {}", plan.rounds));
            for (&Trial { workload, size, time }, sides) in plan.trials.iter().zip(&mut measured) {
                for side in [(round + 1) % 2, round % 2] {
                    let shape = plan.shapes[side];
                    progress.step(format_args!("{title}: round {round}, {size} bytes, {shape}"));
                    sides[side].push(casts[side].measure(workload, size, time)?);
                }
            }
        }
        casts.into_iter().try_for_each(Cast::dismiss)?;

        let rows = plan.trials.iter().zip(measured).map(|(trial, sides)| {
            let entry =
                |side: usize| Entry::new(plan.shapes[side], lineups[side].links, &sides[side]);
            Row::new(plan, *seating, trial, [entry(0), entry(1)])
        });
        Ok(rows.collect())
    }
}
