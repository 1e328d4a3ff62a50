//! Runs a measurement so that it can be watched and interrupted.

use std::fmt::Display;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::Duration;
use std::{env, panic, thread};

use anyhow::{Context, Result};
use fedmesh_sims::rtiperf::Error;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::WORKER;
use crate::{output, stop};

const STOP_POLL: Duration = Duration::from_millis(50);

/// A bar on standard error, if that is a terminal. It is drawn only between rounds, so it takes
/// nothing from them.
#[derive(Clone, Debug)]
pub(super) struct Progress(ProgressBar);

impl Progress {
    pub(super) fn new(steps: usize) -> Result<Self> {
        let style = ProgressStyle::with_template("{bar:20} {pos}/{len}  {wide_msg}")?;
        let bar = ProgressBar::new(steps as u64).with_style(style);
        Ok(Self(bar.with_finish(ProgressFinish::AndClear)))
    }

    pub(super) fn step(&self, doing: impl Display) {
        self.0.set_message(doing.to_string());
        self.0.inc(1);
    }

    /// News that is worth a line where there is no bar, as in a log.
    pub(super) fn announce(&self, news: impl Display) {
        if self.0.is_hidden() {
            let percent = 100 * self.0.position() / self.0.length().unwrap_or(1).max(1);
            output::notice(format_args!("{percent:3}%  {news}"));
        } else {
            self.0.set_message(news.to_string());
        }
    }
}

/// Gives `measure` the command for a worker, and a thread of its own, so that a stop need not wait
/// for a round. The caller then stops its routers in good order, and the workers end with this
/// process.
pub(super) fn run<T: Send + 'static>(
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
    stop::check().inspect_err(|_| progress.0.finish_and_clear())?;
    Ok(director.join().unwrap_or_else(|fault| panic::resume_unwind(fault))?)
}
