//! Asks a federation's supervisors for what HTTP cannot show: the state of launched federates, and
//! of routers behind a firewall.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{Coordinator, Overview, Ssh};
use crate::supervise::control::{self, ControlRequest};
use crate::supervise::run_directory::RunDirectory;

/// A way to query the supervisors of a running federation.
pub(crate) enum StatusProbe {
    /// Through the control sockets on this machine, one of which may belong to a `fedmesh up`.
    Local(Vec<PathBuf>),
    /// Through a coordinator in this process, which is connected to the supervisors.
    Attached(Box<Coordinator>),
}

impl StatusProbe {
    /// Returns a probe for the federation that runs from `file`, using the control sockets on this
    /// machine if there are any. Otherwise logs in to the hosts, but only if `is_needed` is true or
    /// the federation was started on this machine with `up --detach`. Returns `None` if neither
    /// holds.
    pub(crate) fn find(file: &Path, ssh: &Ssh, is_needed: bool) -> Result<Option<Self>> {
        let directory = RunDirectory::for_file(file)?;
        let sockets = directory.sockets()?;
        if !sockets.is_empty() {
            return Ok(Some(Self::Local(sockets)));
        }
        let attach = || Ok(Self::Attached(Coordinator::attach(file, ssh.clone())?.into()));
        (is_needed || directory.saved_topology_path().exists()).then(attach).transpose()
    }

    pub(crate) fn overview(&mut self) -> Overview {
        match self {
            Self::Attached(coordinator) => coordinator.overview(true),
            Self::Local(sockets) => {
                // Only `fedmesh up` replies with an overview. Errors are ignored, because a hung
                // router is already reported when it does not answer over HTTP.
                let answers =
                    control::request_all::<Option<Overview>>(sockets, &ControlRequest::Overview);
                answers.into_iter().flatten().flatten().next().unwrap_or_default()
            }
        }
    }
}

/// Returns the text of the topology that `fedmesh up` has started from `file` on this machine. It
/// logs in to no host.
pub(crate) fn running_text(file: &Path) -> Option<String> {
    let directory = RunDirectory::for_file(file).ok()?;
    let running = StatusProbe::Local(directory.sockets().ok()?).overview().text;
    running.or_else(|| std::fs::read_to_string(directory.saved_topology_path()).ok())
}
