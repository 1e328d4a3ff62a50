//! `fedmesh gateway`: runs a federate that passes traffic on in another form.

mod dis;
mod summary;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Args {
    /// Join a LAN of unmodified DIS simulators to the federation
    Dis(dis::Args),
    /// Listen to a large region, and send counts per coarse cell at a bounded rate, for the
    /// dashboard's map
    Summary(summary::Args),
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    match args {
        Args::Dis(args) => dis::run(args),
        Args::Summary(args) => summary::run(args),
    }
}
