//! Running other programs.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Instant;

use rustix::process::{Pid, Signal, kill_process};

use crate::router::PATIENCE;

/// Runs a tool, which must succeed, and gives what it printed.
pub(crate) fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let [out, errors] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{command:?}: {}\n{out}{errors}", output.status);
    out
}

/// A running federate, which is killed if the test fails.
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

    /// Waits for a line that starts so, and gives it with all those before it.
    pub(crate) fn read_to(&self, start: &str) -> Vec<String> {
        let (deadline, mut lines) = (Instant::now() + PATIENCE, Vec::<String>::new());
        while !lines.last().is_some_and(|line| line.starts_with(start)) {
            let line = self.next_line(deadline);
            lines.push(line.unwrap_or_else(|| panic!("it ended before {start:?}: {lines:?}")));
        }
        lines
    }

    pub(crate) fn interrupt(&self) {
        kill_process(Pid::from_child(&self.child), Signal::INT).unwrap();
    }

    /// Waits for it to succeed, and gives the lines that have not been read.
    pub(crate) fn finish(mut self) -> Vec<String> {
        let deadline = Instant::now() + PATIENCE;
        let lines: Vec<_> = std::iter::from_fn(|| self.next_line(deadline)).collect();
        let status = self.child.wait().unwrap();
        assert!(status.success(), "{status}: {lines:#?}");
        lines
    }

    fn next_line(&self, deadline: Instant) -> Option<String> {
        let line = self.lines.recv_timeout(deadline.saturating_duration_since(Instant::now()));
        assert!(line != Err(RecvTimeoutError::Timeout) && Instant::now() < deadline, "it hangs");
        line.ok()
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
