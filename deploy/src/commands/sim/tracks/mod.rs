//! `fedmesh sim tracks`: a file of position reports is checked, watched, or played into a network.

mod file;
mod live;
mod watched;

use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::Result;
use fedmesh_pipes::Kilometers;
use fedmesh_sims::tracks::Rules;

use super::stage::{self, Stage};
use crate::commands::args::duration;
use crate::stop;

const TOLERANCES_KM: RangeInclusive<f64> = 0.0..=1000.0;

#[derive(Debug, clap::Args)]
#[command(mut_arg("federates", stage::federates(1, "4")))]
pub(crate) struct Args {
    /// Only read the file, and say what is in it
    #[arg(long, conflicts_with_all = ["into", "watch", "list"])]
    check: bool,
    /// How far a report may lie from its track's script before a new script is sent
    #[arg(long, value_name = "KM", default_value_t = 0.05, value_parser = within(TOLERANCES_KM))]
    tolerance: f64,
    /// Delete a track that has not reported for this long, such as 30m [default: ten of the file's
    /// usual gaps, and at least 10m]
    #[arg(long, value_name = "TIME", value_parser = duration::above_zero)]
    silence: Option<Duration>,
    #[command(flatten)]
    watched: watched::Args,
    #[command(flatten)]
    stage: Stage,
    #[command(flatten)]
    live: live::Args,
    #[command(flatten)]
    file: file::Args,
}

pub(super) fn run(
    Args { check, tolerance, silence, watched, stage, live, file }: Args,
) -> Result<()> {
    let (recording, summary) = file.read()?;
    if check {
        return stage.format.print(&summary);
    }
    let silence = silence.unwrap_or_else(|| recording.long_silence());
    let rules = Rules { tolerance: Kilometers(tolerance), silence };
    // Until here there is nothing to tidy up, so Ctrl-C may end a long read or wait at once.
    let federate = live.join()?;
    stop::catch_signals()?;
    match federate {
        Some(federate) => stage.format.print(&live.play(federate, &recording, rules, summary)?),
        None => watched.run(stage, &recording, rules, summary),
    }
}

fn within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("give a number from {} to {}", range.start(), range.end()))
    }
}
