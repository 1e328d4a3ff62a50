//! Runs the globe simulator once, and summarises the outcomes of its federates.

use std::fmt;
use std::time::Instant;

use anyhow::Result;
use serde::Serialize;

use super::{Globe, Outcome};
use crate::report::ResourceUsage;
use crate::sensing::DetectionCounts;
use crate::study::RunOutput;
use crate::{Environment, Setup, grouped};

/// The ratio of objects that sensors discovered to objects in their range, for a million entities
/// on 96 processors, in Steinman et al., *Logically Correct Data Distribution Management in
/// SPEEDES*.
const PUBLISHED_PROXY_RATIO: f64 = 1.81;

/// The results of one run. `Display` formats them for a terminal.
#[derive(Debug, Serialize)]
pub struct GlobeResults {
    #[serde(flatten)]
    globe: Globe,
    #[serde(flatten)]
    setup: Setup,
    share_of_earth: f64,
    proxies_delivered: u64,
    proxies_needed: u64,
    /// How many objects the sensors had discovered for each object in range: `proxies_delivered`
    /// divided by `proxies_needed`. `None` if no object was ever in range.
    proxy_ratio: Option<f64>,
    published_proxy_ratio: f64,
    copies: u64,
    #[serde(flatten)]
    detection_counts: DetectionCounts,
    /// The wall-clock time from before the routers start until they have stopped.
    wall_seconds: f64,
    /// The part of `wall_seconds` that the slowest federate spent on creating its entities and
    /// advancing to the start of the flight.
    setup_seconds: f64,
    #[serde(flatten)]
    usage: ResourceUsage,
}

impl Globe {
    /// Runs the scenario on a new network.
    pub fn measure(self, setup: Setup, environment: &dyn Environment) -> Result<GlobeResults> {
        let progress = environment.start_progress(Self::STEPS as usize, Some("globe"))?;
        let began = Instant::now();
        let RunOutput { outcomes, usage, .. } = setup.run(self, environment, &progress)?;
        let each = |figure: fn(&Outcome) -> f64| outcomes.iter().map(figure);
        let delivered: f64 = each(|outcome| outcome.proxies_delivered).sum();
        let needed: f64 = each(|outcome| outcome.proxies_needed).sum();
        Ok(GlobeResults {
            globe: self,
            setup,
            share_of_earth: self.share_of_earth(),
            proxies_delivered: delivered.round() as u64,
            proxies_needed: needed.round() as u64,
            proxy_ratio: (needed > 0.0).then(|| delivered / needed),
            published_proxy_ratio: PUBLISHED_PROXY_RATIO,
            copies: outcomes.iter().map(|outcome| outcome.copies).sum(),
            detection_counts: outcomes.iter().map(|outcome| outcome.detection_counts).sum(),
            wall_seconds: began.elapsed().as_secs_f64(),
            setup_seconds: each(|outcome| outcome.setup_seconds).fold(0.0, f64::max),
            usage,
        })
    }
}

impl GlobeResults {
    /// Returns an error if any sampled sensor disagreed with the brute-force check.
    pub fn check(&self) -> Result<()> {
        self.detection_counts.check()
    }
}

impl fmt::Display for GlobeResults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { globe: Globe { entities, seconds, seed }, wall_seconds, setup_seconds, .. } =
            *self;
        let (setup, speed) = (self.setup, f64::from(seconds) / wall_seconds);
        let [entities, seconds] = [entities, seconds].map(|count| grouped(count.into()));
        writeln!(f, "{setup}, {entities} entities, {seconds} s, seed {seed}.")?;
        if self.share_of_earth < 1.0 {
            let percent = 100.0 * self.share_of_earth;
            writeln!(f, "To meet often enough, so few start on {percent:.3}% of the Earth.")?;
        }
        let [delivered, needed, copies] =
            [self.proxies_delivered, self.proxies_needed, self.copies].map(grouped);
        write!(f, "\nSensors had {delivered} proxies on average, and needed {needed}.")?;
        if let Some(ratio) = self.proxy_ratio {
            write!(f, " That is {ratio:.2} to one. Published: {PUBLISHED_PROXY_RATIO}.")?;
        }
        writeln!(f, "\nFederates held {copies} copies of objects at the end.")?;
        writeln!(f, "{}\n", self.detection_counts)?;
        write!(f, "It took {wall_seconds:.1} s, of which {setup_seconds:.1} s was set-up: ")?;
        write!(f, "{speed:.1} times as fast as real time.\n{}", self.usage)
    }
}
