//! `fedmesh sim tanks`: runs the tank simulation once or, with `--report`, over a range of
//! parameters.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::value_parser;
use fedmesh_sims::tanks::{Dogfight, Scheme, Sweeps};

use super::common::{self, CommonArgs};
use crate::stop;
use crate::study::{LocalEnvironment, report_file};

const MAX_OBJECTS: i64 = 1_000_000;

#[derive(Debug, clap::Args)]
#[command(mut_arg("federates", common::configure_federates(2, "10")))]
pub(crate) struct Args {
    /// How many tanks there are, over all federates
    #[arg(long, default_value_t = 1000, value_parser = value_parser!(u32).range(1..=MAX_OBJECTS))]
    objects: u32,
    /// How many cells each 500 km side of the terrain is divided into
    #[arg(long, default_value_t = 1000)]
    #[arg(value_parser = value_parser!(u32).range(1..=i64::from(Dogfight::MAX_CELLS_PER_SIDE)))]
    cells_per_side: u32,
    /// How many steps the tanks move for
    #[arg(long, default_value_t = 100, value_parser = value_parser!(u32).range(1..))]
    steps: u32,
    /// The scheme that decides which federates receive each update
    #[arg(long, default_value_t = Scheme::Routed, value_parser = scheme_parser())]
    scheme: Scheme,
    /// Run every scheme, up to --objects and up to --cells-per-side, and plot the results on one
    /// page. It takes some minutes
    #[arg(long, value_name = "OUT.html", conflicts_with = "scheme")]
    report: Option<PathBuf>,
    #[command(flatten)]
    common: CommonArgs,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let Args { objects, cells_per_side, steps, scheme, common, .. } = *args;
    let dogfight = Dogfight { scheme, objects, cells_per_side, steps, seed: common.seed };
    stop::catch_signals()?;
    let missed = if let Some(path) = &args.report {
        report_file::check_writable(path)?;
        let sweeps = Sweeps::measure(dogfight, common.setup(), &LocalEnvironment)?;
        // Try both outputs even if one fails, so that minutes of results are not lost.
        let written = sweeps.to_html().and_then(|page| report_file::write(path, &page));
        written.and(common.format.print(&sweeps))?;
        sweeps.missed()
    } else {
        let results = dogfight.measure(common.setup(), &LocalEnvironment)?;
        common.format.print(&results)?;
        results.missed()
    };
    ensure!(missed == 0, "{missed} of the updates that a tank wanted did not reach it");
    Ok(())
}

fn scheme_parser() -> impl TypedValueParser<Value = Scheme> {
    PossibleValuesParser::new(Scheme::ALL.map(Scheme::name)).try_map(|name| {
        Scheme::ALL.into_iter().find(|scheme| scheme.name() == name).ok_or("no such scheme")
    })
}
