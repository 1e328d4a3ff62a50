//! Divides a region into coarse cells.
//!
//! A space with theaters (named parts of the globe) is mapped by longitude and latitude, with one
//! grid, called a sheet, for each theater. Any other space is mapped along at most two of its
//! dimensions, preferring numeric ones. Counts are summed over the dimensions that are not shown.

use fedmesh_interest::{Area, Coordinate, Outline, Region, TheaterBox};

use super::Settings;
use super::format::Sheet;
use super::scale::Scale;

#[derive(Debug)]
pub(super) struct CoarseMap {
    region: Region,
    /// The indices of the dimensions along `x` and `y`. A theater dimension supplies both axes, and
    /// the second index is then `None`.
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

impl CoarseMap {
    /// Divides the settings' region, which must not be empty, into at most `most_cells` cells.
    pub(super) fn of(Settings { region, most_cells, .. }: &Settings) -> Self {
        let dimensions = region.space().dimensions();
        let mut outlines: Vec<_> = (0..dimensions.len())
            .filter_map(|index| Some((index, region.outline(index)?)))
            .collect();
        outlines.sort_by_key(|(_, outline)| match outline {
            Outline::Theaters(_) => 0,
            Outline::Numbers([low, high]) if low < high => 1,
            Outline::Values([first, last], _) if first < last => 2,
            Outline::Numbers(_) | Outline::Values(..) => 3,
        });
        let scale = |(index, outline): &(usize, Outline<'_>), max_bins| match *outline {
            Outline::Numbers(span) => {
                Some(Scale::numbers(dimensions[*index].name(), span, max_bins))
            }
            Outline::Values(span, names) => {
                Some(Scale::values(dimensions[*index].name(), span, names, max_bins))
            }
            Outline::Theaters(_) => None,
        };
        let (shown, mut grids): (_, Vec<_>) = match &outlines[..] {
            [(index, Outline::Theaters(grounds)), ..] => {
                let cells_per_theater = most_cells / grounds.len().max(1);
                (
                    (*index, None),
                    grounds.iter().map(|ground| Grid::over(ground, cells_per_theater)).collect(),
                )
            }
            [x_dimension, rest @ ..] => {
                let y = rest.first().and_then(|y_dimension| scale(y_dimension, most_cells.isqrt()));
                let x = scale(x_dimension, most_cells / y.as_ref().map_or(1, Scale::bins));
                let grid = x.map(|x| Grid { theater: None, x, y, first_cell: 0 });
                (
                    (x_dimension.0, rest.first().map(|y_dimension| y_dimension.0)),
                    grid.into_iter().collect(),
                )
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

    /// Returns the number of coarse cells.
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

    /// Returns the cells that contain an item, at most one on each sheet. `spot_in` returns the
    /// item's coordinate in the dimension with the given index.
    pub(super) fn cells_at(
        &self,
        spot_in: impl Fn(usize) -> Option<Coordinate>,
    ) -> impl Iterator<Item = usize> {
        let point = match (spot_in(self.shown.0), self.shown.1.map(spot_in)) {
            (Some(Coordinate::Place(place)), _) => Some((place.longitude, place.latitude)),
            (Some(Coordinate::Number(x)), Some(Some(Coordinate::Number(y)))) => Some((x, y)),
            (Some(Coordinate::Number(x)), None) => Some((x, 0.0)),
            _ => None,
        };
        self.grids.iter().filter_map(move |grid| grid.cell_at(point?))
    }

    /// Returns the region that each coarse cell covers, in cell order, or `None` for a cell that
    /// lies outside the summarised region.
    pub(super) fn cell_regions(&self) -> impl Iterator<Item = Option<Region>> {
        let cells =
            self.grids.iter().flat_map(|grid| (0..grid.len()).map(move |index| (grid, index)));
        cells.map(|(grid, index)| {
            self.cell_region(grid, index).filter(|cell_region| cell_region.overlaps(&self.region))
        })
    }

    fn cell_region(&self, grid: &Grid, index: usize) -> Option<Region> {
        let name = |dimension: usize| self.region.space().dimensions()[dimension].name();
        let range = |[from, to]: [f64; 2]| from..=to;
        let x = range(grid.x.inside(index % grid.x.bins()));
        let y = grid.y.as_ref().map(|y| range(y.inside(index / grid.x.bins())));
        let (region, x_dimension) = (self.region.clone(), name(self.shown.0));
        match (y, self.shown.1) {
            (Some(y), Some(y_dimension)) => {
                region.with(x_dimension, x).ok()?.with(name(y_dimension), y).ok()
            }
            (Some(latitudes), None) => region.with(x_dimension, Area::rectangle(latitudes, x)).ok(),
            (None, _) => region.with(x_dimension, x).ok(),
        }
    }
}

impl Grid {
    /// Returns a grid of at most `cells` cells over a theater. The cells are roughly square at the
    /// theater's middle latitude.
    fn over(TheaterBox { theater, latitudes, longitudes }: &TheaterBox<'_>, cells: usize) -> Self {
        let ([south, north], [west, east]) = (*latitudes, *longitudes);
        let aspect_ratio =
            (east - west) * south.midpoint(north).to_radians().cos() / (north - south);
        let rows = ((cells as f64 / aspect_ratio).sqrt().round() as usize).clamp(1, cells);
        let y = Scale::latitudes(*latitudes, rows);
        let x = Scale::longitudes(*longitudes, cells / y.bins());
        Self { theater: Some((*theater).to_owned()), x, y: Some(y), first_cell: 0 }
    }

    fn len(&self) -> usize {
        self.x.bins() * self.y.as_ref().map_or(1, Scale::bins)
    }

    fn cell_at(&self, (x, y): (f64, f64)) -> Option<usize> {
        let row = self.y.as_ref().map_or(Some(0), |scale| scale.bin(y))?;
        // A pole has every longitude, so it is on the sheet whatever longitude was given.
        let is_a_pole = self.theater.is_some() && y.abs() == 90.0;
        let column = self.x.bin(x).or(is_a_pole.then_some(0))?;
        Some(self.first_cell + row * self.x.bins() + column)
    }
}
