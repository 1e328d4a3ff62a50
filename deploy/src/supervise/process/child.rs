//! The parent's end of a [tether](super::parent_pipe).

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

use super::parent_pipe::{ALIVE, DONE, GRACE, LONGEST_CAUSE, Order};

/// A child that keeps us waiting for this long with no sign of life has hung, and is killed.
const HUNG_AFTER: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(2);

/// Looked up once: after an upgrade has replaced the file, the system no longer gives its path.
static PROGRAM: LazyLock<io::Result<PathBuf>> = LazyLock::new(env::current_exe);

/// The path of this program.
pub(crate) fn program() -> Result<&'static Path> {
    PROGRAM.as_deref().context("cannot find the fedmesh program")
}

/// Another run of this program, which stops when this is dropped or this process ends.
#[derive(Debug)]
pub(super) struct Child {
    process: process::Child,
    tether: UnixStream,
    open_orders: usize,
    cause: Vec<u8>,
    heard_at: Instant,
    released_at: Option<Instant>,
}

/// How a child ended.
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
    /// Runs `fedmesh` with the subcommand and whatever else `prepare` sets, bar standard input.
    pub(super) fn spawn(prepare: impl FnOnce(&mut Command) -> &mut Command) -> Result<Self> {
        let program = program()?;
        let (tether, far_end) = UnixStream::pair().context("cannot make a socket pair")?;
        tether.set_nonblocking(true)?;
        tether.set_write_timeout(Some(HUNG_AFTER))?;
        let process = prepare(Command::new(program).arg("--tethered").stdout(Stdio::null()))
            .stdin(OwnedFd::from(far_end))
            // Ctrl-C then reaches only the parent, which would take a child's end for a crash.
            .process_group(0)
            .spawn()
            .with_context(|| format!("cannot run {}", program.display()))?;
        let (cause, heard_at) = (Vec::new(), Instant::now());
        Ok(Self { process, tether, open_orders: 0, cause, heard_at, released_at: None })
    }

    pub(super) fn id(&self) -> u32 {
        self.process.id()
    }

    /// Sends an order. A child that cannot take it is killed, so that none runs on without it.
    pub(super) fn order(&mut self, order: &Order) {
        self.open_orders += 1;
        if self.write(order).is_err() {
            _ = self.process.kill();
        }
    }

    fn write(&mut self, order: &Order) -> io::Result<()> {
        let line = serde_json::to_string(order)? + "\n";
        // A long file does not fit the socket's buffer.
        self.tether.set_nonblocking(false)?;
        let written = self.tether.write_all(line.as_bytes());
        self.tether.set_nonblocking(true).and(written)
    }

    /// Whether it runs, and has yet to carry out an order.
    pub(super) fn is_busy(&mut self) -> bool {
        self.exit().is_none() && self.open_orders > 0
    }

    /// Whether it had carried out every order when it was last looked at.
    pub(super) fn has_obeyed(&self) -> bool {
        self.open_orders == 0
    }

    /// How the child ended, if it has.
    pub(super) fn exit(&mut self) -> Option<Exit> {
        let status = self.process.try_wait();
        self.read_news();
        let status = status.ok()??;
        Some(Exit { status, cause: String::from_utf8_lossy(&self.cause).into_owned() })
    }

    fn read_news(&mut self) {
        let mut news = Vec::new();
        _ = (&self.tether).take(2 * LONGEST_CAUSE as u64).read_to_end(&mut news);
        for byte in news {
            match byte {
                DONE => self.open_orders = self.open_orders.saturating_sub(1),
                ALIVE => self.heard_at = Instant::now(),
                _ => self.cause.push(byte),
            }
        }
    }

    /// Asks the child to stop, without waiting.
    pub(super) fn release(&mut self) {
        _ = self.tether.shutdown(Shutdown::Write);
        self.released_at.get_or_insert_with(Instant::now);
    }

    /// Whether it has been released, and has neither ended, hung nor run out of time.
    pub(super) fn is_tidying_up(&mut self) -> bool {
        let is_in_time = |at: Instant, heard_at: Instant| {
            at.elapsed() < GRACE && at.max(heard_at).elapsed() < HUNG_AFTER
        };
        self.exit().is_none() && self.released_at.is_some_and(|at| is_in_time(at, self.heard_at))
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.release();
        while self.is_tidying_up() {
            thread::sleep(POLL);
        }
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
