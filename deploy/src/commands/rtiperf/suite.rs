//! `fedmesh rtiperf --suite`: the published tree-against-mesh study, and what we add to it.
//!
//! | Module | Job |
//! |---|---|
//! | `plan` | The parts, and what each measures |
//! | `layout` | The networks, and where the federates attach |
//! | `contest` | Measures one part on its two networks in turn |
//! | `findings` | The figures, which are also the JSON |
//! | `tables` | The figures in words and rows, for the terminal and the page |
//! | `page`, `plots` | The HTML page, and what it plots |

mod contest;
mod findings;
mod layout;
mod page;
mod plan;
mod plots;
mod tables;

use std::num::NonZeroU32;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use fedmesh_pipes::Limits;

use self::findings::Findings;
use self::plan::{Part, Plan};
use super::Effort;
use crate::director::Progress;
use crate::output::Format;
use crate::{report, stop};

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
    #[arg(long, value_enum, value_name = "PARTS", value_delimiter = ',', conflicts_with = "file")]
    only: Option<Vec<Part>>,
    /// The messages a second that each pair is offered in the part fixed-rate
    #[arg(long, value_delimiter = ',', default_value = "25,100,400", conflicts_with = "file")]
    rates: Vec<NonZeroU32>,
}

pub(super) fn run(args: &Args, effort: &Effort, format: Format) -> Result<()> {
    effort.check_sizes(Limits::default().message_bytes)?;
    let has_empty_size = effort.sizes.iter().flatten().any(|&size| size == 0);
    ensure!(!has_empty_size, "the suite needs sizes of 1 byte or more");
    if let Some(path) = &args.report {
        report::check_writable(path)?;
    }
    stop::catch_signals()?;

    let findings = measure(&Plan::of_suite(args, effort))?;
    // Minutes of results should not be lost to either output because the other has failed.
    let written = args
        .report
        .as_deref()
        .map_or(Ok(()), |path| report::write(path, &page::render(&findings)?));
    let printed = format.print(&findings);
    written.and(printed)?;
    ensure!(findings.is_clean(), "messages were lost or damaged");
    Ok(())
}

fn measure(plans: &[Plan]) -> Result<Findings> {
    let progress = Progress::new(plans.iter().map(Plan::steps).sum())?;
    let sections = plans.iter().map(|plan| {
        contest::run(plan, &progress).with_context(|| format!("cannot measure {}", plan.part))
    });
    Ok(Findings::new(sections.collect::<Result<_>>()?))
}
