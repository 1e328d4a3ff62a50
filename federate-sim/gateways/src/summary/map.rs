//! A region, cut into coarse cells.
//!
//! A space with theaters is seen from above, with a sheet for each theater. Any other is seen along
//! two of its dimensions, numeric ones first. The dimensions that are not shown are summed over.

use fedmesh_interest::{Area, Ground, Outline, Region, Spot};

use super::Settings;
use super::format::Sheet;
use super::scale::Scale;

#[derive(Debug)]
pub(super) struct Map {
    region: Region,
    /// The numbers of the dimensions along `x` and `y`. Theaters are along both.
    shown: (usize, Option<usize>),
    grids: Vec<Grid>,
}

#[derive(Debug)]
struct Grid {
    theater: Option<String>,
    x: Scale,
    y: Option<Scale>,
    first_cell: usize,
}

impl Map {
    /// The region must not be empty.
    pub(super) fn of(Settings { region, most_cells, .. }: &Settings) -> Self {
        let dimensions = region.space().dimensions();
        let mut outlines: Vec<_> =
            (0..dimensions.len()).filter_map(|at| Some((at, region.outline(at)?))).collect();
        outlines.sort_by_key(|(_, outline)| match outline {
            Outline::Theaters(_) => 0,
            Outline::Numbers([low, high]) if low < high => 1,
            Outline::Values([first, last], _) if first < last => 2,
            Outline::Numbers(_) | Outline::Values(..) => 3,
        });
        let scale = |(at, outline): &(usize, Outline<'_>), most| match *outline {
            Outline::Numbers(span) => Some(Scale::numbers(dimensions[*at].name(), span, most)),
            Outline::Values(span, names) => {
                Some(Scale::values(dimensions[*at].name(), span, names, most))
            }
            Outline::Theaters(_) => None,
        };
        let (shown, mut grids): (_, Vec<_>) = match &outlines[..] {
            [(at, Outline::Theaters(grounds)), ..] => {
                let each = most_cells / grounds.len().max(1);
                ((*at, None), grounds.iter().map(|ground| Grid::over(ground, each)).collect())
            }
            [across, rest @ ..] => {
                let y = rest.first().and_then(|up| scale(up, most_cells.isqrt()));
                let x = scale(across, most_cells / y.as_ref().map_or(1, Scale::bins));
                let grid = x.map(|x| Grid { theater: None, x, y, first_cell: 0 });
                ((across.0, rest.first().map(|up| up.0)), grid.into_iter().collect())
            }
            [] => unreachable!("a region that is not empty has an outline"),
        };
        let mut next = 0;
        for grid in &mut grids {
            (grid.first_cell, next) = (next, next + grid.len());
        }
        Self { region: region.clone(), shown, grids }
    }

    pub(super) fn region(&self) -> &Region {
        &self.region
    }

    /// How many cells it has.
    pub(super) fn len(&self) -> usize {
        self.grids.iter().map(Grid::len).sum()
    }

    pub(super) fn sheets(&self) -> Vec<Sheet> {
        let sheet = |Grid { theater, x, y, .. }: &Grid| Sheet {
            theater: theater.clone(),
            x: x.axis.clone(),
            y: y.as_ref().map(|y| y.axis.clone()),
        };
        self.grids.iter().map(sheet).collect()
    }

    /// The cell on each sheet that holds a thing, given where it is in each dimension.
    pub(super) fn cells_at(
        &self,
        spot_in: impl Fn(usize) -> Option<Spot>,
    ) -> impl Iterator<Item = usize> {
        let point = match (spot_in(self.shown.0), self.shown.1.map(spot_in)) {
            (Some(Spot::Place(place)), _) => Some((place.longitude, place.latitude)),
            (Some(Spot::Number(x)), Some(Some(Spot::Number(y)))) => Some((x, y)),
            (Some(Spot::Number(x)), None) => Some((x, 0.0)),
            _ => None,
        };
        self.grids.iter().filter_map(move |grid| grid.cell_at(point?))
    }

    /// For each cell in turn, its part of the space, unless that lies outside the region.
    pub(super) fn parts(&self) -> impl Iterator<Item = Option<Region>> {
        let cells = self.grids.iter().flat_map(|grid| (0..grid.len()).map(move |at| (grid, at)));
        cells.map(|(grid, at)| self.part(grid, at).filter(|part| part.overlaps(&self.region)))
    }

    fn part(&self, grid: &Grid, at: usize) -> Option<Region> {
        let name = |dimension: usize| self.region.space().dimensions()[dimension].name();
        let range = |[from, to]: [f64; 2]| from..=to;
        let x = range(grid.x.inside(at % grid.x.bins()));
        let y = grid.y.as_ref().map(|y| range(y.inside(at / grid.x.bins())));
        let (region, across) = (self.region.clone(), name(self.shown.0));
        match (y, self.shown.1) {
            (Some(y), Some(up)) => region.with(across, x).ok()?.with(name(up), y).ok(),
            (Some(latitudes), None) => region.with(across, Area::rectangle(latitudes, x)).ok(),
            (None, _) => region.with(across, x).ok(),
        }
    }
}

impl Grid {
    /// Up to `cells`, which are about square halfway up.
    fn over(Ground { theater, latitudes, longitudes }: &Ground<'_>, cells: usize) -> Self {
        let ([south, north], [west, east]) = (*latitudes, *longitudes);
        let shape = (east - west) * south.midpoint(north).to_radians().cos() / (north - south);
        let rows = ((cells as f64 / shape).sqrt().round() as usize).clamp(1, cells);
        let y = Scale::latitudes(*latitudes, rows);
        let x = Scale::longitudes(*longitudes, cells / y.bins());
        Self { theater: Some((*theater).to_owned()), x, y: Some(y), first_cell: 0 }
    }

    fn len(&self) -> usize {
        self.x.bins() * self.y.as_ref().map_or(1, Scale::bins)
    }

    fn cell_at(&self, (x, y): (f64, f64)) -> Option<usize> {
        let row = self.y.as_ref().map_or(Some(0), |scale| scale.bin(y))?;
        // Every longitude names a pole.
        let is_a_pole = self.theater.is_some() && y.abs() == 90.0;
        let column = self.x.bin(x).or(is_a_pole.then_some(0))?;
        Some(self.first_cell + row * self.x.bins() + column)
    }
}
