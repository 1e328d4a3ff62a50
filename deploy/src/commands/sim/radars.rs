//! `fedmesh sim radars`: simulates radars that watch aircraft, and checks every scan.

use anyhow::Result;
use fedmesh_sims::radars::Radars;

use super::common::{self, CommonArgs};
use crate::commands::args::duration;
use crate::stop;
use crate::study::LocalEnvironment;

#[derive(Debug, clap::Args)]
#[command(mut_arg("federates", common::configure_federates(1, "4")))]
pub(crate) struct Args {
    /// The length of the run, in logical time
    #[arg(long = "duration", value_name = "TIME", default_value = "1h", value_parser = duration::whole_seconds)]
    seconds: u32,
    #[command(flatten)]
    common: CommonArgs,
}

pub(super) fn run(&Args { seconds, common }: &Args) -> Result<()> {
    stop::catch_signals()?;
    let radars = Radars { seconds, seed: common.seed };
    let results = radars.measure(common.setup(), &LocalEnvironment)?;
    common.format.print(&results)?;
    results.check()
}
