//! Starts a small network, has a simulator's federates play on it, and ends them all.

use anyhow::Result;
use clap::{Arg, ValueEnum, value_parser};
use fedmesh_router::Status;
use fedmesh_sims::{Simulator, Troupe};
use fedmesh_topology::Transport;
use serde::Serialize;

use super::usage::Usage;
use crate::director::{self, Progress};
use crate::output::{Format, counted};
use crate::stop;
use crate::supervise::start_on_free_ports;

const MOST_FEDERATES: i64 = 128;

/// The flags that every simulator takes. Each fits `--federates` to itself with [`federates`].
/// As JSON it has those that the simulator's own settings lack.
#[derive(Clone, Copy, Debug, clap::Args, Serialize)]
pub(super) struct Stage {
    /// Decides all that is random in the scenario
    #[arg(long, default_value_t = 1)]
    #[serde(skip)]
    pub(super) seed: u64,
    /// How many federate processes take part
    #[arg(long)]
    pub(super) federates: u16,
    /// How the three routers are joined
    #[arg(long, value_enum, default_value = "tree")]
    pub(super) network: Shape,
    #[command(flatten)]
    #[serde(skip)]
    pub(super) format: Format,
}

/// For `#[command(mut_arg("federates", ...))]`.
pub(super) fn federates(fewest: i64, default: &'static str) -> impl FnOnce(Arg) -> Arg {
    let allowed = value_parser!(u16).range(fewest..=MOST_FEDERATES);
    move |flag| flag.value_parser(allowed).required(false).default_value(default)
}

#[derive(Clone, Copy, Debug, ValueEnum, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Shape {
    Tree,
    Mesh,
}

/// What was found in one run, before the federates left.
pub(super) struct Performance<S: Simulator> {
    pub(super) outcomes: Vec<S::Outcome>,
    pub(super) routers: Vec<Status>,
    pub(super) usage: Usage,
}

impl Stage {
    /// `4 federates on a tree of routers`.
    pub(super) fn cast(self) -> String {
        let shape = match self.network {
            Shape::Tree => "tree",
            Shape::Mesh => "mesh",
        };
        format!("{} on a {shape} of routers", counted(self.federates.into(), "federate"))
    }

    /// `progress` advances with each of the simulator's steps.
    pub(super) fn run<S>(self, simulator: S, progress: &Progress) -> Result<Performance<S>>
    where
        S: Simulator<Outcome: Send> + Send + 'static,
    {
        let started = start_on_free_ports(|base_port| self.network.file(&simulator, base_port));
        stop::check()?;
        let (topology, network) = started?;
        let routers = topology.routers();
        let urls: Vec<_> = routers.iter().map(|router| router.url_over(Transport::Tcp)).collect();
        let bar = progress.clone();
        let (outcomes, troupe) = director::run(progress, move |worker| {
            let mut troupe = Troupe::attach(&simulator, self.federates, &urls, worker)?;
            Ok((troupe.play(|| bar.advance())?, troupe))
        })?;

        let routers = routers.iter().map(|router| network.status(router.name()));
        let routers = routers.collect::<Result<Vec<_>>>()?;
        let usage = Usage::of(routers.iter().map(|router| router.pid).chain(troupe.process_ids()));
        troupe.dismiss()?;
        Ok(Performance { outcomes, routers, usage })
    }
}

impl Shape {
    /// A federate may compute for long while others flood it, hence the high `stall` limit.
    fn file<S: Simulator>(self, simulator: &S, base_port: u16) -> String {
        let shape = match self {
            Self::Tree => r#"Tree(parent: "router1", children: ["router[2-3]"])"#,
            Self::Mesh => r#"Mesh(members: ["router[1-3]"])"#,
        };
        format!(
            r#"Federation(name: {:?}, base_port: {base_port}, limits: Limits(stall: "2m"),
                routers: [Router(name: "router[1-3]")], network: [{shape}], {})"#,
            S::NAME,
            simulator.declarations()
        )
    }
}
