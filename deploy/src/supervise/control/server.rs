//! Receives control requests in a running process, from its control socket and from SIGHUP.

use std::io::{BufReader, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use fedmesh_topology::Topology;
use serde::Serialize;
use signal_hook::consts::SIGHUP;
use tracing::{info, warn};

use super::messages::{ControlRequest, ReloadStep};
use crate::supervise::framing::{self, Reply};
use crate::supervise::run_directory::{ListeningSocket, RunDirectory, TRANSFER_TIMEOUT};

/// The most connections that one call of [`ControlServer::next_request`] accepts.
const MAX_ACCEPTS_PER_POLL: usize = 256;
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// The source of control requests for this process.
#[derive(Debug)]
pub(crate) struct ControlServer {
    file: PathBuf,
    has_sighup: Arc<AtomicBool>,
    socket: Option<ListeningSocket>,
}

/// What a request asks for, after its topology has been parsed.
#[derive(Debug)]
pub(crate) enum Action {
    /// Check or apply a topology that is known to be valid.
    Change(ReloadStep, Box<Topology>),
    Stop,
    Overview,
    /// Disconnect every federate of this name.
    Evict(String),
}

/// A request that has not been answered yet.
#[derive(Debug)]
pub(crate) struct PendingRequest {
    pub(crate) action: Action,
    /// The connection to reply on. `None` for SIGHUP, whose outcome is only logged.
    client: Option<UnixStream>,
}

impl ControlServer {
    /// Installs a SIGHUP handler. Each SIGHUP then becomes a request to reload `file`.
    pub(crate) fn new(file: &Path) -> Result<Self> {
        let has_sighup = Arc::default();
        signal_hook::flag::register(SIGHUP, Arc::clone(&has_sighup))
            .context("cannot catch SIGHUP")?;
        Ok(Self { file: file.to_owned(), has_sighup, socket: None })
    }

    /// Opens the control socket, so that `fedmesh reload` and `down` can find this process. A
    /// failure is only logged, because the process can still run without the socket.
    pub(crate) fn listen(&mut self) {
        match RunDirectory::for_file(&self.file).and_then(|directory| directory.listen()) {
            Ok(socket) => self.socket = Some(socket),
            Err(error) => {
                warn!("SIGHUP reloads this process, but `fedmesh reload` cannot: {error:#}")
            }
        }
    }

    /// Returns the control socket, which is readable while a request waits there.
    pub(crate) fn socket(&self) -> Option<BorrowedFd<'_>> {
        self.socket.as_ref().map(|socket| socket.listener.as_fd())
    }

    /// Returns the next waiting request, if there is one. Invalid requests are refused here, and
    /// never returned.
    pub(crate) fn next_request(&self) -> Option<PendingRequest> {
        if self.has_sighup.swap(false, Ordering::Relaxed) {
            match Topology::load(&self.file) {
                Ok(topology) => {
                    return Some(PendingRequest {
                        action: Action::Change(ReloadStep::Apply, topology.into()),
                        client: None,
                    });
                }
                Err(error) => warn!("cannot reload: {error}. The old plan stays"),
            }
        }
        let clients = self.socket.as_ref()?.listener.incoming().map_while(|accepted| {
            // The socket stays readable if `accept` fails, as it does when file descriptors have
            // run out. Pause, so that a caller who waits for the socket does not spin.
            if accepted.as_ref().is_err_and(|error| error.kind() != ErrorKind::WouldBlock) {
                thread::sleep(ACCEPT_PAUSE);
            }
            accepted.ok()
        });
        clients.take(MAX_ACCEPTS_PER_POLL).find_map(|client| match self.read(&client) {
            Ok(action) => Some(PendingRequest { action, client: Some(client) }),
            Err(error) => {
                _ = framing::write(&client, &Reply::Err(format!("{error:#}")));
                None
            }
        })
    }

    fn read(&self, client: &UnixStream) -> Result<Action> {
        client.set_nonblocking(false)?;
        client.set_read_timeout(Some(TRANSFER_TIMEOUT))?;
        client.set_write_timeout(Some(TRANSFER_TIMEOUT))?;
        Ok(match framing::read(BufReader::new(client))? {
            ControlRequest::Change(step, text) => {
                Action::Change(step, Topology::parse(&text, &self.file)?.into())
            }
            ControlRequest::Stop => Action::Stop,
            ControlRequest::Overview => Action::Overview,
            ControlRequest::Evict(name) => Action::Evict(name),
        })
    }
}

impl PendingRequest {
    /// Sends `outcome` to the client, if there is one. Also logs a reload that was applied or
    /// refused.
    pub(crate) fn answer<T: Serialize>(self, outcome: &Result<T>) {
        let reply: Reply = match outcome {
            Ok(answer) => serde_json::to_value(answer).map_err(|error| error.to_string()),
            Err(error) => Err(format!("{error:#}")),
        };
        match (&self.action, &reply) {
            (Action::Change(ReloadStep::Apply, _), Ok(_)) => info!("reloaded the topology file"),
            (Action::Change(..), Err(cause)) => warn!("cannot reload: {cause}"),
            _ => {}
        }
        let Some(client) = self.client else { return };
        _ = framing::write(&client, &reply);
        if matches!(self.action, Action::Stop) {
            // Keep the connection open until this process exits. Its closing tells the client that
            // the stop is complete.
            std::mem::forget(client);
        }
    }
}
