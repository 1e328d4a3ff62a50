//! `fedmesh down`: stops the routers and federates that were started from a topology file.

use std::fmt;
use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;

use crate::output::{Format, counted};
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
    format.print(&Report { stopped, federates_stopped })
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
