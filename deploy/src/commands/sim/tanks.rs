//! `fedmesh sim tanks`: one run of the dogfight, or the published sweeps.

mod figures;
mod page;
mod sweeps;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::value_parser;
use fedmesh_sims::tanks::{Dogfight, Scheme};

use self::figures::Figures;
use self::sweeps::Sweeps;
use super::stage::{self, Stage};
use crate::director::Progress;
use crate::{report, stop};

const MOST_OBJECTS: i64 = 1_000_000;

#[derive(Debug, clap::Args)]
#[command(mut_arg("federates", stage::federates(2, "10")))]
pub(crate) struct Args {
    /// How many tanks there are, over all federates
    #[arg(long, default_value_t = 1000, value_parser = value_parser!(u32).range(1..=MOST_OBJECTS))]
    objects: u32,
    /// How finely the 500 km of terrain are divided
    #[arg(long, default_value_t = 1000)]
    #[arg(value_parser = value_parser!(u32).range(1..=i64::from(Dogfight::MOST_CELLS_PER_SIDE)))]
    cells_per_side: u32,
    /// How often every tank moves
    #[arg(long, default_value_t = 100, value_parser = value_parser!(u32).range(1..))]
    steps: u32,
    /// How updates find those who want them
    #[arg(long, default_value_t = Scheme::Routed, value_parser = scheme())]
    scheme: Scheme,
    /// Run every scheme, up to --objects and up to --cells-per-side, and plot the results on one
    /// page. It takes some minutes
    #[arg(long, value_name = "OUT.html", conflicts_with = "scheme")]
    report: Option<PathBuf>,
    #[command(flatten)]
    stage: Stage,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let Args { objects, cells_per_side, steps, scheme, stage, .. } = *args;
    let dogfight = Dogfight { scheme, objects, cells_per_side, steps, seed: stage.seed };
    stop::catch_signals()?;
    let missed = if let Some(path) = &args.report {
        report::check_writable(path)?;
        let sweeps = Sweeps::measure(stage, dogfight)?;
        // Minutes of results should not be lost to either output because the other has failed.
        let written = page::render(&sweeps).and_then(|page| report::write(path, &page));
        written.and(stage.format.print(&sweeps))?;
        sweeps.missed()
    } else {
        let figures = Figures::measure(stage, dogfight, &Progress::new(steps as usize)?)?;
        stage.format.print(&figures)?;
        figures.deliveries.missed
    };
    ensure!(missed == 0, "{missed} of the updates that a tank wanted did not reach it");
    Ok(())
}

fn scheme() -> impl TypedValueParser<Value = Scheme> {
    PossibleValuesParser::new(Scheme::ALL.map(Scheme::name)).try_map(|name| {
        Scheme::ALL.into_iter().find(|scheme| scheme.name() == name).ok_or("no such scheme")
    })
}
