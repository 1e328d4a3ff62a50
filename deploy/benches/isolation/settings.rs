//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, ValueEnum};

use crate::scenarios::Scenario;

/// Checks that one federate cannot hurt the others. Exits with 1 if a target is missed.
#[derive(Parser)]
#[command(bin_name = "cargo bench -p fedmesh --bench isolation --")]
pub(crate) struct Settings {
    /// The scenarios to run [default: all]
    scenarios: Vec<Scenario>,
    /// Run only the cases whose heading contains this text, such as "mesh, QUIC"
    #[arg(long, value_name = "TEXT")]
    pub(crate) case: Option<String>,
    /// The fedmesh program whose routers are under test
    #[arg(long, value_name = "PATH", value_parser = existing_file)]
    #[arg(default_value = env!("CARGO_BIN_EXE_fedmesh"))]
    pub(crate) program: PathBuf,
    /// Another fedmesh program, which `idle` measures in alternate rounds
    #[arg(long, value_name = "PATH", value_parser = existing_file)]
    pub(crate) baseline: Option<PathBuf>,
    /// Multiply counts, sizes and times by this fraction, for a smoke test
    #[arg(long, value_name = "FRACTION", default_value_t = 1.0, value_parser = fraction)]
    scale: f64,
    /// Cargo passes this flag to every benchmark.
    #[arg(long = "bench", hide = true)]
    _bench: bool,
}

impl Settings {
    pub(crate) fn scenarios(&self) -> &[Scenario] {
        if self.scenarios.is_empty() { Scenario::value_variants() } else { &self.scenarios }
    }

    /// Scales a count or a size, to no less than `minimum`.
    pub(crate) fn scaled(&self, full: usize, minimum: usize) -> usize {
        ((full as f64 * self.scale).round() as usize).max(minimum)
    }

    /// Scales the length of a measurement, to no less than a second.
    pub(crate) fn scaled_time(&self, full: Duration) -> Duration {
        full.mul_f64(self.scale).max(Duration::from_secs(1))
    }

    pub(crate) fn print(&self) {
        println!("Program:  {}", self.program.display());
        if let Some(baseline) = &self.baseline {
            println!("Baseline: {}", baseline.display());
        }
        if self.scale < 1.0 || cfg!(debug_assertions) {
            println!("This is a smoke test: the targets are for full scale and a release build.");
        }
    }
}

fn existing_file(text: &str) -> Result<PathBuf, &'static str> {
    let path = PathBuf::from(text).canonicalize().ok().filter(|path| path.is_file());
    path.ok_or("there is no such file. Cargo runs the benchmark in deploy/, so give a full path")
}

fn fraction(text: &str) -> Result<f64, &'static str> {
    let fraction = text.parse().ok().filter(|&fraction| fraction > 0.0 && fraction <= 1.0);
    fraction.ok_or("give a number above 0 and at most 1")
}
