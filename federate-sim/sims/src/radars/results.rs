//! Runs the radars simulator once, and summarises the outcomes of its federates.

use std::fmt;

use anyhow::Result;
use serde::Serialize;

use super::{Outcome, Radars};
use crate::report::ResourceUsage;
use crate::sensing::DetectionCounts;
use crate::study::RunOutput;
use crate::{Environment, Setup, grouped};

/// The number of messages between four nodes in one simulated hour, in Steinman and Wieland,
/// *Parallel Proximity Detection and the Distribution List Algorithm*.
const PUBLISHED_MESSAGES: u64 = 34_437;

/// The results of one run. `Display` formats them for a terminal.
#[derive(Debug, Serialize)]
pub struct RadarsResults {
    #[serde(flatten)]
    radars: Radars,
    #[serde(flatten)]
    setup: Setup,
    scans: u64,
    detections: u64,
    /// A hash of all detections. It is in hexadecimal, because many JSON parsers would round a
    /// 64-bit number.
    digest: String,
    #[serde(flatten)]
    detection_counts: DetectionCounts,
    messages: u64,
    time_messages: u64,
    published_messages: u64,
    #[serde(flatten)]
    usage: ResourceUsage,
}

impl Radars {
    /// Runs the scenario on a new network.
    pub fn measure(self, setup: Setup, environment: &dyn Environment) -> Result<RadarsResults> {
        let progress = environment.start_progress(self.seconds as usize, Some("radars"))?;
        let RunOutput { outcomes, usage, .. } = setup.run(self, environment, &progress)?;
        let total: Outcome = outcomes.into_iter().sum();
        Ok(RadarsResults {
            radars: self,
            setup,
            scans: total.scans,
            detections: total.detections,
            digest: format!("{:016x}", total.digest),
            detection_counts: total.detection_counts,
            messages: total.messages,
            time_messages: total.time_messages,
            published_messages: PUBLISHED_MESSAGES,
            usage,
        })
    }
}

impl RadarsResults {
    /// Returns an error if any sensor disagreed with the brute-force check.
    pub fn check(&self) -> Result<()> {
        self.detection_counts.check()
    }
}

impl fmt::Display for RadarsResults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { radars: Radars { seconds, seed }, digest, .. } = self;
        writeln!(f, "{}, {} s, seed {seed}.\n", self.setup, grouped((*seconds).into()))?;
        let [scans, detections] = [self.scans, self.detections].map(grouped);
        writeln!(f, "{scans} scans made {detections} detections, with the digest {digest}.")?;
        writeln!(f, "{}", self.detection_counts)?;
        let [all, null_messages, published] =
            [self.messages, self.time_messages, self.published_messages].map(grouped);
        writeln!(
            f,
            "Federates received {all} messages, of which {null_messages} were null messages."
        )?;
        write!(f, "Published, for an hour on four nodes: {published}.\n\n{}", self.usage)
    }
}
