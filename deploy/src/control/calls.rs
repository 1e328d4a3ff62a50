//! The side of a running process: requests and SIGHUP both become calls.

use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use fedmesh_topology::Topology;
use signal_hook::consts::SIGHUP;
use tracing::{info, warn};

use super::directory::{Directory, Socket};
use super::wire::{self, Changes, Reply, Request, Step, TRANSFER_WITHIN};

/// The most connections that are looked at in one go.
const MOST_ACCEPTS: usize = 256;

/// Where the calls for a process come from.
#[derive(Debug)]
pub(crate) struct Control {
    file: PathBuf,
    has_sighup: Arc<AtomicBool>,
    socket: Option<Socket>,
}

/// A sound topology to check or to apply.
#[derive(Debug)]
pub(crate) struct Call {
    pub(crate) step: Step,
    pub(crate) topology: Topology,
    /// With SIGHUP, only the log is told.
    caller: Option<UnixStream>,
}

impl Control {
    /// From now on, SIGHUP has `file` read again.
    pub(crate) fn new(file: &Path) -> Result<Self> {
        let has_sighup = Arc::default();
        signal_hook::flag::register(SIGHUP, Arc::clone(&has_sighup))
            .context("cannot catch SIGHUP")?;
        Ok(Self { file: file.to_owned(), has_sighup, socket: None })
    }

    /// Lets `fedmesh reload` find this process. Routing matters more, so a failure is only logged.
    pub(crate) fn listen(&mut self) {
        match Directory::for_file(&self.file).and_then(|directory| directory.listen()) {
            Ok(socket) => self.socket = Some(socket),
            Err(error) => {
                warn!("SIGHUP reloads this process, but `fedmesh reload` cannot: {error:#}")
            }
        }
    }

    /// A call that is waiting. Faulty ones are refused here.
    pub(crate) fn next_call(&self) -> Option<Call> {
        if self.has_sighup.swap(false, Ordering::Relaxed) {
            match Topology::load(&self.file) {
                Ok(topology) => return Some(Call { step: Step::Apply, topology, caller: None }),
                Err(error) => warn!("cannot reload: {error}. The old plan stays"),
            }
        }
        let callers = self.socket.as_ref()?.listener.incoming().map_while(Result::ok);
        callers.take(MOST_ACCEPTS).find_map(|caller| match self.read(&caller) {
            Ok((step, topology)) => Some(Call { step, topology, caller: Some(caller) }),
            Err(error) => {
                _ = wire::write(&caller, &Reply::Err(format!("{error:#}")));
                None
            }
        })
    }

    fn read(&self, caller: &UnixStream) -> Result<(Step, Topology)> {
        caller.set_nonblocking(false)?;
        caller.set_read_timeout(Some(TRANSFER_WITHIN))?;
        caller.set_write_timeout(Some(TRANSFER_WITHIN))?;
        let Request { step, text } = wire::read(caller)?;
        Ok((step, Topology::parse(&text, &self.file)?))
    }
}

impl Call {
    /// Tells the caller and the log how it went.
    pub(crate) fn answer(self, outcome: Result<Changes>) {
        let reply: Reply = outcome.map_err(|error| format!("{error:#}"));
        match &reply {
            Ok(_) if self.step == Step::Check => {}
            Ok(_) => info!("reloaded the topology file"),
            Err(cause) => warn!("cannot reload: {cause}"),
        }
        if let Some(caller) = self.caller {
            _ = wire::write(&caller, &reply);
        }
    }
}
