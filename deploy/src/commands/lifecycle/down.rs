//! `fedmesh down`: stops the routers and federates that were started from a topology file.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use fedmesh_topology::Topology;
use serde::Serialize;

use crate::monitor::health::fetch;
use crate::output::{Format, counted, listed};
use crate::supervise::{Changes, Ssh, lifecycle};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file that `up` or the routers were started with
    file: PathBuf,
    #[command(flatten)]
    ssh: Ssh,
    #[command(flatten)]
    format: Format,
}

#[derive(Debug, Serialize)]
struct Report {
    stopped: Vec<String>,
    federates_stopped: Vec<String>,
}

pub(crate) fn run(Args { file, ssh, format }: Args) -> Result<()> {
    let Changes { stopped, federates_stopped, .. } = lifecycle::down(&file, ssh)?;
    if stopped.is_empty() {
        check_no_router_answers(&file)?;
    }
    format.print(&Report { stopped, federates_stopped })
}

/// Fails if a router of the file answers at its address, although no process was found to stop.
fn check_no_router_answers(file: &Path) -> Result<()> {
    let Ok(topology) = Topology::load(file) else { return Ok(()) };
    let is_ours = |name: &str, status: &fedmesh_router::Status| {
        status.federation == topology.name() && status.router == name
    };
    let answers = fetch::all(&topology);
    let running = answers.iter().filter(|(name, it)| it.as_ref().is_ok_and(|it| is_ours(name, it)));
    let running: Vec<_> = running.map(|(name, _)| name.as_str()).collect();
    ensure!(
        running.is_empty(),
        "no router was stopped, and these still run: {}. They were started from another copy of \
         the file, by another user, with another FEDMESH_RUN_DIR, or as `fedmesh router` on another \
         host. Stop them the same way",
        listed(&running)
    );
    Ok(())
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let routers = counted(self.stopped.len(), "router");
        match (self.stopped.len(), self.federates_stopped.len()) {
            (0, 0) => write!(f, "Nothing runs from this file."),
            (_, 0) => write!(f, "Stopped {routers}."),
            (_, federates) => {
                write!(f, "Stopped {routers} and {}.", counted(federates, "federate"))
            }
        }
    }
}
