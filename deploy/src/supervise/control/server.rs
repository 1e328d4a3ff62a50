//! The side of a running process: requests and SIGHUP both become calls.

use std::io::BufReader;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use fedmesh_topology::Topology;
use serde::Serialize;
use signal_hook::consts::SIGHUP;
use tracing::{info, warn};

use super::client::{Request, Step, TRANSFER_WITHIN};
use crate::supervise::framing::{self, Reply};
use crate::supervise::run_directory::{Directory, Socket};

/// The most connections that are looked at in one go.
const MOST_ACCEPTS: usize = 256;

/// Where the calls for a process come from.
#[derive(Debug)]
pub(crate) struct Control {
    file: PathBuf,
    has_sighup: Arc<AtomicBool>,
    socket: Option<Socket>,
}

/// What a caller wants.
#[derive(Debug)]
pub(crate) enum Wish {
    /// To check or apply a sound topology.
    Change(Step, Box<Topology>),
    Stop,
    Look,
}

/// A wish, and whom to answer.
#[derive(Debug)]
pub(crate) struct Call {
    pub(crate) wish: Wish,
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

    /// Lets `fedmesh reload` and `down` find this process. Routing matters more, so a failure is only logged.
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
                Ok(topology) => {
                    return Some(Call {
                        wish: Wish::Change(Step::Apply, topology.into()),
                        caller: None,
                    });
                }
                Err(error) => warn!("cannot reload: {error}. The old plan stays"),
            }
        }
        let callers = self.socket.as_ref()?.listener.incoming().map_while(Result::ok);
        callers.take(MOST_ACCEPTS).find_map(|caller| match self.read(&caller) {
            Ok(wish) => Some(Call { wish, caller: Some(caller) }),
            Err(error) => {
                _ = framing::write(&caller, &Reply::Err(format!("{error:#}")));
                None
            }
        })
    }

    fn read(&self, caller: &UnixStream) -> Result<Wish> {
        caller.set_nonblocking(false)?;
        caller.set_read_timeout(Some(TRANSFER_WITHIN))?;
        caller.set_write_timeout(Some(TRANSFER_WITHIN))?;
        Ok(match framing::read(BufReader::new(caller))? {
            Request::Change(step, text) => {
                Wish::Change(step, Topology::parse(&text, &self.file)?.into())
            }
            Request::Stop => Wish::Stop,
            Request::Look => Wish::Look,
        })
    }
}

impl Call {
    /// Tells the caller and the log how it went.
    pub(crate) fn answer<T: Serialize>(self, outcome: &Result<T>) {
        let reply: Reply = match outcome {
            Ok(answer) => serde_json::to_value(answer).map_err(|error| error.to_string()),
            Err(error) => Err(format!("{error:#}")),
        };
        match (&self.wish, &reply) {
            (Wish::Change(Step::Apply, _), Ok(_)) => info!("reloaded the topology file"),
            (Wish::Change(..), Err(cause)) => warn!("cannot reload: {cause}"),
            _ => {}
        }
        let Some(caller) = self.caller else { return };
        _ = framing::write(&caller, &reply);
        if matches!(self.wish, Wish::Stop) {
            // It closes with this process, which is how the caller learns of our end.
            std::mem::forget(caller);
        }
    }
}
