//! What crosses a control socket: one request, and one reply.

use std::collections::BTreeSet;
use std::io::{self, BufReader, ErrorKind, Read};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{panic, thread};

use anyhow::{Context, Result, anyhow, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use socket2::{Domain, SockAddr, Socket, Type};

use crate::supervise::framing::{self, Reply};

/// How long either side waits for the other to take or to finish a message.
pub(super) const TRANSFER_WITHIN: Duration = Duration::from_secs(2);

/// How far to go with a new text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Step {
    /// Tell what would change, and change nothing.
    Check,
    /// Make the change.
    Apply,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Request {
    /// Take a step with this text of the file. Gives [`Changes`].
    Change(Step, String),
    /// Gives [`Changes`]. The connection closes when the process has gone.
    Stop,
    /// `up` gives an overview of its hosts, and a router nothing.
    Look,
}

/// What becomes of the routers and federates that a process answers for.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Changes {
    pub(crate) reloaded: Vec<String>,
    pub(crate) started: Vec<String>,
    pub(crate) stopped: Vec<String>,
    pub(crate) federates_started: Vec<String>,
    pub(crate) federates_stopped: Vec<String>,
}

impl Request {
    fn patience(&self) -> Duration {
        match self {
            Self::Look => Duration::from_secs(10),
            // `up` may have to log in to new hosts.
            Self::Change(Step::Check, _) => Duration::from_secs(70),
            // Routers drain, and then `up` waits for its network.
            Self::Change(Step::Apply, _) | Self::Stop => Duration::from_secs(300),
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

/// Asks side by side, so that old and new plans are mixed only briefly, and waits do not add up.
pub(crate) fn ask_all<T>(sockets: &[PathBuf], request: &Request) -> Vec<Result<T>>
where
    T: DeserializeOwned + Send,
{
    thread::scope(|scope| {
        let threads = sockets
            .iter()
            .map(|socket| thread::Builder::new().spawn_scoped(scope, move || ask(socket, request)));
        let join = |thread: io::Result<thread::ScopedJoinHandle<'_, _>>| {
            let thread = thread.context("cannot start a thread")?;
            thread.join().unwrap_or_else(|fault| panic::resume_unwind(fault))
        };
        threads.collect::<Vec<_>>().into_iter().map(join).collect()
    })
}

/// Every reply, or the first few refusals.
pub(crate) fn gather<T>(replies: Vec<Result<T>>) -> Result<Vec<T>> {
    const MOST_SHOWN: usize = 5;
    let refusals = replies.iter().filter_map(|reply| reply.as_ref().err());
    let refusals: BTreeSet<_> = refusals.map(|refusal| format!("{refusal:#}")).collect();
    let mut lines: Vec<_> = refusals.iter().take(MOST_SHOWN).cloned().collect();
    if refusals.len() > MOST_SHOWN {
        lines.push(format!("and {} more", refusals.len() - MOST_SHOWN));
    }
    ensure!(lines.is_empty(), "{}", lines.join("\n  "));
    replies.into_iter().collect()
}

fn ask<T: DeserializeOwned>(socket: &Path, request: &Request) -> Result<T> {
    let exchange = || -> Result<Reply> {
        let mut stream = connect(socket)?;
        stream.set_read_timeout(Some(request.patience()))?;
        framing::write(&stream, request)?;
        let reply = framing::read(BufReader::new(&stream))?;
        if matches!(request, Request::Stop) {
            _ = stream.read(&mut [0]);
        }
        Ok(reply)
    };
    let unanswered = |error: anyhow::Error| {
        let is_late =
            error.downcast_ref().is_some_and(|e: &io::Error| e.kind() == ErrorKind::WouldBlock);
        let cause =
            if is_late { anyhow!("it is busy or hangs. Try again, or end it") } else { error };
        cause.context(format!("no answer from the process at {}", socket.display()))
    };
    Ok(serde_json::from_value(exchange().map_err(unanswered)?.map_err(anyhow::Error::msg)?)?)
}

pub(crate) fn connect(path: &Path) -> io::Result<UnixStream> {
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    // This also bounds the wait for a place in the backlog.
    socket.set_write_timeout(Some(TRANSFER_WITHIN))?;
    socket.connect(&SockAddr::unix(path)?)?;
    Ok(OwnedFd::from(socket).into())
}
