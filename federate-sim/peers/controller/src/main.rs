//! Compares fedmesh with its peers, NATS and Zenoh, and with the floor: a relay that only copies
//! bytes. Each is measured through a router process on loopback. This program is the controller,
//! which starts the routers and the worker processes that act as clients.
//!
//! | Module | Job |
//! |---|---|
//! | `workload`, `target` | The workloads, and the performance targets for fedmesh |
//! | `trial` | Runs one workload on one candidate, once |
//! | `system`, `router` | The candidates, and how each one's router is started |
//! | `programs`, `process`, `usage` | Builds and runs programs, and reads their resource use |
//! | `report`, `spread`, `table` | Turns samples into statistics and tables |
//! | `federate` | The worker for fedmesh's clients |

mod federate;
mod process;
mod programs;
mod report;
mod router;
mod spread;
mod system;
mod table;
mod target;
mod trial;
mod usage;
mod workload;

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum, value_parser};
use peers_harness::{relay, worker};

use crate::programs::Programs;
use crate::report::{Report, Series};
use crate::trial::Trial;

/// Measures fedmesh beside NATS, Zenoh and the floor, a relay that only copies bytes.
#[derive(Debug, Parser)]
struct Args {
    /// Only these workloads and systems, by name or the start of one: flood,fan-out,fedmesh,nats
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    only: Vec<String>,
    /// How often everything is measured. The figures are the medians
    #[arg(long, default_value_t = 5, value_parser = value_parser!(u16).range(1..))]
    rounds: u16,
    /// How long each flood, or run of round trips, lasts
    #[arg(long, default_value = "0.7", value_parser = seconds)]
    seconds: Duration,
    /// The router's program [default: this repository's, built for release]
    #[arg(long, value_name = "PATH")]
    fedmesh: Option<PathBuf>,
    /// Use the programs as they were last built
    #[arg(long)]
    no_build: bool,
    /// Also write the results to this file, with every round's figures
    #[arg(long, value_name = "PATH")]
    json: Option<PathBuf>,
    /// Be a worker of the process that started this one
    #[arg(long, hide = true)]
    worker: Option<Worker>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Worker {
    Floor,
    Blocking,
    Async,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.01..=10.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds from 0.01 to 10")
}

fn main() -> Result<()> {
    let args = Args::parse();
    match args.worker {
        Some(Worker::Floor) => relay::work(&worker::job()?),
        Some(Worker::Blocking) => federate::work_blocking(&worker::job()?),
        Some(Worker::Async) => federate::work_async(&worker::job()?),
        None => run_controller(args),
    }
}

fn run_controller(args: Args) -> Result<()> {
    let workloads = workload::select(&args.only)?;
    let programs = Programs::find(args.fedmesh)?;
    if !args.no_build {
        programs.build(&workloads)?;
    }
    process::catch_signals()?;

    let mut series: Vec<Vec<_>> = workloads.iter().map(Series::for_each_candidate).collect();
    for round in 0..usize::from(args.rounds) {
        for (workload, series) in workloads.iter().zip(&mut series) {
            eprintln!("round {} of {}: {}", round + 1, args.rounds, workload.name);
            // Rotate the starting candidate in each round, so that every candidate's position in
            // the order varies.
            for turn in (round..round + series.len()).map(|turn| turn % workload.candidates.len()) {
                let candidate = workload.candidates[turn];
                let trial = Trial { programs: &programs, candidate, time: args.seconds };
                let sample = trial.run(workload.kind);
                series[turn]
                    .add(sample.context(format!("{} on {}", workload.name, candidate.name))?);
            }
        }
    }

    let report = Report::new(args.rounds, args.seconds, series.into_iter().flatten());
    print!("{report}");
    if let Some(path) = args.json {
        fs::write(&path, serde_json::to_string_pretty(&report)? + "\n")
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    ensure!(report.is_clean(), "reliable messages were lost or damaged");
    Ok(())
}
