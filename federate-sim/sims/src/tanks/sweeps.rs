//! The parameter sweeps of the thesis that the dogfight comes from (see
//! `docs/guide/simulators.md`): every scheme against the number of tanks, and against the grid's
//! resolution.

use std::fmt;

use anyhow::Result;
use serde::Serialize;

use super::results::table;
use super::{Dogfight, DogfightResults, Scheme, page};
use crate::report::RunInfo;
use crate::{Environment, Setup, aligned, counted};

/// The smaller tank counts of a sweep, as percentages of its largest. `CELL_PERCENTS` is the same
/// for the number of cells per side.
const OBJECT_PERCENTS: [u32; 4] = [1, 3, 10, 30];
const CELL_PERCENTS: [u32; 4] = [1, 4, 10, 40];

/// The results of both sweeps. They end with the same runs: the most tanks on the finest grid.
#[derive(Debug, Serialize)]
pub struct Sweeps {
    pub(super) by_objects: Vec<DogfightResults>,
    pub(super) by_cells_per_side: Vec<DogfightResults>,
    pub(super) run: RunInfo,
}

impl Sweeps {
    /// Runs every scheme at several sizes up to those of `largest`, whose `scheme` is ignored.
    pub fn measure(largest: Dogfight, setup: Setup, environment: &dyn Environment) -> Result<Self> {
        let fewer_objects = sweep_points(largest.objects, OBJECT_PERCENTS)
            .map(|objects| Dogfight { objects, ..largest });
        let fewer_cells = sweep_points(largest.cells_per_side, CELL_PERCENTS)
            .map(|cells_per_side| Dogfight { cells_per_side, ..largest });
        let plans = [by_scheme(fewer_objects), by_scheme(fewer_cells), by_scheme([largest])];

        let progress = environment
            .start_progress(plans.iter().flatten().count() * largest.steps as usize, None)?;
        let measure = |plan: &[Dogfight]| -> Result<Vec<_>> {
            let run = |&dogfight: &Dogfight| {
                let Dogfight { scheme, objects, cells_per_side, .. } = dogfight;
                let tanks = counted(objects as usize, "tank");
                let cells = counted(cells_per_side as usize, "cell");
                progress.announce(&format_args!("{scheme}, {tanks}, {cells} a side"));
                DogfightResults::measure(dogfight, setup, environment, &progress)
            };
            plan.iter().map(run).collect()
        };
        let (mut by_objects, mut by_cells_per_side) = (measure(&plans[0])?, measure(&plans[1])?);
        let last = measure(&plans[2])?;
        by_objects.extend(&last);
        by_cells_per_side.extend(&last);
        Ok(Self { by_objects, by_cells_per_side, run: RunInfo::just_finished() })
    }

    /// Returns the runs with the most tanks on the finest grid, one for each scheme.
    pub(super) fn largest(&self) -> &[DogfightResults] {
        &self.by_objects[self.by_objects.len() - Scheme::ALL.len()..]
    }

    /// Returns the results as a self-contained HTML page with charts.
    pub fn to_html(&self) -> Result<String> {
        page::render(self)
    }

    /// Returns how many wanted updates did not arrive, over all runs.
    pub fn missed(&self) -> u64 {
        let others = self.by_cells_per_side.iter().rev().skip(Scheme::ALL.len());
        self.by_objects.iter().chain(others).map(DogfightResults::missed).sum()
    }
}

/// Returns the given percentages of `max`, rounded up, without duplicates and without `max` itself.
fn sweep_points(max: u32, percents: [u32; 4]) -> impl Iterator<Item = u32> {
    let mut points = percents.map(|percent| (max * percent).div_ceil(100)).to_vec();
    points.dedup();
    points.into_iter().filter(move |&point| point < max)
}

fn by_scheme(points: impl IntoIterator<Item = Dogfight>) -> Vec<Dogfight> {
    let runs = |point| Scheme::ALL.map(|scheme| Dogfight { scheme, ..point });
    points.into_iter().flat_map(runs).collect()
}

impl fmt::Display for Sweeps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.largest()[0].description())?;
        for sweep in [&self.by_objects, &self.by_cells_per_side] {
            writeln!(f, "{}", aligned(&table(sweep)))?;
        }
        write!(f, "\n{}", self.run)
    }
}
