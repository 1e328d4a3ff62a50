//! The flags for a replay in logical time, in which a federate with a sensor sees tracks enter and
//! leave its range.

use anyhow::Result;
use fedmesh_sims::tracks::{ParsedFile, ReplayRules, Sensor, TracksStudy};

use crate::commands::sim::common::CommonArgs;
use crate::output;
use crate::study::LocalEnvironment;

#[derive(Debug, clap::Args)]
#[group(id = "watched")]
pub(super) struct Args {
    /// The position and range of the watcher's sensor [default: in the middle of the reports, with
    /// half of them in range]
    #[arg(long, value_name = "LAT,LON,KM", allow_hyphen_values = true)]
    watch: Option<Sensor>,
    /// List every entry and exit
    #[arg(long)]
    list: bool,
}

impl Args {
    pub(super) fn run(
        self,
        common: CommonArgs,
        file: &ParsedFile,
        rules: ReplayRules,
    ) -> Result<()> {
        let study = TracksStudy {
            rules,
            sensor: self.watch,
            seed: common.seed,
            lists_crossings: self.list,
        };
        let results = study.measure(file, common.setup(), &LocalEnvironment)?;
        common.format.print(&results)?;
        if let Some(warning) = results.warning() {
            output::warning(warning);
        }
        results.check()
    }
}
