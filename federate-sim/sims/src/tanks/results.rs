//! Runs the dogfight once, and combines the outcomes of its federates.

use std::fmt;
use std::sync::Arc;

use anyhow::Result;
use serde::Serialize;

use super::{Deliveries, Dogfight, Outcome, Scheme};
use crate::report::ResourceUsage;
use crate::study::RunOutput;
use crate::{Environment, Progress, RouterCounters, Setup, aligned, counted, grouped};

const HEADINGS: [&str; 10] = [
    "tanks",
    "cells a side",
    "scheme",
    "groups",
    "DDM messages",
    "DDM bytes",
    "DDM s",
    "delivered",
    "unwanted",
    "missed",
];

/// The results of one run. `Display` formats them as a table.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct DogfightResults {
    #[serde(flatten)]
    pub(super) dogfight: Dogfight,
    #[serde(flatten)]
    setup: Setup,
    pub(super) groups_used: u64,
    pub(super) ddm_messages: u64,
    pub(super) ddm_bytes: u64,
    /// The time from each move until every federate's new interest was in force, summed over the
    /// steps and averaged over the federates.
    pub(super) ddm_seconds: f64,
    #[serde(flatten)]
    deliveries: Deliveries,
    #[serde(flatten)]
    usage: ResourceUsage,
}

impl Dogfight {
    /// Runs the scenario on a new network.
    pub fn measure(self, setup: Setup, environment: &dyn Environment) -> Result<DogfightResults> {
        let progress = environment.start_progress(self.steps as usize, None)?;
        DogfightResults::measure(self, setup, environment, &progress)
    }
}

impl DogfightResults {
    pub(super) fn measure(
        dogfight: Dogfight,
        setup: Setup,
        environment: &dyn Environment,
        progress: &Arc<dyn Progress>,
    ) -> Result<Self> {
        let RunOutput { outcomes, mut routers, usage } =
            setup.run(dogfight, environment, progress)?;
        if dogfight.scheme != Scheme::Routed {
            // In a baseline the routers only emulate IP multicast, so their interest traffic is not
            // charged to the scheme.
            routers.clear();
        }
        let of_federates = |count: fn(&Outcome) -> u64| outcomes.iter().map(count).sum::<u64>();
        let of_routers = |count: fn(&RouterCounters) -> u64| routers.iter().map(count).sum::<u64>();
        let seconds: f64 = outcomes.iter().map(|outcome| outcome.ddm_seconds).sum();
        Ok(Self {
            dogfight,
            setup,
            groups_used: of_federates(|outcome| outcome.groups_used),
            ddm_messages: of_federates(|outcome| outcome.ddm_messages)
                + of_routers(|router| router.interest_deltas_sent),
            ddm_bytes: of_federates(|outcome| outcome.ddm_bytes)
                + of_routers(|router| router.interest_bytes_sent),
            ddm_seconds: seconds / f64::from(setup.federates),
            deliveries: outcomes.iter().map(|outcome| outcome.deliveries).sum(),
            usage,
        })
    }

    /// Returns how many wanted updates did not arrive.
    pub fn missed(&self) -> u64 {
        self.deliveries.missed
    }

    /// Describes the settings that all runs of a sweep share.
    pub(super) fn description(&self) -> String {
        let Dogfight { steps, seed, .. } = self.dogfight;
        let steps = counted(steps as usize, "step");
        format!("{}, {steps}, seed {seed}.", self.setup)
    }

    fn line(&self) -> Vec<String> {
        let Dogfight { objects, cells_per_side, scheme, .. } = self.dogfight;
        let Deliveries { delivered, unwanted, missed, .. } = self.deliveries;
        let mut line = vec![grouped(objects.into()), grouped(cells_per_side.into())];
        line.push(scheme.to_string());
        line.extend([self.groups_used, self.ddm_messages, self.ddm_bytes].map(grouped));
        line.push(format!("{:.2}", self.ddm_seconds));
        line.extend([delivered, unwanted, missed].map(grouped));
        line
    }
}

/// Returns a row of headings, followed by one row for each run.
pub(super) fn table(runs: &[DogfightResults]) -> Vec<Vec<String>> {
    let headings = HEADINGS.map(str::to_owned).into();
    [headings].into_iter().chain(runs.iter().map(DogfightResults::line)).collect()
}

impl fmt::Display for DogfightResults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n{}\n\n{}", self.description(), aligned(&table(&[*self])), self.usage)
    }
}
