//! `fedmesh up`: all the routers of a file, kept running.

use std::fmt;
use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use anyhow::Result;
use fedmesh_topology::Topology;

use crate::control::{Control, Step};
use crate::launch::Network;
use crate::output::{self, counted};
use crate::stop;

const POLL: Duration = Duration::from_millis(50);

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file
    file: PathBuf,
}

pub(super) fn run(Args { file }: Args) -> Result<()> {
    let topology = Topology::load(&file)?;
    stop::catch_signals()?;
    let mut control = Control::new(&file)?;
    let mut network = match Network::start(&topology, &file) {
        Err(_) if stop::is_requested() => return Ok(()),
        started => started?,
    };
    control.listen();
    output::line(Announcement(&topology))?;
    while !stop::is_requested() {
        network.keep_alive();
        if let Some(call) = control.next_call() {
            let outcome = match call.step {
                Step::Check => network.check_change(&call.topology),
                Step::Apply => network.change_to(&call.topology),
            };
            call.answer(outcome);
        }
        thread::sleep(POLL);
    }
    drop(control);
    network.drain();
    Ok(())
}

/// `ready` comes last, because a script may close the pipe as soon as it has read that.
struct Announcement<'a>(&'a Topology);

impl fmt::Display for Announcement<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (federation, routers) = (self.0.name(), self.0.routers());
        let count = counted(routers.len(), "router");
        let width = routers.iter().map(|router| router.name().len()).max().unwrap_or(0);
        for router in routers {
            let (name, url, http) = (router.name(), router.url(), router.http_address());
            writeln!(f, "{name:width$}  {url}  http://{http}/status")?;
        }
        write!(f, "ready: {federation} has {count}, and every link is up. Ctrl-C stops it")
    }
}
