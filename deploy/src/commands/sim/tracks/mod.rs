//! `fedmesh sim tracks`: checks a file of position reports, or replays it, either past a simulated
//! sensor or into a running network.

mod file;
mod live;
mod logical;

use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::Result;
use fedmesh_pipes::Kilometers;
use fedmesh_sims::tracks::ReplayRules;

use super::common::{self, CommonArgs};
use crate::commands::args::duration;
use crate::stop;

const TOLERANCES_KM: RangeInclusive<f64> = 0.0..=1000.0;

#[derive(Debug, clap::Args)]
#[command(mut_arg("federates", common::configure_federates(1, "4")))]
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
    logical: logical::Args,
    #[command(flatten)]
    common: CommonArgs,
    #[command(flatten)]
    live: live::Args,
    #[command(flatten)]
    file: file::Args,
}

pub(super) fn run(
    Args { check, tolerance, silence, logical, common, live, file }: Args,
) -> Result<()> {
    let file = file.read()?;
    if check {
        return common.format.print(&file.summary());
    }
    let silence = silence.unwrap_or_else(|| file.recording.default_silence());
    let rules = ReplayRules { tolerance: Kilometers(tolerance), silence };
    // Catch signals only after joining. Before that there is nothing to clean up, so Ctrl-C can end
    // a long read or connection attempt immediately.
    let federate = live.join()?;
    stop::catch_signals()?;
    match federate {
        Some(federate) => common.format.print(&live.replay(federate, &file, rules)?),
        None => logical.run(common, &file, rules),
    }
}

fn within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("give a number from {} to {}", range.start(), range.end()))
    }
}
