//! The geometry of regions and cells, for code that draws a space.

use super::{Bounds, Region};
use crate::earth::{Rectangle, Shape};
use crate::space::Kind;
use crate::{Area, Position, Space, Theater};

/// The bounds of a region in one dimension.
#[derive(Clone, Debug, PartialEq)]
pub enum Outline<'a> {
    /// The region's minimum and maximum in a numeric dimension.
    Numbers([f64; 2]),
    /// The indexes of the region's first and last value, and the names of all the dimension's
    /// values. A category dimension has only numbers, so its list of names is empty.
    Values([u32; 2], &'a [String]),
    /// A bounding box in each theater that the region touches.
    Theaters(Vec<TheaterBox<'a>>),
}

/// A part of one theater, between two parallels and two meridians.
#[derive(Clone, Debug, PartialEq)]
pub struct TheaterBox<'a> {
    /// The theater's name.
    pub theater: &'a str,
    /// The southern and northern limits, in degrees north.
    pub latitudes: [f64; 2],
    /// The western and eastern limits, in degrees east. The eastern limit exceeds 180 if the box
    /// crosses the date line.
    pub longitudes: [f64; 2],
}

/// A point in one dimension.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Coordinate {
    /// A number, or the index of an enumerated or category value.
    Number(f64),
    /// A position on the Earth's surface.
    Place(Position),
}

impl Region {
    /// Returns the region's bounds in the dimension with this index, or `None` if there is no such
    /// dimension or the region is empty.
    ///
    /// Used by the summary gateway in `fedmesh-gateways`.
    #[doc(hidden)]
    pub fn outline(&self, dimension: usize) -> Option<Outline<'_>> {
        let kind = self.space.dimensions().get(dimension).filter(|_| !self.is_empty())?.kind();
        let bounds = self.bounds(dimension);
        Some(match kind {
            Kind::Numbers(all) => Outline::Numbers(hull(bounds).unwrap_or(all)),
            Kind::Values(count, names) => {
                let span = hull(bounds).unwrap_or([0.0, count as f64 - 1.0]);
                Outline::Values(span.map(|value| value as u32), names)
            }
            Kind::Theaters(theaters) => {
                let area = if let Bounds::Area(area) = bounds { Some(area) } else { None };
                Outline::Theaters(
                    theaters.iter().filter_map(|each| box_in_theater(each, area)).collect(),
                )
            }
        })
    }

    /// Returns the region's centre in the dimension with this index, or `None` if the region is
    /// empty in that dimension or does not narrow it.
    ///
    /// Used by the summary gateway in `fedmesh-gateways`.
    #[doc(hidden)]
    pub fn middle(&self, dimension: usize) -> Option<Coordinate> {
        let Bounds::Area(Area(shape)) = self.bounds(dimension) else {
            return hull(self.bounds(dimension))
                .map(|[low, high]| Coordinate::Number(low.midpoint(high)));
        };
        Some(Coordinate::Place(match *shape {
            Shape::Box { latitudes, longitudes, .. } => {
                Rectangle::new(latitudes, longitudes).middle()
            }
            Shape::Circle { latitude, longitude, .. }
            | Shape::Sphere { centre: Position { latitude, longitude, .. }, .. } => {
                Position::new(latitude, longitude)
            }
        }))
    }
}

impl Space {
    /// Returns the centre of a routing cell in the dimension with this index, or `None` if there is
    /// no such cell or dimension, or if routers do not filter by the dimension.
    ///
    /// Used by the DIS and summary gateways in `fedmesh-gateways`.
    #[doc(hidden)]
    pub fn middle_of_cell(&self, cell: u32, dimension: usize) -> Option<Coordinate> {
        let (routed, cell) = (self.routed(), u64::from(cell));
        let kind = self.dimensions().get(dimension).filter(|_| cell < routed.cells())?.kind();
        // The last cell's interval may extend past the end of the dimension.
        match (kind, routed.span_of(cell, dimension)) {
            (Kind::Numbers([_, end]), Some([low, high])) => {
                Some(Coordinate::Number(low.midpoint(high.min(end))))
            }
            (Kind::Values(count, _), Some([low, high])) => {
                Some(Coordinate::Number(low.midpoint(high.min(count as f64) - 1.0)))
            }
            _ => routed.position_of(cell, dimension).map(Coordinate::Place),
        }
    }
}

fn hull(bounds: &Bounds) -> Option<[f64; 2]> {
    let Bounds::Spans(spans) = bounds else { return None };
    Some([spans.first()?[0], spans.last()?[1]])
}

/// Returns the bounding box of `area` inside `theater`, or `None` if they do not overlap. With no
/// area, returns the whole theater.
fn box_in_theater<'a>(theater: &'a Theater, area: Option<&Area>) -> Option<TheaterBox<'a>> {
    let whole = Rectangle::new(theater.latitude.into(), theater.longitude.into());
    let Rectangle { south, north, longitudes } = match area {
        Some(area) if !area.overlaps(&theater.area()) => return None,
        Some(area) => area.footprint().bounding_box().clipped_to(&whole),
        None => whole,
    };
    let west = (longitudes.west + 180.0).rem_euclid(360.0) - 180.0;
    let west = if (-180.0..180.0).contains(&longitudes.west) { longitudes.west } else { west };
    Some(TheaterBox {
        theater: &theater.name,
        latitudes: [south, north],
        longitudes: [west, west + longitudes.width],
    })
}
