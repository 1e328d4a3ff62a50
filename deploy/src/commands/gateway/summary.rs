//! `fedmesh gateway summary`: divides a region into a coarse grid, and sends viewers the counts of
//! objects, messages and subscriptions in each cell of that grid.

use std::time::Duration;

use anyhow::{Result, bail};
use clap::builder::RangedU64ValueParser;
use fedmesh_gateways::summary::{Gateway, Settings};
use fedmesh_pipes::blocking::Sender;
use fedmesh_pipes::{Presence, Region};

use crate::commands::args::{duration, federate, region};
use crate::{output, stop};

#[derive(Debug, clap::Args)]
#[command(mut_arg("space", |flag| {
    flag.help("A routing space of the federation's topology file [default: its only one]")
}))]
pub(crate) struct Args {
    #[command(flatten)]
    federate: federate::Args,
    #[command(flatten)]
    place: region::Args,
    /// Count this topic's plain messages too. It may be given several times
    #[arg(long = "topic", value_name = "NAME")]
    topics: Vec<String>,
    /// The minimum time between two summaries, from 100ms to 1h
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = duration::within(Settings::INTERVAL_RANGE))]
    interval: Duration,
    /// The most coarse cells in a summary, from 64 to 16384
    #[arg(long, value_name = "N", default_value_t = Settings::DEFAULT_CELLS, value_parser = cells())]
    most_cells: usize,
}

pub(super) fn run(Args { federate, place, topics, interval, most_cells }: Args) -> Result<()> {
    let pipe = federate.clone().connect("summary")?;
    let region = place.region(&pipe)?.map_or_else(|| only_space(&pipe), Ok)?;
    let listener = (!topics.is_empty())
        .then(|| federate.connect_with("summary", Presence::Senders))
        .transpose()?;
    let mut settings = Settings::new(region);
    (settings.topics, settings.interval, settings.most_cells) = (topics, interval, most_cells);
    let gateway = Gateway::start(pipe, listener, &settings)?;
    stop::catch_signals()?;
    output::notice("ready");
    Ok(gateway.run(stop::is_requested)?)
}

fn only_space(pipe: &Sender) -> Result<Region> {
    let spaces = pipe.spaces();
    match &spaces[..] {
        [only] => Ok(pipe.space(only)?.region()),
        [] => bail!("the federation has no space. Declare one under `spaces` in the topology file"),
        _ => bail!("say with --space which to summarise: {}", output::listed(&spaces)),
    }
}

fn cells() -> RangedU64ValueParser<usize> {
    let (min, max) = Settings::CELL_RANGE.into_inner();
    RangedU64ValueParser::new().range(min as u64..=max as u64)
}
