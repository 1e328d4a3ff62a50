//! Running other programs.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::router::TIMEOUT;

/// Runs a command, checks that it succeeds, and returns its standard output.
pub(crate) fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let [out, errors] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{command:?}: {}\n{out}{errors}", output.status);
    out
}

/// A running federate. It is killed on drop, so that a failing test leaves no process behind.
pub(crate) struct Program {
    child: Child,
    lines: Receiver<String>,
}

impl Program {
    pub(crate) fn start(command: &mut Command) -> Self {
        let started = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn();
        let mut child = started.unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let (out, (sender, lines)) = (child.stdout.take().unwrap(), sync_channel(10_000));
        std::thread::spawn(move || {
            BufReader::new(out).lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Self { child, lines }
    }

    /// Reads output until a line begins with `start`. Returns the lines read, including that line.
    pub(crate) fn read_until(&self, start: &str) -> Vec<String> {
        let (deadline, mut lines) = (Instant::now() + TIMEOUT, Vec::<String>::new());
        while !lines.last().is_some_and(|line| line.starts_with(start)) {
            let line = self.next_line(deadline);
            lines.push(
                line.unwrap_or_else(|| panic!("the program ended before {start:?}: {lines:?}")),
            );
        }
        lines
    }

    pub(crate) fn interrupt(&self) {
        kill_process(Pid::from_child(&self.child), Signal::INT).unwrap();
    }

    /// Waits for the program to exit, checks that it succeeded, and returns its unread output
    /// lines.
    pub(crate) fn finish(self) -> Vec<String> {
        self.finish_within(TIMEOUT)
    }

    /// Like [`finish`](Self::finish), for a program that may need longer than `TIMEOUT`.
    pub(crate) fn finish_within(mut self, timeout: Duration) -> Vec<String> {
        let deadline = Instant::now() + timeout;
        let lines: Vec<_> = std::iter::from_fn(|| self.next_line(deadline)).collect();
        let status = self.child.wait().unwrap();
        assert!(status.success(), "{status}: {lines:#?}");
        lines
    }

    fn next_line(&self, deadline: Instant) -> Option<String> {
        let line = self.lines.recv_timeout(deadline.saturating_duration_since(Instant::now()));
        assert!(
            line != Err(RecvTimeoutError::Timeout) && Instant::now() < deadline,
            "the program hangs"
        );
        line.ok()
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
