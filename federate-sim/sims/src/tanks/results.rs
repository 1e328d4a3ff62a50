//! The figures of one run, which are also its JSON.

use std::fmt;

use anyhow::Result;
use fedmesh_router::Traffic;
use fedmesh_sims::tanks::{Deliveries, Dogfight, Outcome, Scheme};
use fedmesh_sims::{aligned, grouped};
use serde::Serialize;

use crate::commands::sim::stage::{Performance, Stage};
use crate::commands::sim::usage::Usage;
use crate::director::Progress;
use crate::output::counted;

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

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Figures {
    #[serde(flatten)]
    pub(super) dogfight: Dogfight,
    #[serde(flatten)]
    stage: Stage,
    pub(super) groups_used: u64,
    pub(super) ddm_messages: u64,
    pub(super) ddm_bytes: u64,
    /// The mean over the federates.
    pub(super) ddm_seconds: f64,
    #[serde(flatten)]
    pub(super) deliveries: Deliveries,
    #[serde(flatten)]
    usage: Usage,
}

impl Figures {
    pub(super) fn measure(stage: Stage, dogfight: Dogfight, progress: &Progress) -> Result<Self> {
        let Performance { outcomes, mut routers, usage } = stage.run(dogfight, progress)?;
        if dogfight.scheme != Scheme::Routed {
            // For a baseline the routers stand in for multicast, which it gets for nothing.
            routers.clear();
        }
        let of_federates = |count: fn(&Outcome) -> u64| outcomes.iter().map(count).sum::<u64>();
        let of_routers = |count: fn(&Traffic) -> u64| {
            routers.iter().flat_map(|router| router.totals.values()).map(count).sum::<u64>()
        };
        let seconds: f64 = outcomes.iter().map(|outcome| outcome.ddm_seconds).sum();
        Ok(Self {
            dogfight,
            stage,
            groups_used: of_federates(|outcome| outcome.groups_used),
            ddm_messages: of_federates(|outcome| outcome.ddm_messages)
                + of_routers(|traffic| traffic.interest_deltas_sent),
            ddm_bytes: of_federates(|outcome| outcome.ddm_bytes)
                + of_routers(|traffic| traffic.interest_bytes_sent),
            ddm_seconds: seconds / f64::from(stage.federates),
            deliveries: outcomes.iter().map(|outcome| outcome.deliveries).sum(),
            usage,
        })
    }

    /// What all the runs of a sweep have in common.
    pub(super) fn setting(&self) -> String {
        let Dogfight { steps, seed, .. } = self.dogfight;
        let steps = counted(steps as usize, "step");
        format!("{}, {steps}, seed {seed}.", self.stage.cast())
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

/// The headings, and then a line for each run.
pub(super) fn table(runs: &[Figures]) -> Vec<Vec<String>> {
    let headings = HEADINGS.map(str::to_owned).into();
    [headings].into_iter().chain(runs.iter().map(Figures::line)).collect()
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n{}\n\n{}", self.setting(), aligned(&table(&[*self])), self.usage)
    }
}
