//! Child processes that cannot outlive their parent.
//!
//! A child's standard input is a socket whose other end only the parent holds. However the parent
//! ends, the kernel closes that end, and the child stops. A child that fails sends the cause back
//! the same way, so that the parent can tell it as part of its own story.

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{self, Command, ExitStatus, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result};
use signal_hook::consts::SIGTERM;

/// How long a child has to stop by itself.
const GRACE: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(2);
/// Well within a socket's buffer, so that a dying child never waits for its parent to read.
const LONGEST_CAUSE: usize = 4096;

/// Looked up once: after an upgrade has replaced the file, the system no longer gives its path.
static PROGRAM: LazyLock<io::Result<PathBuf>> = LazyLock::new(env::current_exe);

/// Another run of this program, which stops when this is dropped or this process ends.
#[derive(Debug)]
pub(crate) struct Child {
    process: process::Child,
    tether: UnixStream,
    released_at: Option<Instant>,
}

/// How a child ended.
#[derive(Debug, thiserror::Error)]
#[error("{}", if .cause.is_empty() { .status.to_string() } else { .cause.clone() })]
pub(crate) struct Exit {
    status: ExitStatus,
    cause: String,
}

impl Child {
    /// Runs `fedmesh` with the subcommand and whatever else `prepare` sets, bar standard input.
    pub(crate) fn spawn(prepare: impl FnOnce(&mut Command) -> &mut Command) -> Result<Self> {
        let program = PROGRAM.as_ref().context("cannot find the fedmesh program")?;
        let (tether, far_end) = UnixStream::pair().context("cannot make a socket pair")?;
        tether.set_nonblocking(true)?;
        let process = prepare(Command::new(program).arg("--tethered").stdout(Stdio::null()))
            .stdin(OwnedFd::from(far_end))
            // Ctrl-C then reaches only the parent, which would take a child's end for a crash.
            .process_group(0)
            .spawn()
            .with_context(|| format!("cannot run {}", program.display()))?;
        Ok(Self { process, tether, released_at: None })
    }

    pub(crate) fn id(&self) -> u32 {
        self.process.id()
    }

    /// How the child ended, if it has.
    pub(crate) fn exit(&mut self) -> Option<Exit> {
        let status = self.process.try_wait().ok()??;
        let mut cause = Vec::new();
        _ = (&self.tether).take(LONGEST_CAUSE as u64).read_to_end(&mut cause);
        Some(Exit { status, cause: String::from_utf8_lossy(&cause).into_owned() })
    }

    /// Asks the child to stop, without waiting. Gives the time of the first asking.
    pub(crate) fn release(&mut self) -> Instant {
        _ = self.tether.shutdown(Shutdown::Write);
        *self.released_at.get_or_insert_with(Instant::now)
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let released_at = self.release();
        while self.exit().is_none() && released_at.elapsed() < GRACE {
            thread::sleep(POLL);
        }
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

/// The tether as the child sees it.
#[derive(Debug)]
pub(crate) struct Parent;

impl Parent {
    /// Does `work` for as long as the parent holds on. If it fails, the parent is told why, and
    /// the process ends here.
    pub(crate) fn serve(work: impl FnOnce() -> Result<()>) -> Result<()> {
        let mut tether = File::from(io::stdin().as_fd().try_clone_to_owned()?);
        thread::Builder::new().name("tether".to_owned()).spawn(Self::stop_when_released)?;
        let Err(error) = work() else { return Ok(()) };
        let cause = format!("{error:#}");
        match tether.write_all(&cause.as_bytes()[..cause.len().min(LONGEST_CAUSE)]) {
            Ok(()) => process::exit(1),
            Err(_) => Err(error),
        }
    }

    fn stop_when_released() {
        _ = io::copy(&mut io::stdin(), &mut io::sink());
        // A command that catches the signal gets to tidy up, and any other ends at once.
        _ = signal_hook::low_level::raise(SIGTERM);
        thread::sleep(GRACE);
        process::exit(1);
    }
}
