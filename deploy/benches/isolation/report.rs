//! Prints each figure with its target, and remembers which targets were missed.

use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use fedmesh_sims::grouped;

use crate::roles::Faults;
use crate::usage::MIB;

pub(crate) struct Report {
    /// If set, only the cases whose heading contains this text are run.
    filter: Option<String>,
    began: Instant,
    /// The heading of the latest case.
    heading: Option<String>,
    missed: Vec<String>,
}

impl Report {
    pub(crate) fn new(filter: Option<String>) -> Self {
        Self { filter, began: Instant::now(), heading: None, missed: Vec::new() }
    }

    /// Runs one case of a scenario. An error counts as a missed target, and so does a panic, which
    /// is how the test rig fails. Either way the case's processes are killed as they are dropped.
    pub(crate) fn case(&mut self, heading: &str, run: impl FnOnce(&mut Self) -> Result<()>) {
        if self.filter.as_ref().is_some_and(|filter| !heading.contains(filter)) {
            return;
        }
        println!("\n{heading}");
        self.heading = Some(heading.to_owned());
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| run(self)));
        if let Err(error) = outcome.unwrap_or_else(|_| Err(anyhow!("the benchmark panicked"))) {
            self.check("the case ran to its end", "no", "yes", false);
            println!("      {error:#}");
        }
    }

    /// Prints a figure that has no target.
    pub(crate) fn note(&self, name: &str, value: impl Display) {
        println!("  {name:50} {:>12}", value.to_string());
    }

    pub(crate) fn check(&mut self, name: &str, value: impl Display, target: &str, holds: bool) {
        let verdict = if holds { "holds" } else { "MISSED" };
        println!("  {name:50} {:>12}   {target:18} {verdict}", value.to_string());
        if !holds {
            self.missed.push(format!("{}: {name}", self.heading.as_deref().unwrap_or_default()));
        }
    }

    pub(crate) fn time_under(&mut self, name: &str, value: Duration, limit: Duration) {
        self.check(name, time(value), &format!("under {limit:?}"), value < limit);
    }

    pub(crate) fn memory_under(&mut self, name: &str, bytes: usize, limit: usize) {
        self.check(name, mebibytes(bytes), &format!("under {} MiB", limit / MIB), bytes < limit);
    }

    pub(crate) fn count_is(&mut self, name: &str, count: usize, expected: usize) {
        self.check(name, number(count), &number(expected), count == expected);
    }

    pub(crate) fn not_zero(&mut self, name: &str, count: usize) {
        self.check(name, number(count), "at least 1", count > 0);
    }

    pub(crate) fn no_faults(&mut self, name: &str, faults: &Faults) {
        self.count_is(name, faults.count(), 0);
        if let Some(first) = faults.first() {
            println!("      the first: {first}");
        }
    }

    pub(crate) fn finish(self) -> ExitCode {
        if self.heading.is_none() {
            eprintln!("no case has a heading that contains the text of --case");
            return ExitCode::from(2);
        }
        println!(
            "\nTargets missed: {}. The run took {:.0?}.",
            self.missed.len(),
            self.began.elapsed()
        );
        self.missed.iter().for_each(|name| println!("  {name}"));
        if self.missed.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }
}

pub(crate) fn time(duration: Duration) -> String {
    format!("{duration:.2?}")
}

pub(crate) fn mebibytes(bytes: usize) -> String {
    format!("{:.1} MiB", bytes as f64 / MIB as f64)
}

pub(crate) fn number(count: usize) -> String {
    grouped(count as u64)
}
