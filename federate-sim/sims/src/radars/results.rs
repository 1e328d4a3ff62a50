//! `fedmesh sim radars`: one run, and its figures.

use std::fmt;

use anyhow::Result;
use fedmesh_sims::radars::{Outcome, Radars};
use fedmesh_sims::{Verdict, grouped};
use serde::Serialize;

use super::stage::{self, Performance, Stage};
use super::usage::Usage;
use super::verdict;
use crate::commands::args::duration;
use crate::director::Progress;
use crate::stop;

/// Between four nodes, in one hour.
const PUBLISHED_MESSAGES: u64 = 34_437;

#[derive(Debug, clap::Args)]
#[command(mut_arg("federates", stage::federates(1, "4")))]
pub(crate) struct Args {
    /// How much logical time passes
    #[arg(long = "duration", value_name = "TIME", default_value = "1h", value_parser = duration::whole_seconds)]
    seconds: u32,
    #[command(flatten)]
    stage: Stage,
}

#[derive(Debug, Serialize)]
struct Figures {
    #[serde(flatten)]
    radars: Radars,
    #[serde(flatten)]
    stage: Stage,
    scans: u64,
    detections: u64,
    /// In hexadecimal, because many readers of JSON would round it.
    digest: String,
    #[serde(flatten)]
    verdict: Verdict,
    messages: u64,
    time_messages: u64,
    published_messages: u64,
    #[serde(flatten)]
    usage: Usage,
}

pub(super) fn run(&Args { seconds, stage }: &Args) -> Result<()> {
    stop::catch_signals()?;
    let radars = Radars { seconds, seed: stage.seed };
    let progress = Progress::new(seconds as usize)?.announcing_tenths("radars");
    let Performance { outcomes, usage, .. } = stage.run(radars, &progress)?;
    let total: Outcome = outcomes.into_iter().sum();
    stage.format.print(&Figures {
        radars,
        stage,
        scans: total.scans,
        detections: total.detections,
        digest: format!("{:016x}", total.digest),
        verdict: total.verdict,
        messages: total.messages,
        time_messages: total.time_messages,
        published_messages: PUBLISHED_MESSAGES,
        usage,
    })?;
    verdict::enforce(total.verdict)
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { radars: Radars { seconds, seed }, digest, .. } = self;
        writeln!(f, "{}, {} s, seed {seed}.\n", self.stage.cast(), grouped((*seconds).into()))?;
        let [scans, detections] = [self.scans, self.detections].map(grouped);
        writeln!(f, "{scans} scans made {detections} detections, with the digest {digest}.")?;
        writeln!(f, "{}", verdict::sentence(self.verdict))?;
        let [all, promises, published] =
            [self.messages, self.time_messages, self.published_messages].map(grouped);
        writeln!(f, "Federates received {all} messages, of which {promises} were time promises.")?;
        write!(f, "Published, for an hour on four nodes: {published}.\n\n{}", self.usage)
    }
}
