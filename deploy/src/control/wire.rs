//! What crosses a control socket: one request and one reply, each a version byte and a JSON line.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use socket2::{Domain, SockAddr, Socket, Type};

const VERSION: u8 = 1;
/// Room for the largest topology file, with every byte escaped.
const MOST_BYTES: u64 = 32 << 20;
/// How long either side waits for the other to take or to finish a message.
pub(super) const TRANSFER_WITHIN: Duration = Duration::from_secs(2);

/// How far to go with a new text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Step {
    /// Tell what would change, and change nothing.
    Check,
    /// Make the change.
    Apply,
}

impl Step {
    fn patience(self) -> Duration {
        match self {
            Self::Check => Duration::from_secs(10),
            // Routers drain, and then `up` waits for its network.
            Self::Apply => Duration::from_secs(300),
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Request {
    pub(super) step: Step,
    pub(super) text: String,
}

/// The changes, or why not.
pub(super) type Reply = Result<Changes, String>;

/// What becomes of the routers that a process answers for.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Changes {
    pub(crate) reloaded: Vec<String>,
    pub(crate) started: Vec<String>,
    pub(crate) stopped: Vec<String>,
}

/// Has the process at `socket` take a step with a topology file's text.
pub(crate) fn ask(socket: &Path, step: Step, text: &str) -> Result<Changes> {
    let exchange = || -> Result<Reply> {
        let stream = connect(socket)?;
        stream.set_read_timeout(Some(step.patience()))?;
        write(&stream, &Request { step, text: text.to_owned() })?;
        read(&stream)
    };
    let unanswered = |error: anyhow::Error| {
        let is_late =
            error.downcast_ref().is_some_and(|e: &io::Error| e.kind() == ErrorKind::WouldBlock);
        let cause =
            if is_late { anyhow!("it is busy or hangs. Try again, or end it") } else { error };
        cause.context(format!("no answer from the process at {}", socket.display()))
    };
    exchange().map_err(unanswered)?.map_err(anyhow::Error::msg)
}

pub(super) fn connect(path: &Path) -> io::Result<UnixStream> {
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    // This also bounds the wait for a place in the backlog.
    socket.set_write_timeout(Some(TRANSFER_WITHIN))?;
    socket.connect(&SockAddr::unix(path)?)?;
    Ok(OwnedFd::from(socket).into())
}

pub(super) fn write(mut stream: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    stream.write_all(&[&[VERSION][..], &serde_json::to_vec(message)?, b"\n"].concat())
}

pub(super) fn read<T: DeserializeOwned>(stream: &UnixStream) -> Result<T> {
    let mut line = Vec::new();
    BufReader::new(stream.take(MOST_BYTES)).read_until(b'\n', &mut line)?;
    match line.split_first() {
        Some((&VERSION, json)) => Ok(serde_json::from_slice(json)?),
        Some((other, _)) => bail!(
            "control version {other} is not this release's {VERSION}. Reload with the release \
             that runs the routers, or send them SIGHUP"
        ),
        None => bail!("the connection was closed"),
    }
}
