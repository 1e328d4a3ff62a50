//! Prints results on standard output, and notices on standard error. Unlike `println!`, these
//! functions never panic.

use std::borrow::Borrow;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;
pub(crate) use fedmesh_sims::counted;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use serde::Serialize;

/// A write to standard output failed.
#[derive(Debug, thiserror::Error)]
#[error("cannot write to standard output: {0}")]
pub(crate) struct OutputError(pub(crate) io::Error);

impl OutputError {
    /// Returns true if the reader closed the pipe, as `head` does once it has enough lines.
    pub(crate) fn is_closed_pipe(&self) -> bool {
        self.0.kind() == io::ErrorKind::BrokenPipe
    }
}

/// The `--json` flag of a command that prints a report.
#[derive(Clone, Copy, Debug, clap::Args)]
pub(crate) struct Format {
    /// Print the result as JSON
    #[arg(long)]
    pub(crate) json: bool,
}

impl Format {
    /// Prints a command's result: as JSON with `--json`, and otherwise as text.
    pub(crate) fn print(self, report: &(impl Display + Serialize)) -> Result<()> {
        line(self.render(report)?)
    }

    /// Returns what [`print`](Self::print) would print.
    pub(crate) fn render(self, report: &(impl Display + Serialize)) -> Result<String> {
        Ok(if self.json { serde_json::to_string_pretty(report)? } else { report.to_string() })
    }
}

/// Prints a line of results.
pub(crate) fn line(text: impl Display) -> Result<()> {
    Ok(writeln!(io::stdout(), "{text}").map_err(OutputError)?)
}

/// Fails with a broken pipe if the reader of standard output has gone. Writes nothing.
pub(crate) fn check_reader() -> Result<(), OutputError> {
    let stdout = io::stdout();
    let mut watched = [PollFd::new(&stdout, PollFlags::empty())];
    _ = poll(&mut watched, Some(&Timespec::default()));
    if watched[0].revents().contains(PollFlags::ERR) {
        return Err(OutputError(io::ErrorKind::BrokenPipe.into()));
    }
    Ok(())
}

/// Prints a line on standard error, whatever the log filter says.
pub(crate) fn notice(text: impl Display) {
    // Use a single write, so that lines from several processes do not interleave.
    _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

/// Prints a [`notice`] about a problem that does not stop the command.
pub(crate) fn warning(text: impl Display) {
    notice(format_args!("warning: {text}"));
}

/// Joins items with commas. A long list is cut short, as in `a, b, c, d, e, and 9 more`.
pub(crate) fn listed(items: &[impl Borrow<str>]) -> String {
    const MAX_SHOWN: usize = 5;
    match items.split_at(items.len().min(MAX_SHOWN)) {
        (shown, []) => shown.join(", "),
        (shown, rest) => format!("{}, and {} more", shown.join(", "), rest.len()),
    }
}

/// Returns `path` quoted for a shell, if it needs quoting.
pub(crate) fn quoted(path: &Path) -> String {
    let path = path.to_string_lossy();
    shlex::try_quote(&path).map_or_else(|_| format!("{path:?}"), Into::into)
}
