//! A process under test. Every wait on it is for an event, and has a deadline.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};

pub(crate) const TIMEOUT: Duration = Duration::from_secs(60);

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

/// For what gives no notice when it happens.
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

/// For a run that may take minutes. Ends the process if the wait is longer yet.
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

/// Killed when dropped.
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

    /// SIGKILL, which has taken effect when this returns.
    pub(crate) fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    /// SIGSTOP, likewise. To its peers, that is a partition: nothing closes, and nothing comes.
    pub(crate) fn freeze(&mut self) {
        signal(self.id(), Signal::STOP);
        let options = WaitIdOptions::STOPPED | WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
        let status = waitid(WaitId::Pid(Pid::from_child(&self.child)), options).unwrap();
        assert!(status.unwrap().stopped());
    }

    /// A process that has stopped reading shows why in its outcome.
    pub(crate) fn feed(&mut self, input: impl AsRef<[u8]>) -> &mut Self {
        _ = self.child.stdin.as_mut().unwrap().write_all(input.as_ref());
        self
    }

    /// Ends its input, and waits for it to exit. Its children share its standard error, so this
    /// also proves that none of them is left.
    #[track_caller]
    pub(crate) fn finish(&mut self) -> Outcome {
        self.child.stdin = None;
        let stderr = String::from_utf8(self.stderr.all()).unwrap();
        let stdout = self.stdout.all();
        let code = eventually("the exit", || self.child.try_wait().unwrap()).code();
        Outcome { code, stdout, stderr }
    }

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

/// An output stream, read all the while so that the process never waits for the test.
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

    /// The next line that contains `text`.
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
    /// Gives standard output.
    #[track_caller]
    pub(crate) fn assert_success(&self) -> String {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    #[track_caller]
    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.assert_success()).unwrap()
    }

    #[track_caller]
    pub(crate) fn assert_failure(&self, code: i32, phrases: &[&str]) {
        assert_eq!((self.code, self.stdout.len()), (Some(code), 0), "{}", self.stderr);
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "no {phrase:?} in:\n{}", self.stderr);
        }
    }
}
