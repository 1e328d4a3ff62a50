//! Chooses the resolutions at which a grid stores a region.

use smallvec::SmallVec;

use crate::space::{Bounds, Kind, Level};
use crate::{Dimension, Region};

pub(super) type Levels = SmallVec<Level, 8>;

/// Returns, for each dimension, the [`Level`] whose cell size is nearest to `scale` times the
/// region's size. A resolution set by [`Region::with_resolution`] replaces the region's size,
/// except when the altitude level is chosen.
///
/// The undivided dimension counts as the coarsest level.
pub(super) fn for_region(region: &Region, scale: f64) -> Levels {
    let dimensions = region.space().dimensions().iter().enumerate();
    let level = |(index, dimension)| {
        level_in(dimension, region.bounds(index), region.resolution(index), scale)
    };
    dimensions.map(level).collect()
}

fn level_in(dimension: &Dimension, bounds: &Bounds, requested: Option<f64>, scale: f64) -> Level {
    let pick = |sizes: &[f64], whole: f64, region_size: f64| {
        nearest(sizes, whole, requested.unwrap_or(region_size), scale)
    };
    let longest =
        |spans: &[[f64; 2]]| spans.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
    let (main, altitude) = match (dimension.kind(), bounds) {
        (Kind::Numbers([low, high]), Bounds::Spans(spans)) => {
            (pick(dimension.sizes(), high - low, longest(spans)), 0)
        }
        (Kind::Values(count, _), Bounds::Spans(spans)) => {
            (pick(dimension.sizes(), count as f64, longest(spans) + 1.0), 0)
        }
        (Kind::Theaters(theaters), Bounds::Area(area)) => {
            let [earlier @ .., last] = theaters else { return Level::default() };
            let theater =
                earlier.iter().find(|theater| theater.area().overlaps(area)).unwrap_or(last);
            let ([low, high], [floor, ceiling]) = (area.altitudes(), theater.altitude.span());
            let height = high.min(ceiling) - low.max(floor);
            (
                pick(theater.sizes(dimension), theater.area().width(), area.width()),
                nearest(&theater.altitude.resolutions, ceiling - floor, height, scale),
            )
        }
        _ => (0, 0),
    };
    Level { main, altitude }
}

/// Returns the level whose cell size is nearest, by ratio, to `size` times `scale`. Level 0 has the
/// cell size `whole`, and level `n` has the cell size `sizes[n - 1]`.
///
/// `size` is first raised to the finest cell size, so that a large enough `scale` reaches level 0
/// even for a point.
fn nearest(sizes: &[f64], whole: f64, size: f64, scale: f64) -> u8 {
    let size = size.max(sizes.last().copied().unwrap_or(whole)) * scale;
    let coarser = std::iter::once(&whole).chain(sizes);
    // Go one level finer while `size` is below the geometric mean of the two cell sizes.
    coarser.zip(sizes).take_while(|&(coarse, fine)| size / coarse < fine / size).count() as u8
}
