//! Stops the routers and federates that were started from a topology file.

use std::fs;
use std::path::Path;

use anyhow::Result;

use crate::stop;
use crate::supervise::control::{self, Changes, ControlRequest};
use crate::supervise::coordinator::{Coordinator, Ssh};
use crate::supervise::run_directory::RunDirectory;

/// Stops the routers and federates that run from `file`, and returns their names.
///
/// If `fedmesh up` or `fedmesh router` processes have control sockets for `file` on this machine,
/// they are asked to stop. Otherwise this process connects to the supervisor on each host, such as
/// those that `up --detach` left running, and stops their processes.
pub(crate) fn down(file: &Path, ssh: Ssh) -> Result<Changes> {
    let directory = RunDirectory::for_file(file)?;
    let _lock = directory.lock()?;
    let sockets = directory.sockets()?;
    let changes = if sockets.is_empty() {
        let coordinator = Coordinator::attach(file, ssh)?;
        // Catch the first Ctrl-C and finish anyway, because a half-stopped network is of no use.
        stop::catch_signals()?;
        let changes = coordinator.stop()?;
        _ = fs::remove_file(directory.saved_topology_path());
        vec![changes]
    } else {
        control::collect_replies(control::request_all(&sockets, &ControlRequest::Stop))?
    };
    Ok(changes.into_iter().collect())
}
