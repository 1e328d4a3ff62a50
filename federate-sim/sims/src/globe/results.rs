//! `fedmesh sim globe`: one run, and its figures.

use std::fmt;
use std::time::Instant;

use anyhow::Result;
use clap::value_parser;
use fedmesh_sims::globe::{Globe, Outcome};
use fedmesh_sims::{Verdict, grouped};
use serde::Serialize;

use super::stage::{self, Performance, Stage};
use super::usage::Usage;
use super::verdict;
use crate::commands::args::duration;
use crate::director::Progress;
use crate::stop;

const MOST_ENTITIES: i64 = 4_000_000;
/// For a million entities, on 96 processors.
const PUBLISHED_PROXY_RATIO: f64 = 1.81;

#[derive(Debug, clap::Args)]
#[command(mut_arg("federates", stage::federates(1, "2")))]
pub(crate) struct Args {
    /// How many movers there are, over all federates. Each has a sensor
    #[arg(long, default_value_t = 100_000)]
    #[arg(value_parser = value_parser!(u32).range(2..=MOST_ENTITIES))]
    entities: u32,
    /// How much logical time passes
    #[arg(long = "duration", value_name = "TIME", default_value = "10m", value_parser = duration::whole_seconds)]
    seconds: u32,
    #[command(flatten)]
    stage: Stage,
}

#[derive(Debug, Serialize)]
struct Figures {
    #[serde(flatten)]
    globe: Globe,
    #[serde(flatten)]
    stage: Stage,
    share_of_earth: f64,
    proxies_delivered: u64,
    proxies_needed: u64,
    /// `None` if none was needed.
    proxy_ratio: Option<f64>,
    published_proxy_ratio: f64,
    copies: u64,
    #[serde(flatten)]
    verdict: Verdict,
    /// From before the routers start until they have ended.
    wall_seconds: f64,
    /// The part of that in which the slowest federate made its world.
    setup_seconds: f64,
    #[serde(flatten)]
    usage: Usage,
}

pub(super) fn run(&Args { entities, seconds, stage }: &Args) -> Result<()> {
    stop::catch_signals()?;
    let figures = Figures::measure(stage, Globe { entities, seconds, seed: stage.seed })?;
    stage.format.print(&figures)?;
    verdict::enforce(figures.verdict)
}

impl Figures {
    fn measure(stage: Stage, globe: Globe) -> Result<Self> {
        let progress = Progress::new(Globe::STEPS as usize)?.announcing_tenths("globe");
        let began = Instant::now();
        let Performance { outcomes, usage, .. } = stage.run(globe, &progress)?;
        let each = |figure: fn(&Outcome) -> f64| outcomes.iter().map(figure);
        let delivered: f64 = each(|outcome| outcome.proxies_delivered).sum();
        let needed: f64 = each(|outcome| outcome.proxies_needed).sum();
        Ok(Self {
            globe,
            stage,
            share_of_earth: globe.share_of_earth(),
            proxies_delivered: delivered.round() as u64,
            proxies_needed: needed.round() as u64,
            proxy_ratio: (needed > 0.0).then(|| delivered / needed),
            published_proxy_ratio: PUBLISHED_PROXY_RATIO,
            copies: outcomes.iter().map(|outcome| outcome.copies).sum(),
            verdict: outcomes.iter().map(|outcome| outcome.verdict).sum(),
            wall_seconds: began.elapsed().as_secs_f64(),
            setup_seconds: each(|outcome| outcome.setup_seconds).fold(0.0, f64::max),
            usage,
        })
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { globe: Globe { entities, seconds, seed }, wall_seconds, setup_seconds, .. } =
            *self;
        let (cast, speed) = (self.stage.cast(), f64::from(seconds) / wall_seconds);
        let [entities, seconds] = [entities, seconds].map(|count| grouped(count.into()));
        writeln!(f, "{cast}, {entities} entities, {seconds} s, seed {seed}.")?;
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
        writeln!(f, "{}\n", verdict::sentence(self.verdict))?;
        write!(f, "It took {wall_seconds:.1} s, of which {setup_seconds:.1} s was set-up: ")?;
        write!(f, "{speed:.1} times as fast as real time.\n{}", self.usage)
    }
}
