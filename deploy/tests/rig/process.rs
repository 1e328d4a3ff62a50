//! Runs processes under test. Waits for a process's output or for its own exit have a deadline.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};

/// How long a test waits for any one event before it fails.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(60);

/// Builds a `fedmesh` command with piped standard streams. It removes the `FEDMESH_*` variables for
/// logging, connecting and ssh, so that the developer's own settings cannot affect a test.
pub(crate) fn fedmesh(args: &[&str]) -> Command {
    let mut command = piped(env!("CARGO_BIN_EXE_fedmesh"));
    command.args(args);
    for variable in ["LOG", "IDENTITY", "URL", "NAME", "FEDERATION", "SSH"] {
        command.env_remove(format!("FEDMESH_{variable}"));
    }
    command
}

pub(crate) fn piped(program: &str) -> Command {
    let mut command = Command::new(program);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub(crate) fn start(args: &[&str]) -> Process {
    Process::start(&mut fedmesh(args))
}

pub(crate) fn run(args: &[&str]) -> Outcome {
    start(args).finish()
}

pub(crate) fn signal(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid.try_into().unwrap()).unwrap(), signal).unwrap();
}

pub(crate) fn parent_of(pid: u32) -> u32 {
    procfs::process::Process::new(pid as i32).unwrap().stat().unwrap().ppid as u32
}

/// Polls `attempt` until it returns a value, for conditions that raise no event. Panics after
/// [`TIMEOUT`], naming `what` it waited for.
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + TIMEOUT;
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(10));
    }
}

/// Calls `wait`, which waits for the process `id` and may take minutes. After four times
/// [`TIMEOUT`], kills the process and panics.
pub(crate) fn wait_or_kill<T: Send + 'static>(
    id: Pid,
    wait: impl FnOnce() -> T + Send + 'static,
) -> T {
    let (done, outcome) = mpsc::channel();
    thread::spawn(move || _ = done.send(wait()));
    outcome.recv_timeout(4 * TIMEOUT).unwrap_or_else(|_| {
        _ = kill_process(id, Signal::KILL);
        panic!("the command, or a process that it started, is still running")
    })
}

/// A child process whose output is being captured. It is killed when dropped.
pub(crate) struct Process {
    child: Child,
    pub(crate) stdout: Lines,
    pub(crate) stderr: Lines,
}

impl Process {
    pub(crate) fn start(command: &mut Command) -> Self {
        let mut child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        Self {
            stdout: Lines::of(child.stdout.take()),
            stderr: Lines::of(child.stderr.take()),
            child,
        }
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    /// Sends SIGKILL, and waits until the process has died.
    pub(crate) fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    /// Sends SIGSTOP, and waits until the process has stopped. To its peers this looks like a
    /// network partition: connections stay open, but nothing arrives.
    pub(crate) fn freeze(&mut self) {
        signal(self.id(), Signal::STOP);
        let options = WaitIdOptions::STOPPED | WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
        let status = waitid(WaitId::Pid(Pid::from_child(&self.child)), options).unwrap();
        assert!(status.unwrap().stopped());
    }

    /// Writes to the process's standard input. A failed write is ignored, because the process's
    /// outcome will show why it stopped reading.
    pub(crate) fn feed(&mut self, input: impl AsRef<[u8]>) -> &mut Self {
        _ = self.child.stdin.as_mut().unwrap().write_all(input.as_ref());
        self
    }

    /// Closes the process's standard input, and waits for it to exit and for its output to end.
    /// This also proves that the children that share its standard error have exited. Children with
    /// log files of their own, as after `up --detach`, may still run.
    #[track_caller]
    pub(crate) fn finish(&mut self) -> Outcome {
        self.child.stdin = None;
        let stderr = String::from_utf8(self.stderr.all()).unwrap();
        let stdout = self.stdout.all();
        let code = eventually("the exit", || self.child.try_wait().unwrap()).code();
        Outcome { code, stdout, stderr }
    }

    /// Sends a signal, and then does the same as [`finish`](Self::finish).
    #[track_caller]
    pub(crate) fn end_with(&mut self, ending: Signal) -> Outcome {
        signal(self.id(), ending);
        self.finish()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// An output stream of a process. A thread reads it continuously, so that the process never blocks
/// on a full pipe.
pub(crate) struct Lines {
    incoming: Receiver<Vec<u8>>,
    seen: Vec<u8>,
}

impl Lines {
    fn of(stream: Option<impl Read + Send + 'static>) -> Self {
        let (sender, incoming) = mpsc::channel();
        thread::spawn(move || {
            let mut stream = BufReader::new(stream?);
            loop {
                let mut line = Vec::new();
                stream.read_until(b'\n', &mut line).ok().filter(|&len| len > 0)?;
                if sender.send(line).is_err() {
                    return Some(());
                }
            }
        });
        Self { incoming, seen: Vec::new() }
    }

    /// Skips to the next line that contains `text`, and returns that line.
    #[track_caller]
    pub(crate) fn wait_for(&mut self, text: &str) -> String {
        let deadline = Instant::now() + TIMEOUT;
        while let Some(line) = self.next(deadline) {
            if line.contains(text) {
                return line;
            }
        }
        panic!("the output ended without {text:?}:\n{}", String::from_utf8_lossy(&self.seen));
    }

    #[track_caller]
    fn all(&mut self) -> Vec<u8> {
        let deadline = Instant::now() + TIMEOUT;
        while self.next(deadline).is_some() {}
        self.seen.clone()
    }

    #[track_caller]
    fn next(&mut self, deadline: Instant) -> Option<String> {
        let line = self.incoming.recv_timeout(deadline.saturating_duration_since(Instant::now()));
        let is_late = line == Err(RecvTimeoutError::Timeout);
        assert!(!is_late, "gave up waiting after:\n{}", String::from_utf8_lossy(&self.seen));
        let line = line.ok()?;
        self.seen.extend(&line);
        Some(String::from_utf8_lossy(&line).into_owned())
    }
}

#[must_use]
pub(crate) struct Outcome {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: Vec<u8>,
    pub(crate) stderr: String,
}

impl Outcome {
    /// Asserts that the exit status is 0, and returns the standard output.
    #[track_caller]
    pub(crate) fn assert_success(&self) -> String {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    #[track_caller]
    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.assert_success()).unwrap()
    }

    /// Asserts that the exit status is `code`, standard output is empty, and standard error
    /// contains all the `phrases`.
    #[track_caller]
    pub(crate) fn assert_failure(&self, code: i32, phrases: &[&str]) {
        assert_eq!((self.code, self.stdout.len()), (Some(code), 0), "{}", self.stderr);
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "no {phrase:?} in:\n{}", self.stderr);
        }
    }
}
