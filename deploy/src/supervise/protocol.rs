//! What a conductor asks of a supervisor. No request waits: the conductor asks again instead.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use fedmesh_router::Status;
use serde::{Deserialize, Serialize};

use crate::supervise::process::FederateState;

/// Routers and federates. No two of one file share a name.
pub(super) type Names = BTreeSet<String>;

/// The first request.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Greeting {
    /// Become the supervisor of a share that is empty so far. Gives [`Standing`].
    Open { share: ShareId, logs: LogPlace, log_filter: Option<String> },
    /// Pass all later requests to the share's supervisor. Gives its [`Standing`], if it has one.
    Attach(ShareId),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ShareId {
    /// Its true path on the conductor's machine, which the host need not have.
    pub(super) file: PathBuf,
    pub(super) federation: String,
    pub(super) host: String,
}

/// Where each process writes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum LogPlace {
    /// To the conductor's standard error.
    Conductor,
    /// To a file in the user's state directory on its host.
    Default,
    /// To a file in this directory on its host.
    Directory(PathBuf),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Request {
    /// Gives [`Standing`].
    Introduce,
    /// Fails if this could not be applied.
    Check(Part),
    /// Ask all but these to stop.
    RetireAllBut(Names),
    /// Change the routers that run, and start the new ones.
    Apply(Part),
    /// Start the federates of the part last applied that have no process.
    StartFederates,
    /// Have the routers take no more from federates.
    ShutOut,
    /// Gives the first [`Laggard`], unless this has been reached.
    Await(Milestone),
    /// Gives [`Flow`].
    Measure,
    /// Gives [`Look`], with or without the routers.
    Look { with_routers: bool },
    /// Carry on when the conductor has gone.
    Detach,
    /// Exit. Nothing runs any more.
    Close,
}

/// A file's text, and what of it belongs on one host.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Part {
    pub(super) text: String,
    pub(super) names: Names,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Milestone {
    /// Every router has all its links, and every federate's command has been started.
    Ready,
    /// All that was asked to stop has.
    Retired,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Laggard {
    pub(super) who: String,
    pub(super) why: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Standing {
    pub(super) part: Option<Part>,
    pub(super) logs: LogPlace,
    pub(super) log_directory: Option<PathBuf>,
    pub(super) is_detached: bool,
}

/// Sums over the routers that answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Flow {
    /// The reliable messages that have yet to reach a subscriber's own queue.
    pub(super) waiting_bytes: u64,
    pub(super) messages_moved: u64,
    /// Whether a router has yet to carry out an order.
    pub(super) is_busy: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Look {
    /// Those that answer.
    pub(super) routers: BTreeMap<String, Status>,
    pub(super) federates: BTreeMap<String, FederateState>,
}
