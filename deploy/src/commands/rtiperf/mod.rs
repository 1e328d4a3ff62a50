//! `fedmesh rtiperf`: measures one route, or runs the suite that compares a tree with a mesh. The
//! measuring is done by `fedmesh-sims`.

mod between;
mod suite;

use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::{Result, bail};
use clap::value_parser;

use super::args::duration;
use crate::output::Format;

const DURATION_RANGE: RangeInclusive<Duration> = Duration::from_millis(1)..=duration::DAY;

#[derive(Debug, clap::Args)]
#[command(override_usage = "fedmesh rtiperf <FILE> --between <A> <B> [OPTIONS]
       fedmesh rtiperf --suite [--report <OUT.html>] [OPTIONS]")]
pub(crate) struct Args {
    #[command(flatten)]
    measurement: MeasurementArgs,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    between: between::Args,
    #[command(flatten)]
    suite: suite::Args,
}

/// The flags that both `--between` and `--suite` take. Most have a different default in each mode.
#[derive(Debug, clap::Args)]
struct MeasurementArgs {
    /// The payload sizes, in bytes [default: 64,1024; suite: from 64 to 65536]
    #[arg(long, value_delimiter = ',')]
    sizes: Option<Vec<usize>>,
    /// How many pairs work at once [default: 1; suite: 48, and 50 for throughput]
    #[arg(long, value_parser = value_parser!(u16).range(1..=1000))]
    pairs: Option<u16>,
    /// How many times each size is measured. The figures are the medians
    #[arg(long, default_value_t = 5, value_parser = value_parser!(u16).range(1..))]
    rounds: u16,
    /// The round trips that each pair times in a round [default: 2000; suite: 50]
    #[arg(long, value_parser = value_parser!(u32).range(1..))]
    exchanges: Option<u32>,
    /// How long each round of a flood or of a fixed rate lasts [default: 1s]. Without --suite, it
    /// is also the time limit for a round of round trips [default: 10s]
    #[arg(long, value_name = "TIME", value_parser = duration::within(DURATION_RANGE))]
    duration: Option<Duration>,
    /// How long to wait for a router, and for a message before it counts as lost [default: 10s;
    /// suite: 30s]
    #[arg(long, value_name = "TIME", value_parser = duration::within(DURATION_RANGE))]
    patience: Option<Duration>,
}

pub(super) fn run(Args { measurement, format, between, suite }: Args) -> Result<()> {
    if suite.is_wanted {
        suite::run(&suite, &measurement, format)
    } else {
        between::run(&between, &measurement, format)
    }
}

impl MeasurementArgs {
    fn check_sizes(&self, limit: usize) -> Result<()> {
        if let Some(size) = self.sizes.iter().flatten().find(|&&size| size > limit) {
            bail!("a size of {size} bytes is over the federation's message limit of {limit} bytes");
        }
        Ok(())
    }
}
