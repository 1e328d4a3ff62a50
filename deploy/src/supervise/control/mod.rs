//! How a running `router` or `up` is told of an edited file, or to stop.
//!
//! Each listens on a Unix socket in the run `directory`. `fedmesh reload` finds the sockets of its
//! file there, and has every process check the new text before it has any apply it. SIGHUP is an
//! order to apply what the file holds now.

pub(super) mod client;
mod server;

use anyhow::{Result, ensure};
use fedmesh_router::Plan;
use fedmesh_topology::Topology;

pub(crate) use client::{Changes, Request, Step, ask_all, gather};
pub(crate) use server::{Call, Control, Wish};

/// The plan that follows `running`, or `None` if its router is no longer in the topology.
/// Fails if the change needs a restart.
pub(crate) fn next_plan(running: &Plan, topology: &Topology) -> Result<Option<Plan>> {
    check_name(&running.federation, topology)?;
    if topology.router(&running.name).is_err() {
        return Ok(None);
    }
    let plan = topology.plan_after(running)?;
    running.check_change(&plan)?;
    Ok(Some(plan))
}

/// Fails if the topology is not that of the federation that runs.
pub(crate) fn check_name(ours: &str, topology: &Topology) -> Result<()> {
    let theirs = topology.name();
    ensure!(
        ours == theirs,
        "the federation {ours} cannot become {theirs} while it runs. Undo that edit, or restart it"
    );
    Ok(())
}
