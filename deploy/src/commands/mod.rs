//! The subcommands. Each module has its `Args`, and a `run` that takes them.

mod certs;
mod check;
mod demo;
mod federate;
mod init;
mod publish;
mod reload;
mod route;
mod router;
mod rtiperf;
mod subscribe;
mod up;

use crate::launch::Parent;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Start a small network, run federates over it, and show what happened
    Demo(demo::Args),
    /// Write a commented topology file to start from
    Init(init::Args),
    /// Prove a topology file's plan, or explain its fault
    Check(check::Args),
    /// Show the path from a federate on one router to a federate on another
    Route(route::Args),
    /// Make a secured federation's authority, and certificates for its routers or federates
    Certs(certs::Args),
    /// Run one router of a topology file
    Router(router::Args),
    /// Run all the routers of a topology file on this machine, and restart any that dies
    Up(up::Args),
    /// Apply an edited topology file to the routers that run from it on this machine
    Reload(reload::Args),
    /// Send each line of standard input as a message
    Pub(publish::Args),
    /// Print the messages of a topic, one a line
    Sub(subscribe::Args),
    /// Measure round trips or throughput between two routers' federates
    Rtiperf(rtiperf::Args),
    #[command(name = rtiperf::WORKER, hide = true)]
    RtiperfWorker,
}

impl Command {
    /// Whether it runs until stopped, with only its log to show what it does.
    pub(crate) fn is_service(&self) -> bool {
        matches!(self, Self::Router(_) | Self::Up(_))
    }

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
            Self::Pub(args) => publish::run(args),
            Self::Sub(args) => subscribe::run(args),
            Self::Rtiperf(args) => rtiperf::run(args),
            Self::RtiperfWorker => Ok(fedmesh_sims::rtiperf::work()?),
        }
    }
}
