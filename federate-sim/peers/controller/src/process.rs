//! Child processes that cannot outlive the controller, and waits that always time out.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
use serde::Serialize;
use serde::de::DeserializeOwned;
use signal_hook::consts::{SIGINT, SIGTERM};

/// The limit on each wait for a child process. It is longer than `peers_harness::TIMEOUT`, so that
/// a worker with that timeout reports its more specific error first.
const MAX_WAIT: Duration = Duration::from_secs(60);
/// Polling is infrequent, because the controller shares its cores with the processes being
/// measured.
const RESPONSE_POLL_INTERVAL: Duration = Duration::from_millis(200);
const START_POLL_INTERVAL: Duration = Duration::from_millis(5);

static IS_STOPPING: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Makes SIGINT and SIGTERM fail the current or next wait for a child process, so that processes
/// and files are cleaned up as after any error.
pub(crate) fn catch_signals() -> Result<()> {
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::clone(&IS_STOPPING))?;
    }
    Ok(())
}

/// Returns a command whose process the kernel kills if the controller dies first.
pub(crate) fn child_command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("setpriv");
    // A separate process group keeps Ctrl-C from killing the child, which would look like a crash.
    command.args(["--pdeathsig", "KILL", "--"]).arg(program).process_group(0);
    command
}

/// Runs `work` pinned to one core. The processes that `work` starts inherit the pinning.
pub(crate) fn on_one_core<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let (allowed, mut one) = (sched_getaffinity(None)?, CpuSet::new());
    one.set((0..CpuSet::MAX_CPU).rfind(|&core| allowed.is_set(core)).context("no core is ours")?);
    sched_setaffinity(None, &one)?;
    let outcome = work();
    sched_setaffinity(None, &allowed)?;
    outcome
}

/// A running child, which is killed when this is dropped.
pub(crate) struct Process {
    name: String,
    child: Child,
    lines: Receiver<String>,
}

impl Process {
    pub(crate) fn start(name: &str, command: &mut Command) -> Result<Self> {
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = child.context("cannot run setpriv. Install util-linux")?;
        let output = BufReader::new(child.stdout.take().expect("it is piped"));
        let (forward, lines) = mpsc::channel();
        thread::spawn(move || {
            output.lines().map_while(Result::ok).try_for_each(|line| forward.send(line))
        });
        Ok(Self { name: name.to_owned(), child, lines })
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn send(&mut self, request: &impl Serialize) -> Result<()> {
        let line = serde_json::to_string(request)? + "\n";
        let input = self.child.stdin.as_mut().expect("it is piped");
        input.write_all(line.as_bytes()).with_context(|| format!("{} has ended", self.name))
    }

    pub(crate) fn receive<T: DeserializeOwned>(&mut self) -> Result<T> {
        let began = Instant::now();
        loop {
            self.check_wait(began)?;
            match self.lines.recv_timeout(RESPONSE_POLL_INTERVAL) {
                Ok(line) => {
                    return serde_json::from_str(&line)
                        .with_context(|| format!("{} said {line:?}", self.name));
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => bail!("{} has ended", self.name),
            }
        }
    }

    /// Polls `is_ready` until it returns true, for a server that does not announce its readiness.
    pub(crate) fn wait_until(&mut self, is_ready: impl Fn() -> bool) -> Result<()> {
        let began = Instant::now();
        while !is_ready() {
            self.check_wait(began)?;
            thread::sleep(START_POLL_INTERVAL);
        }
        self.check_running()
    }

    pub(crate) fn check_running(&mut self) -> Result<()> {
        match self.child.try_wait()? {
            Some(status) => bail!("{} ended with {status}", self.name),
            None => Ok(()),
        }
    }

    fn check_wait(&mut self, began: Instant) -> Result<()> {
        ensure!(!IS_STOPPING.load(Ordering::Relaxed), "interrupted");
        ensure!(began.elapsed() < MAX_WAIT, "{} took over {MAX_WAIT:?}", self.name);
        self.check_running()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
