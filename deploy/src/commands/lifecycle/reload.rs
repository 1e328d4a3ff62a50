//! `fedmesh reload`: an edited file, applied to whatever runs from it.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use fedmesh_topology::{Router, Topology};
use serde::Serialize;

use crate::output::{Format, listed};
use crate::stop;
use crate::supervise::control::{self, Changes, Request, Step, gather};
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

pub(crate) fn run(Args { file, ssh, format }: Args) -> Result<()> {
    let topology = Topology::load(&file)?;
    let directory = Directory::for_file(&file)?;
    let _lock = directory.lock()?;
    let made = match directory.sockets()? {
        sockets if sockets.is_empty() => change_detached(&file, ssh, &topology)?,
        sockets => change_through(sockets, &topology)?,
    };
    format.print(&Report::new(&topology, made))
}

fn change_detached(file: &Path, ssh: Ssh, topology: &Topology) -> Result<Changes> {
    let mut conductor = Coordinator::attach(file, ssh)?;
    conductor.check_ours_to_change(topology).context("nothing was changed")?;
    ensure!(
        conductor.running().is_some(),
        "nothing runs from {}. Start it with `fedmesh up`, or reload as the user, and with the \
         FEDMESH_RUN_DIR, that it runs with",
        file.display()
    );
    conductor.change_to(topology, Step::Check).context("nothing was changed")?;
    stop::catch_signals()?;
    let made = conductor.change_to(topology, Step::Apply).context("the reload did not finish");
    // Whatever of it has started on a new host must outlive us too.
    let detached = conductor.detach();
    made.and_then(|made| detached.map(|()| made))
}

/// Has the processes on this machine do it: an `up`, or separate routers.
fn change_through(sockets: Vec<PathBuf>, topology: &Topology) -> Result<Changes> {
    let ask = |sockets: &[PathBuf], step| {
        control::ask_all(sockets, &Request::Change(step, topology.text().to_owned()))
    };
    let foreseen = gather(ask(&sockets, Step::Check)).context("nothing was changed")?;

    // Routers that go come first, because they need their links to drain.
    let stops_any = |(_, changes): &(PathBuf, Changes)| !changes.stopped.is_empty();
    let (leaving, staying): (Vec<_>, Vec<_>) =
        sockets.into_iter().zip(foreseen).partition(stops_any);
    let apply = |group: Vec<(PathBuf, Changes)>| {
        let sockets: Vec<_> = group.into_iter().map(|(socket, _)| socket).collect();
        ask(&sockets, Step::Apply)
    };
    let replies = [leaving, staying].into_iter().flat_map(apply).collect();
    Ok(gather(replies).context("the reload did not finish")?.into_iter().collect())
}

#[derive(Debug, Serialize)]
struct Report<'a> {
    federation: &'a str,
    reloaded: Vec<&'a str>,
    started: Vec<&'a str>,
    stopped: Vec<String>,
    not_reached: Vec<&'a str>,
    federates_started: Vec<String>,
    federates_stopped: Vec<String>,
}

impl<'a> Report<'a> {
    fn new(topology: &'a Topology, made: Changes) -> Self {
        let (mut reloaded, mut started, mut not_reached) = (Vec::new(), Vec::new(), Vec::new());
        for name in topology.routers().iter().map(Router::name) {
            let is_among = |names: &[String]| names.iter().any(|other| other == name);
            if is_among(&made.reloaded) {
                reloaded.push(name);
            } else if is_among(&made.started) {
                started.push(name);
            } else {
                not_reached.push(name);
            }
        }
        let Changes { stopped, federates_started, federates_stopped, .. } = made;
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
