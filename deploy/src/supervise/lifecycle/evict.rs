//! Disconnects a federate from the routers that were started from a topology file.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use fedmesh_topology::Topology;

use crate::supervise::control::{self, ControlRequest};
use crate::supervise::coordinator::{Coordinator, Ssh};
use crate::supervise::eviction::{Eviction, OLDER_RELEASE};
use crate::supervise::run_directory::RunDirectory;

/// Asks every router that runs from `file` to disconnect its federates named `name`. Finds the
/// routers as [`down`](super::down()) does. Fails if nothing runs from the file.
///
/// This takes no lock, because it changes no topology. A stop may be waiting for the very federate
/// that is to be evicted.
pub(crate) fn evict(file: &Path, name: &str, ssh: Ssh) -> Result<Eviction> {
    let sockets = RunDirectory::for_file(file)?.sockets()?;
    let eviction = if sockets.is_empty() {
        Coordinator::attach(file, ssh)?.evict(name)
    } else {
        evict_through_sockets(file, &sockets, name)
    };
    ensure!(
        !eviction.counts.is_empty() || !eviction.faults.is_empty(),
        "nothing runs from {}. Evict as the user, and with the FEDMESH_RUN_DIR, that it runs with",
        file.display()
    );
    Ok(eviction)
}

fn evict_through_sockets(file: &Path, sockets: &[PathBuf], name: &str) -> Eviction {
    let replies = control::request_all(sockets, &ControlRequest::Evict(name.to_owned()));
    let mut has_coordinator = false;
    let outcome = |(socket, reply): (&PathBuf, Result<control::EvictReply>)| match reply {
        Ok(reply) => {
            has_coordinator |= reply.is_coordinator;
            reply.eviction
        }
        Err(error) if control::is_unknown_request(&error) => {
            Eviction::failed(format!("the process at {}: {OLDER_RELEASE}", socket.display()))
        }
        Err(error) => Eviction::failed(format!("{error:#}")),
    };
    let eviction: Eviction = sockets.iter().zip(replies).map(outcome).collect();
    // Separately started routers do not know which others there are, so the file has to say. An
    // edit that broke the file must not prevent an eviction.
    match Topology::load(file) {
        Ok(topology) if !has_coordinator => eviction.expecting(topology.routers()),
        _ => eviction,
    }
}
