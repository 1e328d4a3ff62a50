//! `fedmesh sim`: the simulators, each with real federate processes on a network of its own.
//!
//! `stage` runs any of them, `usage` tells what that cost, and `verdict` whether sensors were right.

mod globe;
mod radars;
mod stage;
mod tanks;
mod tracks;
mod usage;
mod verdict;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Args {
    /// The tank dogfight: routed interest against four multicast schemes
    Tanks(tanks::Args),
    /// 973 radars watch 1,120 aircraft for an hour, and every scan is checked
    Radars(radars::Args),
    /// Up to millions of movers, each with a sensor that detects one other on average
    Globe(globe::Args),
    /// Replays a CSV file of position reports, such as AIS, to a watcher or into a running network
    Tracks(Box<tracks::Args>),
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    match args {
        Args::Tanks(args) => tanks::run(&args),
        Args::Radars(args) => radars::run(&args),
        Args::Globe(args) => globe::run(&args),
        Args::Tracks(args) => tracks::run(*args),
    }
}
