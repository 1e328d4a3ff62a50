//! `fedmesh sim globe`: simulates many moving entities, each with a sensor.

use anyhow::Result;
use clap::value_parser;
use fedmesh_sims::globe::Globe;

use super::common::{self, CommonArgs};
use crate::commands::args::duration;
use crate::stop;
use crate::study::LocalEnvironment;

const MAX_ENTITIES: i64 = 4_000_000;

#[derive(Debug, clap::Args)]
#[command(mut_arg("federates", common::configure_federates(1, "2")))]
pub(crate) struct Args {
    /// How many movers there are, over all federates. Each has a sensor
    #[arg(long, default_value_t = 100_000)]
    #[arg(value_parser = value_parser!(u32).range(2..=MAX_ENTITIES))]
    entities: u32,
    /// The length of the run, in logical time
    #[arg(long = "duration", value_name = "TIME", default_value = "10m", value_parser = duration::whole_seconds)]
    seconds: u32,
    #[command(flatten)]
    common: CommonArgs,
}

pub(super) fn run(&Args { entities, seconds, common }: &Args) -> Result<()> {
    stop::catch_signals()?;
    let globe = Globe { entities, seconds, seed: common.seed };
    let results = globe.measure(common.setup(), &LocalEnvironment)?;
    common.format.print(&results)?;
    results.check()
}
