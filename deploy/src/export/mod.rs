//! `fedmesh export`: files for the systems that a site already runs.

mod destination;
mod grafana;
mod installation;
mod prometheus;
mod quoting;
mod slurm;
mod systemd;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Args {
    /// A scrape configuration and alert rules
    Prometheus(prometheus::Args),
    /// A dashboard for what Prometheus has scraped
    Grafana(grafana::Args),
    /// A unit for each router and federate, and a target for each host
    Systemd(systemd::Args),
    /// A batch script that runs the federation in an allocation
    Slurm(slurm::Args),
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    match args {
        Args::Prometheus(args) => prometheus::run(args),
        Args::Grafana(args) => grafana::run(args),
        Args::Systemd(args) => systemd::run(args),
        Args::Slurm(args) => slurm::run(args),
    }
}
