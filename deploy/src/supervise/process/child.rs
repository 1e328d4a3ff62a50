//! A child `fedmesh` process, and the parent's end of its [parent pipe](super::parent_pipe).

use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{self, Command, ExitStatus, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result};

use super::parent_pipe::{
    ChildMessage, DONE, GRACE_PERIOD, HEARTBEAT, MAX_CAUSE_BYTES, MESSAGE_START, ParentCommand,
};

/// A child is killed as hung if it blocks a write for this long, or sends no heartbeat for this
/// long while stopping.
const HANG_TIMEOUT: Duration = Duration::from_secs(3);
const POLL_INTERVAL: Duration = Duration::from_millis(2);

/// The path of this executable. It is looked up only once, because the system no longer reports it
/// after an upgrade has replaced the file.
static PROGRAM: LazyLock<io::Result<PathBuf>> = LazyLock::new(env::current_exe);

/// Returns the path of the running `fedmesh` executable.
pub(crate) fn program() -> Result<&'static Path> {
    PROGRAM.as_deref().context("cannot find the fedmesh program")
}

/// A child `fedmesh` process. It stops when this value is dropped, or when this process ends.
#[derive(Debug)]
pub(super) struct Child {
    process: process::Child,
    parent_pipe: UnixStream,
    /// The number of commands that the child has not confirmed yet.
    unconfirmed_commands: usize,
    /// The error message that the child has sent, if it failed.
    cause: Vec<u8>,
    /// The bytes so far of a [`ChildMessage`] whose end has not been read.
    partial_message: Option<Vec<u8>>,
    can_evict: bool,
    /// The count in the child's latest [`ChildMessage::Evicted`].
    evicted: Option<usize>,
    last_heartbeat_at: Instant,
    stop_requested_at: Option<Instant>,
}

/// How a child exited. It displays as the child's error message, or else as its exit status.
#[derive(Debug, thiserror::Error)]
#[error("{}", if .cause.is_empty() { .status.to_string() } else { .cause.clone() })]
pub(super) struct Exit {
    status: ExitStatus,
    cause: String,
}

impl Exit {
    pub(super) fn is_success(&self) -> bool {
        self.status.success()
    }
}

impl Child {
    /// Starts `fedmesh`. `prepare` adds the subcommand and any other settings, except standard
    /// input, which is the parent pipe.
    pub(super) fn spawn(prepare: impl FnOnce(&mut Command) -> &mut Command) -> Result<Self> {
        let program = program()?;
        let (parent_pipe, child_end) = UnixStream::pair().context("cannot make a socket pair")?;
        parent_pipe.set_nonblocking(true)?;
        parent_pipe.set_write_timeout(Some(HANG_TIMEOUT))?;
        let process = prepare(Command::new(program).arg("--tethered").stdout(Stdio::null()))
            .stdin(OwnedFd::from(child_end))
            // In its own process group, the child does not get Ctrl-C. If it did, the parent would
            // mistake its exit for a crash.
            .process_group(0)
            .spawn()
            .with_context(|| format!("cannot run {}", program.display()))?;
        let (cause, last_heartbeat_at) = (Vec::new(), Instant::now());
        Ok(Self {
            process,
            parent_pipe,
            unconfirmed_commands: 0,
            cause,
            partial_message: None,
            can_evict: false,
            evicted: None,
            last_heartbeat_at,
            stop_requested_at: None,
        })
    }

    pub(super) fn id(&self) -> u32 {
        self.process.id()
    }

    /// Sends a command. If the write fails the child is killed, so that it cannot keep running
    /// without the command.
    pub(super) fn send(&mut self, command: &ParentCommand) {
        self.unconfirmed_commands += 1;
        if self.write(command).is_err() {
            _ = self.process.kill();
        }
    }

    fn write(&mut self, command: &ParentCommand) -> io::Result<()> {
        let line = serde_json::to_string(command)? + "\n";
        // Write in blocking mode, because a long topology file does not fit in the socket's buffer.
        self.parent_pipe.set_nonblocking(false)?;
        let written = self.parent_pipe.write_all(line.as_bytes());
        self.parent_pipe.set_nonblocking(true).and(written)
    }

    /// Returns true if the child is running and has not confirmed every command.
    pub(super) fn is_busy(&mut self) -> bool {
        self.exit().is_none() && self.unconfirmed_commands > 0
    }

    /// Returns true if the child had confirmed every command at the last call of
    /// [`exit`](Self::exit).
    pub(super) fn has_confirmed_all(&self) -> bool {
        self.unconfirmed_commands == 0
    }

    /// Reads what the child has sent, and returns how it exited, or `None` if it is still running.
    pub(super) fn exit(&mut self) -> Option<Exit> {
        let status = self.process.try_wait();
        self.read_from_child();
        let status = status.ok()??;
        Some(Exit { status, cause: String::from_utf8_lossy(&self.cause).into_owned() })
    }

    fn read_from_child(&mut self) {
        let mut bytes = Vec::new();
        _ = (&self.parent_pipe).take(2 * MAX_CAUSE_BYTES as u64).read_to_end(&mut bytes);
        for byte in bytes {
            match (byte, &mut self.partial_message) {
                (DONE, _) => {
                    self.unconfirmed_commands = self.unconfirmed_commands.saturating_sub(1)
                }
                (HEARTBEAT, _) => self.last_heartbeat_at = Instant::now(),
                (MESSAGE_START, _) => self.partial_message = Some(Vec::new()),
                (b'\n', Some(json)) => {
                    match serde_json::from_slice(json) {
                        Ok(ChildMessage::CanEvict) => self.can_evict = true,
                        Ok(ChildMessage::Evicted(count)) => self.evicted = count,
                        Err(_) => {}
                    }
                    self.partial_message = None;
                }
                (_, Some(json)) => json.push(byte),
                (_, None) => self.cause.push(byte),
            }
        }
    }

    /// Returns true if the child has said that it knows [`ParentCommand::Evict`].
    pub(super) fn can_evict(&self) -> bool {
        self.can_evict
    }

    /// Returns the number of federates that the last command evicted, or `None` if the child has
    /// not confirmed that command or could not carry it out.
    pub(super) fn evicted(&self) -> Option<usize> {
        self.evicted.filter(|_| self.has_confirmed_all())
    }

    /// Asks the child to stop by closing the sending half of the parent pipe. Does not wait.
    pub(super) fn request_stop(&mut self) {
        _ = self.parent_pipe.shutdown(Shutdown::Write);
        self.stop_requested_at.get_or_insert_with(Instant::now);
    }

    /// Returns true if the child was asked to stop and is still worth waiting for: it is running,
    /// sends heartbeats, and is within its grace period.
    pub(super) fn is_stopping(&mut self) -> bool {
        let is_in_time = |at: Instant, last_heartbeat_at: Instant| {
            at.elapsed() < GRACE_PERIOD && at.max(last_heartbeat_at).elapsed() < HANG_TIMEOUT
        };
        self.exit().is_none()
            && self.stop_requested_at.is_some_and(|at| is_in_time(at, self.last_heartbeat_at))
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.request_stop();
        while self.is_stopping() {
            thread::sleep(POLL_INTERVAL);
        }
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
