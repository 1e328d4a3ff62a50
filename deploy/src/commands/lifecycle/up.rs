//! `fedmesh up`: starts all the routers and federates of a topology file, each on its host.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::output::{self, counted, listed};
use crate::supervise::Ssh;
use crate::supervise::lifecycle::{self, Started, UpOptions};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file
    file: PathBuf,
    /// Return once everything is ready, and leave it running until `fedmesh down`
    #[arg(long, conflicts_with_all = ["slurm", "until_done"])]
    detach: bool,
    /// Give each process a log in this directory on its host [default: with --detach, one in
    /// ~/.local/state/fedmesh; otherwise all write to standard error]
    #[arg(long, value_name = "DIR")]
    logs: Option<PathBuf>,
    /// Stop when the file's federates have all ended, and fail if any of them failed
    #[arg(long)]
    until_done: bool,
    /// Use the nodes of this Slurm allocation, through srun
    #[arg(long)]
    slurm: bool,
    #[command(flatten)]
    ssh: Ssh,
}

pub(crate) fn run(Args { file, detach, logs, until_done, slurm, ssh }: Args) -> Result<()> {
    let how_to_stop = if detach {
        format!("`fedmesh down {}`", output::quoted(&file))
    } else {
        "Ctrl-C".to_owned()
    };
    let options = UpOptions { detach, log_directory: logs, until_done, use_slurm: slurm, ssh };
    lifecycle::up(&file, options, |started| output::line(Announcement { started, how_to_stop }))
}

/// The text that `up` prints once the federation runs. The line that starts with `ready` comes
/// last, because a script may close the pipe as soon as it has read that line.
struct Announcement {
    started: Started,
    how_to_stop: String,
}

impl fmt::Display for Announcement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Started { topology, routers: started_routers, federate_count, log_directories } =
            &self.started;
        let routers = topology.routers();
        let width = routers.iter().map(|router| router.name().len()).max().unwrap_or(0);
        for router in routers {
            let (name, url, http) = (router.name(), router.url(), router.http_address());
            let is_started = started_routers.iter().any(|started| started == name);
            let remark = if is_started { "" } else { "  (outside the allocation, so not started)" };
            writeln!(f, "{name:width$}  {url}  http://{http}/status{remark}")?;
        }
        let mut logs = BTreeMap::<&Path, Vec<&str>>::new();
        for (host, directory) in log_directories {
            logs.entry(directory).or_default().push(host);
        }
        for (directory, hosts) in logs {
            writeln!(f, "Logs are in {} on {}", directory.display(), listed(&hosts))?;
        }
        write!(f, "ready: {} has {}", topology.name(), counted(started_routers.len(), "router"))?;
        if *federate_count > 0 {
            write!(f, " and {}", counted(*federate_count, "federate"))?;
        }
        write!(f, ", and every link is up. {} stops it", self.how_to_stop)
    }
}
