//! Divides one dimension into numbered bins at one of its resolutions.

use smallvec::SmallVec;

use super::Bounds;
use super::dimension::{Dimension, Kind, Theater};
use crate::earth::{Rectangle, SurfaceGrid};
use crate::{Area, Position};

/// Altitude ranges are widened by this much before their layers are computed, to absorb rounding
/// errors.
const ALTITUDE_MARGIN_KM: f64 = 1e-6;

/// The first and last bin of each range of consecutive bins, in ascending order, with gaps between
/// the ranges.
pub(crate) type Runs = SmallVec<[u64; 2], 4>;

/// Selects a resolution of a dimension, and of its altitude, counting from 1 for the coarsest.
/// Level 0 leaves the dimension undivided.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Level {
    pub(crate) main: u8,
    pub(crate) altitude: u8,
}

/// One dimension, divided into numbered bins.
#[derive(Clone, Debug)]
pub(super) enum Partition {
    Whole,
    Linear(UniformBins),
    /// If `has_outside` is true, one extra bin represents everything outside the theaters.
    Theaters {
        theaters: Vec<TheaterBins>,
        has_outside: bool,
    },
}

impl Partition {
    /// Returns the partition that routers use: the coarsest resolution, or a single bin if the
    /// dimension has `distribute: false`.
    pub(super) fn routed(dimension: &Dimension) -> Self {
        match dimension.kind() {
            _ if !dimension.is_distributed() => Self::Whole,
            Kind::Theaters(theaters) => {
                let divide = |theater: &Theater| {
                    let level = Level { main: 1, altitude: theater.altitude.distribute.into() };
                    TheaterBins::new(theater, dimension, level)
                };
                Self::Theaters {
                    theaters: theaters.iter().map(divide).collect(),
                    has_outside: false,
                }
            }
            _ => Self::at(dimension, Level { main: 1, altitude: 0 }),
        }
    }

    /// Returns the partition at the resolution that `level` selects, as a `Grid` uses it.
    /// Overlapping regions always share a bin, even if they overlap only outside the theaters.
    pub(super) fn at(dimension: &Dimension, level: Level) -> Self {
        let line =
            |span| Self::Linear(UniformBins::new(span, cell_size(dimension.sizes(), level.main)));
        match dimension.kind() {
            _ if level == Level::default() => Self::Whole,
            Kind::Numbers(span) => line(span),
            Kind::Values(count, _) => line([0.0, count as f64]),
            Kind::Theaters(theaters) => {
                let theaters =
                    theaters.iter().map(|theater| TheaterBins::new(theater, dimension, level));
                Self::Theaters { theaters: theaters.collect(), has_outside: true }
            }
        }
    }

    /// Returns the number of bins. The count saturates, so that a partition that is far too fine
    /// can still be measured and rejected.
    pub(super) fn bins(&self) -> u64 {
        match self {
            Self::Whole => 1,
            Self::Linear(line) => line.bins,
            Self::Theaters { theaters, has_outside } => theaters
                .iter()
                .map(TheaterBins::bins)
                .fold(u64::from(*has_outside), u64::saturating_add),
        }
    }

    /// Returns the bins that contain any part of `bounds`. Once a theater wholly contains an area,
    /// the theaters after it contribute no bins.
    pub(super) fn cover(&self, bounds: &Bounds) -> Runs {
        let mut runs = Runs::new();
        let mut push = |first: u64, last: u64| match runs.last_mut() {
            Some([_, end]) if first <= *end + 1 => *end = last.max(*end),
            _ => runs.push([first, last]),
        };
        match (self, bounds) {
            (_, Bounds::Nothing) => {}
            (Self::Linear(line), Bounds::Spans(spans)) => {
                spans.iter().for_each(|&[low, high]| push(line.bin(low), line.bin(high)));
            }
            (Self::Theaters { theaters, has_outside }, Bounds::Area(area)) => {
                let mut first = 0;
                let is_contained = theaters.iter().any(|theater| {
                    let contains_area =
                        theater.cover(area, |from, to| push(first + from, first + to));
                    first += theater.bins();
                    contains_area
                });
                if *has_outside && !is_contained {
                    push(first, first);
                }
            }
            _ => push(0, self.bins() - 1),
        }
        runs
    }

    /// Estimates the steps that [`cover`](Self::cover) would take, beyond one step per span.
    pub(super) fn cover_cost(&self, bounds: &Bounds) -> u64 {
        let (Self::Theaters { theaters, .. }, Bounds::Area(area)) = (self, bounds) else {
            return 0;
        };
        let ([low, high], height) = (area.altitudes(), area.width());
        let rows = |theater: &TheaterBins| {
            (theater.layers.bin(high) - theater.layers.bin(low) + 1)
                .saturating_mul(theater.surface.bands_in(height))
        };
        theaters.iter().map(rows).max().unwrap_or(0)
    }

    /// Returns the index, surface cell count and altitude layer count of the theater with the most
    /// bins, or `None` if the partition has no theaters.
    pub(super) fn largest_theater(&self) -> Option<(usize, u64, u64)> {
        let Self::Theaters { theaters, .. } = self else { return None };
        let (index, theater) =
            theaters.iter().enumerate().max_by_key(|(_, theater)| theater.bins())?;
        Some((index, theater.surface.cells(), theater.layers.bins))
    }

    /// Returns the centre of a bin, projected onto the Earth's surface, or `None` unless the bin is
    /// in a theater.
    pub(super) fn position_of(&self, mut bin: u64) -> Option<Position> {
        let Self::Theaters { theaters, .. } = self else { return None };
        for theater in theaters {
            if bin < theater.bins() {
                return Some(theater.surface.middle_of(bin % theater.surface.cells()));
            }
            bin -= theater.bins();
        }
        None
    }

    /// Returns the interval of a bin, or `None` if the dimension is geographic or undivided.
    pub(super) fn span_of(&self, bin: u64) -> Option<[f64; 2]> {
        let Self::Linear(UniformBins { low, width, .. }) = self else { return None };
        Some([bin, bin + 1].map(|edge| low + edge as f64 * width))
    }
}

/// Returns the cell size at `level`: infinite at level 0, and the finest size if `sizes` has too
/// few levels.
fn cell_size(sizes: &[f64], level: u8) -> f64 {
    sizes[..sizes.len().min(level.into())].last().copied().unwrap_or(f64::INFINITY)
}

/// Bins of equal width. Values outside the range fall in the first or last bin.
#[derive(Clone, Debug)]
pub(super) struct UniformBins {
    low: f64,
    width: f64,
    bins: u64,
}

impl UniformBins {
    fn new([low, high]: [f64; 2], width: f64) -> Self {
        // The factor keeps rounding from adding a bin: 500 / (500 / 600) must give 600, not 601.
        let bins = ((high - low) / width * (1.0 - 1e-12)).ceil().max(1.0) as u64;
        Self { low, width, bins }
    }

    /// Returns the bin of `value`. The result is monotonic in `value`, so intersecting spans share
    /// a bin despite rounding.
    fn bin(&self, value: f64) -> u64 {
        (((value - self.low) / self.width) as u64).min(self.bins - 1)
    }
}

/// The bins of one theater: its surface cells, repeated for each altitude layer.
#[derive(Clone, Debug)]
pub(super) struct TheaterBins {
    ground: Rectangle,
    altitudes: [f64; 2],
    surface: SurfaceGrid,
    layers: UniformBins,
}

impl TheaterBins {
    fn new(theater: &Theater, dimension: &Dimension, level: Level) -> Self {
        let ground = Rectangle::new(theater.latitude.into(), theater.longitude.into());
        let height = cell_size(&theater.altitude.resolutions, level.altitude);
        Self {
            ground,
            altitudes: theater.area().altitudes(),
            surface: SurfaceGrid::new(ground, cell_size(theater.sizes(dimension), level.main)),
            layers: UniformBins::new(theater.altitude.span(), height),
        }
    }

    fn bins(&self) -> u64 {
        self.surface.cells().saturating_mul(self.layers.bins)
    }

    /// Calls `run` with the first and last bin of each range of consecutive bins that `area` may
    /// touch. Returns true if the area lies wholly inside this theater, although an area at the
    /// very edge may give false.
    fn cover(&self, area: &Area, mut run: impl FnMut(u64, u64)) -> bool {
        let ([low, high], [floor, ceiling]) = (area.altitudes(), self.altitudes);
        if low - ALTITUDE_MARGIN_KM > ceiling || high + ALTITUDE_MARGIN_KM < floor {
            return false;
        }
        let (footprint, mut surface_runs) = (area.footprint(), Runs::new());
        self.surface.cover(&footprint, |from, to| surface_runs.push([from, to]));
        for layer in
            self.layers.bin(low - ALTITUDE_MARGIN_KM)..=self.layers.bin(high + ALTITUDE_MARGIN_KM)
        {
            let first = layer * self.surface.cells();
            surface_runs.iter().for_each(|[from, to]| run(first + from, first + to));
        }
        floor <= low && high <= ceiling && footprint.is_within(&self.ground)
    }
}
