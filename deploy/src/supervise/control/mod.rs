//! Tells a running `fedmesh router` or `fedmesh up` to reload its topology file, to evict a
//! federate, or to stop.
//!
//! Each such process listens on a Unix socket in the run directory, its *control socket*, except
//! for `up --detach` and routers that another `fedmesh` process started. `fedmesh reload` finds all
//! the sockets for its file, and has every process check the new topology before any of them
//! applies it. SIGHUP makes one process read its file and apply it.
//!
//! | Module | Job |
//! |---|---|
//! | `messages` | The requests and replies |
//! | `client` | Sends a request to many processes at once |
//! | `server` | Receives requests and SIGHUP in the running process |

mod client;
mod messages;
mod server;

use anyhow::{Result, ensure};
use fedmesh_router::Plan;
use fedmesh_topology::Topology;

pub(crate) use client::{collect_replies, is_unknown_request, request_all};
pub(crate) use messages::{Changes, ControlRequest, EvictReply, ReloadStep};
pub(crate) use server::{Action, ControlServer, PendingRequest};

/// Returns the plan (one router's configuration) that `topology` gives the router whose current
/// plan is `running`, or `None` if `topology` no longer has that router. Fails if the change needs
/// a restart.
pub(crate) fn next_plan(running: &Plan, topology: &Topology) -> Result<Option<Plan>> {
    check_federation_name(&running.federation, topology)?;
    if topology.router(&running.name).is_err() {
        return Ok(None);
    }
    let plan = topology.plan_after(running)?;
    running.check_change(&plan)?;
    Ok(Some(plan))
}

/// Fails if `topology` has another federation name than `ours`, the name of the running federation.
pub(crate) fn check_federation_name(ours: &str, topology: &Topology) -> Result<()> {
    let theirs = topology.name();
    ensure!(
        ours == theirs,
        "the federation {ours} cannot become {theirs} while it runs. Undo that edit, or restart it"
    );
    Ok(())
}
