//! The requests that a coordinator sends to a supervisor, and the replies.
//!
//! A supervisor replies without waiting for its processes to start, reload or stop. To wait for
//! that, the coordinator repeats a request until the reply changes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use fedmesh_router::Status;
use serde::{Deserialize, Serialize};

use crate::supervise::process::FederateState;

/// Names of routers and federates. One set can hold both, because a topology's names are unique.
pub(super) type Names = BTreeSet<String>;

/// The first message from a coordinator to the `fedmesh` process that it started on a host.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Handshake {
    /// Become a new supervisor, with nothing to run yet. The reply is [`SupervisorInfo`].
    Open {
        #[serde(rename = "share")]
        id: SupervisorId,
        logs: LogDestination,
        log_filter: Option<String>,
    },
    /// Relay all later requests to an existing supervisor. The reply is its [`SupervisorInfo`], or
    /// `null` if the host has no such supervisor.
    Attach(SupervisorId),
}

/// Identifies a supervisor among all those on its machine.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct SupervisorId {
    /// The topology file's canonical path on the coordinator's machine. The file need not exist on
    /// the supervisor's host.
    pub(super) file: PathBuf,
    pub(super) federation: String,
    pub(super) host: String,
}

/// Where the routers and federates write their output.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum LogDestination {
    /// To the coordinator's standard error.
    #[serde(rename = "Conductor")]
    Coordinator,
    /// Each to its own file, in the user's state directory on its host.
    Default,
    /// Each to its own file, in this directory on its host.
    Directory(PathBuf),
}

/// A request after the [`Handshake`]. The reply is `null`, unless the variant's description says
/// otherwise.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum SupervisorRequest {
    /// Reply with [`SupervisorInfo`].
    #[serde(rename = "Introduce")]
    Describe,
    /// Fail if the host would be unable to run this assignment. Change nothing.
    Check(Assignment),
    /// Ask every router and federate to stop, except those named.
    #[serde(rename = "RetireAllBut")]
    StopAllExcept(Names),
    /// Reload the routers that are running, and start the new ones.
    Apply(Assignment),
    /// Start each federate of the last applied assignment that has no process yet.
    StartFederates,
    /// Make the routers stop accepting messages from federates.
    #[serde(rename = "ShutOut")]
    ShutOutFederates,
    /// Reply with the first process that has not reached this milestone, as a [`PendingProcess`],
    /// or with `null` if all have. Polling for readiness fails if a process did not start.
    #[serde(rename = "Await")]
    Poll(Milestone),
    /// Reply with [`DrainProgress`].
    #[serde(rename = "Measure")]
    DrainProgress,
    /// Reply with [`HostStatus`]. Its routers are left out unless `with_routers` is true.
    #[serde(rename = "Look")]
    Status { with_routers: bool },
    /// Disconnect every federate of this name, and reply with the
    /// [`Eviction`](crate::supervise::Eviction). This is sent only if
    /// [`SupervisorInfo::can_evict`] is true.
    Evict(String),
    /// Keep running after the coordinator disconnects.
    Detach,
    /// Exit. This is sent only once the host runs no routers or federates.
    Close,
}

/// What one host is to run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Assignment {
    /// The text of the whole topology file.
    pub(super) text: String,
    /// The routers and federates that belong on this host.
    pub(super) names: Names,
}

/// A state of a host's processes that a coordinator waits for.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Milestone {
    /// Every router has all its links up, apart from the unused link of a child that has a standby
    /// parent, and every federate's command has been started.
    Ready,
    /// Every process that was asked to stop has exited, or has been killed for taking too long.
    #[serde(rename = "Retired")]
    Stopped,
}

/// A process that has not reached a [`Milestone`] yet.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct PendingProcess {
    /// The kind of process and its name, such as `router east`.
    pub(super) who: String,
    /// What is holding the process up, such as `it is starting`.
    pub(super) why: String,
}

/// A supervisor's description of itself.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct SupervisorInfo {
    /// What the supervisor runs. `None` until the first assignment has been applied.
    #[serde(rename = "part")]
    pub(super) assignment: Option<Assignment>,
    pub(super) logs: LogDestination,
    /// The directory of the log files, if the processes write to files.
    pub(super) log_directory: Option<PathBuf>,
    /// True if the supervisor keeps running without the coordinator that started it.
    pub(super) is_detached: bool,
    /// True if the supervisor knows [`SupervisorRequest::Evict`]. An older one ends the connection
    /// at that request, and unless it is detached, stops its routers.
    #[serde(default)]
    pub(super) can_evict: bool,
}

/// Traffic totals over those of a host's routers that answer a status request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct DrainProgress {
    /// The bytes of reliable messages that have not yet reached the queue for their subscriber.
    pub(super) waiting_bytes: u64,
    /// The messages that the routers have sent so far, plus those that they have received from
    /// other routers.
    pub(super) messages_moved: u64,
    /// True if a router has not yet confirmed a command from its supervisor.
    pub(super) is_busy: bool,
}

/// The state of one host's routers and federates, by name.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct HostStatus {
    /// Only the routers that answered a status request.
    pub(super) routers: BTreeMap<String, Status>,
    pub(super) federates: BTreeMap<String, FederateState>,
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn messages_keep_the_spelling_that_other_releases_expect() {
        let id = SupervisorId { file: "/f".into(), federation: "x".into(), host: "h".into() };
        assert_eq!(
            json!(Handshake::Open { id, logs: LogDestination::Coordinator, log_filter: None }),
            json!({"Open": {
                "share": {"file": "/f", "federation": "x", "host": "h"},
                "logs": "Conductor",
                "log_filter": null,
            }})
        );
        for (request, expected) in [
            (SupervisorRequest::Describe, json!("Introduce")),
            (SupervisorRequest::StopAllExcept(Names::new()), json!({"RetireAllBut": []})),
            (SupervisorRequest::ShutOutFederates, json!("ShutOut")),
            (SupervisorRequest::Poll(Milestone::Stopped), json!({"Await": "Retired"})),
            (SupervisorRequest::DrainProgress, json!("Measure")),
            (SupervisorRequest::Evict("tank".into()), json!({"Evict": "tank"})),
            (
                SupervisorRequest::Status { with_routers: true },
                json!({"Look": {"with_routers": true}}),
            ),
        ] {
            assert_eq!(json!(request), expected);
        }
        let info = SupervisorInfo {
            assignment: Some(Assignment { text: "t".into(), names: Names::new() }),
            logs: LogDestination::Default,
            log_directory: None,
            is_detached: true,
            can_evict: true,
        };
        assert_eq!(
            json!(info),
            json!({
                "part": {"text": "t", "names": []},
                "logs": "Default",
                "log_directory": null,
                "is_detached": true,
                "can_evict": true,
            })
        );
    }
}
