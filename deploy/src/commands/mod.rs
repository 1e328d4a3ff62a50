//! The subcommands. Each one that is not hidden has a module with its `Args`, and a `run` that
//! calls the code that does the work and prints the result.
//!
//! | Module | Holds |
//! |---|---|
//! | `args` | Arguments and value parsers that several subcommands share |
//! | `topology` | `init`, `check`, `route` and `certs`, which need no running network |
//! | `lifecycle` | `up`, `reload`, `down`, `evict` and `router` |
//! | `messages` | `pub` and `sub` |
//! | Any other | The subcommand of the same name |

mod args;
mod completions;
mod dashboard;
mod demo;
mod draw;
mod export;
mod gateway;
mod lifecycle;
mod messages;
mod record;
mod replay;
mod rtiperf;
mod sim;
mod status;
mod topology;

pub(crate) use self::args::order::with_positionals_together;
use self::lifecycle::{down, evict, reload, router, up};
use self::messages::{publish, subscribe};
use self::topology::{certs, check, init, route};
use crate::study;
use crate::supervise::{Parent, shim, supervisor};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Start a small network, run federates over it, and show what happened
    Demo(demo::Args),
    /// Write a commented topology file to start from
    Init(init::Args),
    /// Verify a topology file, or explain what is wrong with it
    Check(check::Args),
    /// Show the path from a federate on one router to a federate on another
    Route(route::Args),
    /// Make certificates for a secured federation's authority, routers or federates
    Certs(certs::Args),
    /// Run one router of a topology file
    Router(router::Args),
    /// Run the routers and federates of a topology file, each on its host
    Up(up::Args),
    /// Apply an edited topology file to whatever runs from it
    Reload(reload::Args),
    /// Stop whatever runs from a topology file
    Down(down::Args),
    /// Disconnect a federate from a running network, and tell it why
    Evict(evict::Args),
    /// Write files for Prometheus, Grafana, systemd or Slurm
    #[command(subcommand)]
    Export(export::Args),
    /// Show the health of a running network's routers, links and federates
    Status(status::Args),
    /// Serve a live page of a running network
    Dashboard(dashboard::Args),
    /// Draw a topology file's network as SVG
    Draw(draw::Args),
    /// Send each line of standard input as a message
    Pub(publish::Args),
    /// Print the messages of a topic, one per line
    Sub(subscribe::Args),
    /// Write topics or a region to a file
    Record(record::Args),
    /// Send a recording into a federation, or describe it
    Replay(replay::Args),
    /// Join DIS simulators to a federation, or summarise it for viewers
    #[command(subcommand)]
    Gateway(gateway::Args),
    /// Measure round trips or throughput between two routers' federates
    Rtiperf(rtiperf::Args),
    /// Run a simulator, on a network of its own
    #[command(subcommand)]
    Sim(sim::Args),
    /// Print the script that lets a shell complete these commands
    Completions(completions::Args),
    #[command(name = study::WORKER_SUBCOMMAND, hide = true)]
    SimWorker,
    #[command(name = supervisor::COMMAND, hide = true)]
    Supervise,
    /// Run one federate for a supervisor. The argument only labels the process in `ps`
    #[command(name = shim::COMMAND, hide = true)]
    Shim { federate: String },
}

impl Command {
    /// Returns true if the command runs until it is stopped, and reports its activity mainly
    /// through its log. Such a command logs in more detail by default, unless it runs with a parent
    /// pipe.
    pub(crate) fn is_service(&self) -> bool {
        matches!(self, Self::Router(_) | Self::Up(_) | Self::Supervise)
    }

    /// Runs the subcommand. If another `fedmesh` process started this one, to run a router or to
    /// watch over a federate, `parent` is the socket on which that process sends commands.
    pub(crate) fn run(self, parent: Option<&Parent>) -> anyhow::Result<()> {
        match self {
            Self::Demo(args) => demo::run(args),
            Self::Init(args) => init::run(args),
            Self::Check(args) => check::run(args),
            Self::Route(args) => route::run(args),
            Self::Certs(args) => certs::run(args),
            Self::Router(args) => router::run(args, parent),
            Self::Up(args) => up::run(args),
            Self::Reload(args) => reload::run(args),
            Self::Down(args) => down::run(args),
            Self::Evict(args) => evict::run(args),
            Self::Supervise => supervisor::run(),
            Self::Shim { .. } => shim::run(parent),
            Self::Export(args) => export::run(args),
            Self::Status(args) => status::run(args),
            Self::Dashboard(args) => dashboard::run(args),
            Self::Draw(args) => draw::run(args),
            Self::Pub(args) => publish::run(args),
            Self::Sub(args) => subscribe::run(args),
            Self::Record(args) => record::run(args),
            Self::Replay(args) => replay::run(args),
            Self::Gateway(args) => gateway::run(args),
            Self::Rtiperf(args) => rtiperf::run(args),
            Self::Sim(args) => sim::run(args),
            Self::Completions(args) => completions::run::<Self>(args),
            Self::SimWorker => Ok(fedmesh_sims::run_worker()?),
        }
    }
}
