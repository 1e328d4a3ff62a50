//! `fedmesh down`: stops whatever runs from a file.

use std::path::PathBuf;
use std::{fmt, fs};

use anyhow::Result;
use serde::Serialize;

use crate::output::{Format, counted};
use crate::stop;
use crate::supervise::control::{self, Changes, Request};
use crate::supervise::coordinator::{Coordinator, Ssh};
use crate::supervise::run_directory::Directory;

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
    let directory = Directory::for_file(&file)?;
    let _lock = directory.lock()?;
    let sockets = directory.sockets()?;
    let changes = if sockets.is_empty() {
        let conductor = Coordinator::attach(&file, ssh)?;
        // Routers that are half stopped serve nobody, so the first Ctrl-C does not end this.
        stop::catch_signals()?;
        let changes = conductor.stop()?;
        _ = fs::remove_file(directory.record());
        vec![changes]
    } else {
        control::gather(control::ask_all(&sockets, &Request::Stop))?
    };
    let Changes { stopped, federates_stopped, .. } = changes.into_iter().collect();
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
