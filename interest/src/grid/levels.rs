//! At which resolutions a grid holds a region.

use smallvec::SmallVec;

use crate::space::{Bounds, Kind, Level};
use crate::{Dimension, Region};

pub(super) type Levels = SmallVec<[Level; 8]>;

/// In each dimension, the resolution nearest to `growth` times the region's size.
///
/// The whole dimension counts as the coarsest resolution.
pub(super) fn of(region: &Region, growth: f64) -> Levels {
    let dimensions = region.space().dimensions().iter().enumerate();
    let level = |(index, dimension)| {
        level_in(dimension, region.bounds(index), region.resolution(index), growth)
    };
    dimensions.map(level).collect()
}

fn level_in(dimension: &Dimension, bounds: &Bounds, wish: Option<f64>, growth: f64) -> Level {
    let pick =
        |sizes: &[f64], whole: f64, own: f64| nearest(sizes, whole, wish.unwrap_or(own), growth);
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
                nearest(&theater.altitude.resolutions, ceiling - floor, height, growth),
            )
        }
        _ => (0, 0),
    };
    Level { main, altitude }
}

/// Nearness is by ratio. Nothing counts as smaller than the finest, so enough growth always tells.
fn nearest(sizes: &[f64], whole: f64, size: f64, growth: f64) -> u8 {
    let size = size.max(sizes.last().copied().unwrap_or(whole)) * growth;
    let coarser = std::iter::once(&whole).chain(sizes);
    coarser.zip(sizes).take_while(|&(coarse, fine)| size / coarse < fine / size).count() as u8
}
