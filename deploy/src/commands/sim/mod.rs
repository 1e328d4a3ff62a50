//! `fedmesh sim`: the arguments and printing of the simulators, which are in `fedmesh-sims`.

mod common;
mod globe;
mod radars;
mod tanks;
mod tracks;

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
