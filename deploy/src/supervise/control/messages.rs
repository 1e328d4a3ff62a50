//! The messages on a control socket. Each connection carries one request and one reply.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::supervise::eviction::Eviction;

/// The two steps of a reload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum ReloadStep {
    /// Report what would change, and change nothing.
    Check,
    /// Make the change.
    Apply,
}

/// A request to a running `fedmesh up` or `fedmesh router` process.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum ControlRequest {
    /// Check or apply this text of the topology file. The reply is [`Changes`].
    Change(ReloadStep, String),
    /// Stop. The reply is [`Changes`], and the connection closes when the process exits.
    Stop,
    /// Report the state of the federation. `fedmesh up` replies with an
    /// [`Overview`](crate::supervise::Overview) of the routers and federates on all its hosts.
    /// `fedmesh router` supervises nothing, so it replies with `null`.
    #[serde(rename = "Look")]
    Overview,
    /// Disconnect every federate of this name. The reply is [`EvictReply`].
    Evict(String),
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct EvictReply {
    pub(crate) eviction: Eviction,
    /// True from `fedmesh up`, which knows the running topology, and so which routers were not
    /// reached.
    pub(crate) is_coordinator: bool,
}

/// The names of the routers and federates that a request affects. The first three lists are
/// routers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Changes {
    pub(crate) reloaded: Vec<String>,
    pub(crate) started: Vec<String>,
    pub(crate) stopped: Vec<String>,
    pub(crate) federates_started: Vec<String>,
    pub(crate) federates_stopped: Vec<String>,
}

impl ControlRequest {
    /// Returns how long a client waits for the reply to this request.
    pub(super) fn reply_timeout(&self) -> Duration {
        match self {
            Self::Overview => Duration::from_secs(10),
            // Longer than `up` waits for a host, and than a router waits for its routing thread.
            Self::Evict(_) => Duration::from_secs(12),
            // `up` may have to log in to new hosts.
            Self::Change(ReloadStep::Check, _) => Duration::from_secs(70),
            // Routers that stop drain their queues first. After a change, `up` also waits for the
            // network to be ready.
            Self::Change(ReloadStep::Apply, _) | Self::Stop => Duration::from_secs(300),
        }
    }
}

impl FromIterator<Self> for Changes {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        let mut all = Self::default();
        for part in parts {
            all.reloaded.extend(part.reloaded);
            all.started.extend(part.started);
            all.stopped.extend(part.stopped);
            all.federates_started.extend(part.federates_started);
            all.federates_stopped.extend(part.federates_stopped);
        }
        all.stopped.sort();
        all
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn requests_keep_the_spelling_that_other_releases_expect() {
        let change = |step| ControlRequest::Change(step, "text".to_owned());
        let requests = [
            change(ReloadStep::Check),
            change(ReloadStep::Apply),
            ControlRequest::Stop,
            ControlRequest::Overview,
            ControlRequest::Evict("tank".to_owned()),
        ];
        assert_eq!(
            json!(requests),
            json!([
                {"Change": ["Check", "text"]},
                {"Change": ["Apply", "text"]},
                "Stop",
                "Look",
                {"Evict": "tank"},
            ])
        );
    }
}
