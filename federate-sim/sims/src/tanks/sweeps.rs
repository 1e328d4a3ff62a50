//! The published sweeps: every scheme against the number of tanks, and against the grid's size.

use std::fmt;

use anyhow::Result;
use fedmesh_sims::aligned;
use fedmesh_sims::tanks::{Dogfight, Scheme};
use serde::Serialize;

use super::figures::{Figures, table};
use crate::commands::sim::stage::Stage;
use crate::director::Progress;
use crate::output::counted;
use crate::report::Run;

/// The points before a sweep's last, in hundredths of it.
const OBJECT_PERCENTS: [u32; 4] = [1, 3, 10, 30];
const CELL_PERCENTS: [u32; 4] = [1, 4, 10, 40];

/// Both sweeps end with the same runs.
#[derive(Debug, Serialize)]
pub(super) struct Sweeps {
    pub(super) by_objects: Vec<Figures>,
    pub(super) by_cells_per_side: Vec<Figures>,
    pub(super) run: Run,
}

impl Sweeps {
    pub(super) fn measure(stage: Stage, largest: Dogfight) -> Result<Self> {
        let fewer_objects =
            shares(largest.objects, OBJECT_PERCENTS).map(|objects| Dogfight { objects, ..largest });
        let fewer_cells = shares(largest.cells_per_side, CELL_PERCENTS)
            .map(|cells_per_side| Dogfight { cells_per_side, ..largest });
        let plans = [by_scheme(fewer_objects), by_scheme(fewer_cells), by_scheme([largest])];

        let progress = Progress::new(plans.iter().flatten().count() * largest.steps as usize)?;
        let measure = |plan: &[Dogfight]| -> Result<Vec<_>> {
            let run = |&dogfight: &Dogfight| {
                let Dogfight { scheme, objects, cells_per_side, .. } = dogfight;
                let tanks = counted(objects as usize, "tank");
                let cells = counted(cells_per_side as usize, "cell");
                progress.announce(format!("{scheme}, {tanks}, {cells} a side"));
                Figures::measure(stage, dogfight, &progress)
            };
            plan.iter().map(run).collect()
        };
        let (mut by_objects, mut by_cells_per_side) = (measure(&plans[0])?, measure(&plans[1])?);
        let last = measure(&plans[2])?;
        by_objects.extend(&last);
        by_cells_per_side.extend(&last);
        Ok(Self { by_objects, by_cells_per_side, run: Run::just_finished() })
    }

    /// The runs with the most tanks on the finest grid, one for each scheme.
    pub(super) fn largest(&self) -> &[Figures] {
        &self.by_objects[self.by_objects.len() - Scheme::ALL.len()..]
    }

    pub(super) fn missed(&self) -> u64 {
        let others = self.by_cells_per_side.iter().rev().skip(Scheme::ALL.len());
        self.by_objects.iter().chain(others).map(|figures| figures.deliveries.missed).sum()
    }
}

/// Those that differ from each other and from `whole`.
fn shares(whole: u32, percents: [u32; 4]) -> impl Iterator<Item = u32> {
    let mut shares = percents.map(|percent| (whole * percent).div_ceil(100)).to_vec();
    shares.dedup();
    shares.into_iter().filter(move |&share| share < whole)
}

fn by_scheme(points: impl IntoIterator<Item = Dogfight>) -> Vec<Dogfight> {
    let runs = |point| Scheme::ALL.map(|scheme| Dogfight { scheme, ..point });
    points.into_iter().flat_map(runs).collect()
}

impl fmt::Display for Sweeps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.largest()[0].setting())?;
        for sweep in [&self.by_objects, &self.by_cells_per_side] {
            writeln!(f, "{}", aligned(&table(sweep)))?;
        }
        write!(f, "\n{}", self.run)
    }
}
