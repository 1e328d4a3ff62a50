//! What only the hosts can tell: how the launched federates are, and routers behind a firewall.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{Coordinator, Overview, Ssh};
use crate::supervise::control::{self, Request};
use crate::supervise::run_directory::Directory;

/// A way to the hosts of a running federation.
pub(crate) enum StatusProbe {
    /// The sockets on this machine, of which one may be that of an `up`.
    Local(Vec<PathBuf>),
    Attached(Box<Coordinator>),
}

impl StatusProbe {
    /// Logs in to the hosts only if that `is_needed`, or they were started from here.
    pub(crate) fn find(file: &Path, ssh: &Ssh, is_needed: bool) -> Result<Option<Self>> {
        let directory = Directory::for_file(file)?;
        let sockets = directory.sockets()?;
        if !sockets.is_empty() {
            return Ok(Some(Self::Local(sockets)));
        }
        let attach = || Ok(Self::Attached(Coordinator::attach(file, ssh.clone())?.into()));
        (is_needed || directory.record().exists()).then(attach).transpose()
    }

    pub(crate) fn overview(&mut self) -> Overview {
        match self {
            Self::Attached(conductor) => conductor.look(true),
            Self::Local(sockets) => {
                // A separate router has nothing to add, and one that hangs shows as silent.
                let answers = control::ask_all::<Option<Overview>>(sockets, &Request::Look);
                answers.into_iter().flatten().flatten().next().unwrap_or_default()
            }
        }
    }
}
