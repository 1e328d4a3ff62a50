//! Shows the progress of a simulation or benchmark on standard error.

use std::fmt::Display;

use anyhow::Result;
use fedmesh_sims::Progress;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::output;

/// A progress bar if standard error is a terminal, and otherwise a line for each announcement. The
/// bar is redrawn only when progress is reported, never by a timer, so drawing does not disturb a
/// measurement.
pub(super) struct TerminalProgress {
    bar: ProgressBar,
    /// The text to announce after every tenth of the steps.
    label: Option<&'static str>,
}

impl TerminalProgress {
    pub(super) fn new(steps: usize, label: Option<&'static str>) -> Result<Self> {
        let style = ProgressStyle::with_template("{bar:20} {pos}/{len}  {wide_msg}")?;
        let bar = ProgressBar::new(steps as u64).with_style(style);
        Ok(Self { bar: bar.with_finish(ProgressFinish::AndClear), label })
    }

    fn percent(&self) -> u64 {
        100 * self.bar.position() / self.bar.length().unwrap_or(1).max(1)
    }
}

impl Progress for TerminalProgress {
    fn advance(&self) {
        let tenths = self.percent() / 10;
        self.bar.inc(1);
        if let Some(label) = self.label.filter(|_| self.percent() / 10 > tenths) {
            self.announce(&label);
        }
    }

    fn step(&self, description: &dyn Display) {
        self.bar.set_message(description.to_string());
        self.advance();
    }

    fn announce(&self, milestone: &dyn Display) {
        if self.bar.is_hidden() {
            output::notice(format_args!("{:3}%  {milestone}", self.percent()));
        } else {
            self.bar.set_message(milestone.to_string());
        }
    }

    fn clear(&self) {
        self.bar.finish_and_clear();
    }
}
