//! `fedmesh rtiperf --suite`: compares a tree of routers with a mesh.

use std::num::NonZeroU32;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use fedmesh_pipes::Limits;
use fedmesh_sims::rtiperf::suite::{Part, Suite};

use super::MeasurementArgs;
use crate::output::Format;
use crate::stop;
use crate::study::{LocalEnvironment, report_file};

#[derive(Debug, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "The suite")]
pub(super) struct Args {
    /// Run the whole tree-against-mesh study, on networks of its own. It takes some minutes
    #[arg(id = "suite", long = "suite", conflicts_with = "file")]
    pub(super) is_wanted: bool,
    /// Also write the results and their plots as one self-contained page
    #[arg(long, value_name = "OUT.html", conflicts_with = "file")]
    report: Option<PathBuf>,
    /// Run only these parts
    #[arg(long, value_name = "PARTS", value_delimiter = ',', conflicts_with = "file")]
    #[arg(value_parser = part_parser())]
    only: Option<Vec<Part>>,
    /// The messages a second that each pair sends in the suite's part `fixed-rate`
    #[arg(long, value_delimiter = ',', default_value = "25,100,400", conflicts_with = "file")]
    rates: Vec<NonZeroU32>,
}

pub(super) fn run(args: &Args, measurement: &MeasurementArgs, format: Format) -> Result<()> {
    measurement.check_sizes(Limits::default().message_bytes)?;
    let has_empty_size = measurement.sizes.iter().flatten().any(|&size| size == 0);
    ensure!(!has_empty_size, "the suite needs sizes of 1 byte or more");
    if let Some(path) = &args.report {
        report_file::check_writable(path)?;
    }
    stop::catch_signals()?;

    let results = args.suite(measurement).measure(&LocalEnvironment)?;
    // Try both outputs even if one fails, so that minutes of results are not lost.
    let written =
        args.report.as_deref().map_or(Ok(()), |path| report_file::write(path, &results.to_html()?));
    let printed = format.print(&results);
    written.and(printed)?;
    ensure!(results.is_clean(), "messages were lost or damaged");
    Ok(())
}

impl Args {
    fn suite(&self, measurement: &MeasurementArgs) -> Suite {
        Suite {
            parts: self.only.clone(),
            sizes: measurement.sizes.clone(),
            rates: self.rates.clone(),
            pairs: measurement.pairs,
            rounds: measurement.rounds,
            exchanges: measurement.exchanges,
            round_time: measurement.duration,
            timeout: measurement.patience,
        }
    }
}

fn part_parser() -> impl TypedValueParser<Value = Part> {
    PossibleValuesParser::new(Part::ALL.map(Part::name)).try_map(|name| {
        Part::ALL.into_iter().find(|part| part.name() == name).ok_or("no such part")
    })
}
