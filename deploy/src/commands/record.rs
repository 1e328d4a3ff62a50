//! `fedmesh record`: records a federation's messages to a file.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use fedmesh_gateways::recording::{Capture, Error, Recorded, Recorder};
use fedmesh_pipes::Cells;
use serde::Serialize;

use super::args::{duration, federate, region, stream};
use crate::monitor::health::printable;
use crate::output::{self, counted};
use crate::stop;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    federate: federate::Args,
    /// The file to write, such as run.mcap, or - for standard output
    #[arg(value_parser = federate::after_url::<PathBuf>)]
    file: PathBuf,
    /// Record this topic. It may be given several times [default: every topic]
    #[arg(long = "topic", value_name = "NAME")]
    topics: Vec<String>,
    /// The cells to listen to, such as 1-5,9 [default: all]
    #[arg(long, conflicts_with = "space")]
    cells: Option<Cells>,
    #[command(flatten)]
    place: region::Args,
    /// Stop after this many messages
    #[arg(long, value_name = "N")]
    count: Option<u64>,
    /// Stop after this long, such as 90s or 2h
    #[arg(long, value_name = "TIME", value_parser = duration::any)]
    duration: Option<Duration>,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    format: output::Format,
}

pub(super) fn run(args: Args) -> Result<()> {
    let stdout = stream::as_standard_output(&args.file)?;
    let is_to_stdout = stdout.is_some();
    let pipe = args.federate.connect("record")?;
    let mut capture = Capture::default();
    (capture.topics, capture.cells) = (args.topics, args.cells);
    (capture.count, capture.duration) = (args.count, args.duration);
    (capture.region, capture.overwrites) = (args.place.region(&pipe)?, args.force);
    let recorder = match stdout {
        Some(stdout) => Recorder::start_into(pipe, stdout, capture),
        None => Recorder::start(pipe, &args.file, capture),
    };
    let recorded = recorder
        .map_err(|error| match error {
            Error::Exists => anyhow!("{error}. Choose another name, or replace it with --force"),
            _ => error.into(),
        })
        .and_then(|recorder| {
            stop::catch_signals()?;
            output::notice("ready");
            Ok(recorder.run(warn, stop::is_requested)?)
        });
    let file = stream::name(&args.file, "standard output");
    let report = Report(recorded.with_context(|| format!("cannot record to {file}"))?);
    if is_to_stdout {
        args.format.render(&report).map(output::notice)
    } else {
        args.format.print(&report)
    }
}

pub(super) fn warn(warning: &str) {
    output::warning(printable(warning));
}

#[derive(Serialize)]
struct Report(Recorded);

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Recorded { messages, gaps, seconds, .. } = self.0;
        let (messages, gaps) =
            (counted(messages as usize, "message"), counted(gaps as usize, "gap"));
        write!(f, "recorded {messages} in {seconds:.1} s, with {gaps}")
    }
}
