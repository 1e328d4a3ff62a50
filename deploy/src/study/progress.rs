//! Runs a measurement so that it can be watched and interrupted.

use std::fmt::Display;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::Duration;
use std::{env, panic, thread};

use anyhow::{Context, Result};
use fedmesh_sims::Error;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::{output, stop};

/// The hidden subcommand that the workers run.
pub(crate) const WORKER: &str = "sim-worker";
const STOP_POLL: Duration = Duration::from_millis(50);

/// A bar on standard error, if that is a terminal. It is drawn only between rounds, so it takes
/// nothing from them.
#[derive(Clone, Debug)]
pub(crate) struct Progress {
    bar: ProgressBar,
    /// What to announce at each tenth of the way.
    subject: Option<&'static str>,
}

impl Progress {
    pub(crate) fn new(steps: usize) -> Result<Self> {
        let style = ProgressStyle::with_template("{bar:20} {pos}/{len}  {wide_msg}")?;
        let bar = ProgressBar::new(steps as u64).with_style(style);
        Ok(Self { bar: bar.with_finish(ProgressFinish::AndClear), subject: None })
    }

    /// For one long run, which has no other news for a log.
    pub(crate) fn announcing_tenths(self, subject: &'static str) -> Self {
        Self { subject: Some(subject), ..self }
    }

    pub(crate) fn step(&self, doing: impl Display) {
        self.bar.set_message(doing.to_string());
        self.advance();
    }

    pub(crate) fn advance(&self) {
        let tenths = self.percent() / 10;
        self.bar.inc(1);
        if let Some(subject) = self.subject.filter(|_| self.percent() / 10 > tenths) {
            self.announce(subject);
        }
    }

    fn percent(&self) -> u64 {
        100 * self.bar.position() / self.bar.length().unwrap_or(1).max(1)
    }

    /// News that is worth a line where there is no bar, as in a log.
    pub(crate) fn announce(&self, news: impl Display) {
        if self.bar.is_hidden() {
            output::notice(format_args!("{:3}%  {news}", self.percent()));
        } else {
            self.bar.set_message(news.to_string());
        }
    }
}

/// Gives `measure` the command for a worker, and a thread of its own, so that a stop need not wait
/// for a round. The caller then stops its routers in good order, and the workers end with this
/// process.
pub(crate) fn run<T: Send + 'static>(
    progress: &Progress,
    measure: impl FnOnce(&dyn Fn() -> Command) -> Result<T, Error> + Send + 'static,
) -> Result<T> {
    let program = env::current_exe().context("cannot find the fedmesh program")?;
    let worker = move || {
        let mut command = Command::new(&program);
        // Ctrl-C then reaches only us. Routers would warn of each federate that it killed.
        command.arg(WORKER).process_group(0);
        command
    };
    let director = thread::Builder::new().spawn(move || measure(&worker))?;
    while !director.is_finished() && !stop::is_requested() {
        thread::sleep(STOP_POLL);
    }
    // The thread still holds the bar, so dropping ours would not clear it.
    stop::check().inspect_err(|_| progress.bar.finish_and_clear())?;
    Ok(director.join().unwrap_or_else(|fault| panic::resume_unwind(fault))?)
}
