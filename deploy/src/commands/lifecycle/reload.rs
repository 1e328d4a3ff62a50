//! `fedmesh reload`: applies an edited topology file to the routers and federates that were started
//! from it.

use std::fmt;
use std::path::PathBuf;

use anyhow::Result;
use fedmesh_topology::{Router, Topology};
use serde::Serialize;

use crate::output::{Format, listed};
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

pub(crate) fn run(Args { file, ssh, format }: Args) -> Result<()> {
    let topology = Topology::load(&file)?;
    let changes = lifecycle::reload(&file, &topology, ssh)?;
    format.print(&Report::new(&topology, changes))
}

#[derive(Debug, Serialize)]
struct Report<'a> {
    federation: &'a str,
    reloaded: Vec<&'a str>,
    started: Vec<&'a str>,
    stopped: Vec<String>,
    /// The routers in the file that the reload neither reloaded nor started, for example because
    /// they were started separately on another host.
    not_reached: Vec<&'a str>,
    federates_started: Vec<String>,
    federates_stopped: Vec<String>,
}

impl<'a> Report<'a> {
    fn new(topology: &'a Topology, changes: Changes) -> Self {
        let (mut reloaded, mut started, mut not_reached) = (Vec::new(), Vec::new(), Vec::new());
        for name in topology.routers().iter().map(Router::name) {
            let is_among = |names: &[String]| names.iter().any(|other| other == name);
            if is_among(&changes.reloaded) {
                reloaded.push(name);
            } else if is_among(&changes.started) {
                started.push(name);
            } else {
                not_reached.push(name);
            }
        }
        let Changes { stopped, federates_started, federates_stopped, .. } = changes;
        let federation = topology.name();
        Self {
            federation,
            reloaded,
            started,
            stopped,
            not_reached,
            federates_started,
            federates_stopped,
        }
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} runs the new plan.", self.federation)?;
        let rows = [
            ("reloaded", listed(&self.reloaded)),
            ("started", listed(&self.started)),
            ("stopped", listed(&self.stopped)),
            ("launched", listed(&self.federates_started)),
            ("ended", listed(&self.federates_stopped)),
            ("not reached", listed(&self.not_reached)),
        ];
        for (heading, names) in rows.iter().filter(|(_, names)| !names.is_empty()) {
            write!(f, "\n  {heading:<13}{names}")?;
        }
        if !self.not_reached.is_empty() {
            write!(f, "\nOn their hosts, reload those too, or start them with `fedmesh router`.")?;
        }
        Ok(())
    }
}
