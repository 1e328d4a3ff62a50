//! Applies an edited topology file to the routers and federates that were started from it.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use fedmesh_topology::Topology;

use crate::stop;
use crate::supervise::control::{self, Changes, ControlRequest, ReloadStep, collect_replies};
use crate::supervise::coordinator::{Coordinator, Ssh};
use crate::supervise::run_directory::RunDirectory;

/// Applies `topology`, which was read from `file`, and returns what changed. Every process checks
/// the topology first, so if any refuses it, nothing changes.
pub(crate) fn reload(file: &Path, topology: &Topology, ssh: Ssh) -> Result<Changes> {
    let directory = RunDirectory::for_file(file)?;
    let _lock = directory.lock()?;
    match directory.sockets()? {
        sockets if sockets.is_empty() => reload_detached(file, ssh, topology),
        sockets => reload_through_sockets(sockets, topology),
    }
}

/// Reloads a federation that was started with `up --detach`, with this process as its coordinator.
fn reload_detached(file: &Path, ssh: Ssh, topology: &Topology) -> Result<Changes> {
    let mut coordinator = Coordinator::attach(file, ssh)?;
    coordinator.check_can_change(topology).context("nothing was changed")?;
    ensure!(
        coordinator.running().is_some(),
        "nothing runs from {}. Start it with `fedmesh up`, or reload as the user, and with the \
         FEDMESH_RUN_DIR, that it runs with",
        file.display()
    );
    coordinator.change_to(topology, ReloadStep::Check).context("nothing was changed")?;
    stop::catch_signals()?;
    let changes =
        coordinator.change_to(topology, ReloadStep::Apply).context("the reload did not finish");
    // Detach even after a failure, so that supervisors just started on new hosts outlive this
    // command.
    let detached = coordinator.detach();
    changes.and_then(|changes| detached.map(|()| changes))
}

/// Reloads through the control sockets on this machine, which belong to `fedmesh up` or to `fedmesh
/// router` processes that were started separately.
fn reload_through_sockets(sockets: Vec<PathBuf>, topology: &Topology) -> Result<Changes> {
    let ask = |sockets: &[PathBuf], step| {
        control::request_all(sockets, &ControlRequest::Change(step, topology.text().to_owned()))
    };
    let planned =
        collect_replies(ask(&sockets, ReloadStep::Check)).context("nothing was changed")?;

    // Apply the change first in the processes where it stops a router. A removed router can drain
    // its queues only while its links are up, and its peers close those links when they reload.
    let stops_any = |(_, changes): &(PathBuf, Changes)| !changes.stopped.is_empty();
    let (leaving, staying): (Vec<_>, Vec<_>) =
        sockets.into_iter().zip(planned).partition(stops_any);
    let apply = |group: Vec<(PathBuf, Changes)>| {
        let sockets: Vec<_> = group.into_iter().map(|(socket, _)| socket).collect();
        ask(&sockets, ReloadStep::Apply)
    };
    let replies = [leaving, staying].into_iter().flat_map(apply).collect();
    Ok(collect_replies(replies).context("the reload did not finish")?.into_iter().collect())
}
