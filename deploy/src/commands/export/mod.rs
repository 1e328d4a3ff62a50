//! `fedmesh export`: writes configuration files for Prometheus, Grafana, systemd and Slurm.

mod destination;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use fedmesh_topology::Topology;

use self::destination::Destination;
use crate::export::prometheus::RULES_FILE;
use crate::export::{Installation, grafana, prometheus, slurm, systemd};
use crate::output;

/// The longest user name that fits in Linux's login records.
const MAX_USER_BYTES: usize = 31;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Args {
    /// A scrape configuration and alert rules
    Prometheus(PrometheusArgs),
    /// A dashboard for what Prometheus has scraped
    Grafana(GrafanaArgs),
    /// A unit for each router and federate, and a target for each host
    Systemd(SystemdArgs),
    /// A batch script that runs the federation in an allocation
    Slurm(SlurmArgs),
}

#[derive(Debug, clap::Args)]
pub(crate) struct PrometheusArgs {
    /// The topology file
    file: PathBuf,
    /// Give only the alert rules, which -o otherwise writes beside the configuration
    #[arg(long)]
    rules: bool,
    #[command(flatten)]
    destination: Destination,
}

#[derive(Debug, clap::Args)]
pub(crate) struct GrafanaArgs {
    /// The topology file of the federation that the dashboard opens on
    file: Option<PathBuf>,
    #[command(flatten)]
    destination: Destination,
}

#[derive(Debug, clap::Args)]
pub(crate) struct SystemdArgs {
    /// The topology file
    file: PathBuf,
    /// Give only this host's units. Otherwise, each of several hosts gets a directory
    #[arg(long)]
    host: Option<String>,
    /// The account that the routers and federates run as
    #[arg(long, value_name = "NAME", default_value = "fedmesh", value_parser = user_name)]
    user: String,
    #[command(flatten)]
    destination: Destination,
}

#[derive(Debug, clap::Args)]
pub(crate) struct SlurmArgs {
    /// The topology file
    file: PathBuf,
    /// How many nodes to ask for [default: one for every 16 routers and federates]
    #[arg(long, value_name = "N")]
    nodes: Option<NonZeroUsize>,
    #[command(flatten)]
    destination: Destination,
}

pub(super) fn run(args: Args) -> Result<()> {
    match args {
        Args::Prometheus(args) => export_prometheus(args),
        Args::Grafana(args) => export_grafana(args),
        Args::Systemd(args) => export_systemd(args),
        Args::Slurm(args) => export_slurm(args),
    }
}

fn export_prometheus(
    PrometheusArgs { file, rules: only_rules, destination }: PrometheusArgs,
) -> Result<()> {
    let topology = Topology::load(file)?;
    let rules = prometheus::rules();
    if only_rules {
        return destination.emit_file(&rules, &[]);
    }
    let configuration = prometheus::configuration(&topology);
    match destination.path() {
        Some(path) if path.extension().is_some() => destination.emit_file(&configuration, &[rules]),
        Some(_) => destination.emit_directory(&[configuration, rules]),
        None => {
            destination.emit_file(&configuration, &[])?;
            output::notice(format_args!(
                "The alerts go beside this, in {RULES_FILE}. --rules prints them, and -o writes both"
            ));
            Ok(())
        }
    }
}

fn export_grafana(GrafanaArgs { file, destination }: GrafanaArgs) -> Result<()> {
    let topology = file.map(Topology::load).transpose()?;
    destination.emit_file(&grafana::dashboard(topology.as_ref()), &[])
}

fn export_systemd(SystemdArgs { file, host, user, destination }: SystemdArgs) -> Result<()> {
    let extension = destination.path().and_then(Path::extension);
    ensure!(
        extension.is_none_or(|extension| extension != "service" && extension != "target"),
        "a federation has several units, so -o needs a directory"
    );
    let installation = Installation::of(&file)?;
    destination.emit_directory(&systemd::units(&installation, host.as_deref(), &user)?)?;
    output::notice(match destination.path() {
        None => "systemd needs a file for each of these units. -o DIRECTORY writes them".to_owned(),
        Some(_) => format!(
            "The user {user} must exist, and be able to read the topology file and any \
             certificates. With a host's units in /etc/systemd/system, run there: \
             systemctl daemon-reload && systemctl enable --now {}",
            systemd::target_name(&installation)
        ),
    });
    Ok(())
}

fn export_slurm(SlurmArgs { file, nodes, destination }: SlurmArgs) -> Result<()> {
    let installation = Installation::of(&file)?;
    if let Some(warning) = slurm::job_warning(&installation) {
        output::warning(warning);
    }
    destination.emit_file(&slurm::batch_script(&installation, nodes), &[])
}

fn user_name(name: &str) -> Result<String, String> {
    let is_valid = name.len() <= MAX_USER_BYTES
        && name.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c));
    let fault = || format!("a user's name is up to {MAX_USER_BYTES} of A-Z a-z 0-9 _ - .");
    is_valid.then(|| name.to_owned()).ok_or_else(fault)
}
