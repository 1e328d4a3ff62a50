//! Where a region or a cell lies, for those who draw a space.

use super::{Bounds, Region};
use crate::earth::{Rectangle, Shape};
use crate::space::Kind;
use crate::{Area, Position, Space, Theater};

/// The bounds of a region in one dimension.
#[derive(Clone, Debug, PartialEq)]
pub enum Outline<'a> {
    /// The least and the greatest number.
    Numbers([f64; 2]),
    /// The first and the last value, and the names of all values if they have any.
    Values([u32; 2], &'a [String]),
    /// A box in each theater that it touches.
    Theaters(Vec<Ground<'a>>),
}

/// A part of one theater, between two parallels and two meridians.
#[derive(Clone, Debug, PartialEq)]
pub struct Ground<'a> {
    /// The theater's name.
    pub theater: &'a str,
    /// From south to north.
    pub latitudes: [f64; 2],
    /// From west to east. East of the date line they count on past 180.
    pub longitudes: [f64; 2],
}

/// One point of one dimension.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spot {
    /// A number, or the number of a value.
    Number(f64),
    /// A place on the surface.
    Place(Position),
}

impl Region {
    /// Its bounds in a dimension, which are counted from 0. An empty region has none.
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
                Outline::Theaters(theaters.iter().filter_map(|each| ground(each, area)).collect())
            }
        })
    }

    /// Its middle in a dimension, unless it is empty or leaves that dimension out.
    #[doc(hidden)]
    pub fn middle(&self, dimension: usize) -> Option<Spot> {
        let Bounds::Area(Area(shape)) = self.bounds(dimension) else {
            return hull(self.bounds(dimension))
                .map(|[low, high]| Spot::Number(low.midpoint(high)));
        };
        Some(Spot::Place(match *shape {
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
    /// The middle of a routed cell in a dimension, if the space has that cell and distributes that
    /// dimension.
    #[doc(hidden)]
    pub fn middle_of_cell(&self, cell: u32, dimension: usize) -> Option<Spot> {
        let (routed, cell) = (self.routed(), u64::from(cell));
        let kind = self.dimensions().get(dimension).filter(|_| cell < routed.cells())?.kind();
        // The last bin of a line may reach past the dimension's end.
        match (kind, routed.span_of(cell, dimension)) {
            (Kind::Numbers([_, end]), Some([low, high])) => {
                Some(Spot::Number(low.midpoint(high.min(end))))
            }
            (Kind::Values(count, _), Some([low, high])) => {
                Some(Spot::Number(low.midpoint(high.min(count as f64) - 1.0)))
            }
            _ => routed.place_of(cell, dimension).map(Spot::Place),
        }
    }
}

fn hull(bounds: &Bounds) -> Option<[f64; 2]> {
    let Bounds::Spans(spans) = bounds else { return None };
    Some([spans.first()?[0], spans.last()?[1]])
}

/// What an area holds of a theater. With no area, all of it.
fn ground<'a>(theater: &'a Theater, area: Option<&Area>) -> Option<Ground<'a>> {
    let whole = Rectangle::new(theater.latitude.into(), theater.longitude.into());
    let Rectangle { south, north, longitudes } = match area {
        Some(area) if !area.overlaps(&theater.area()) => return None,
        Some(area) => area.footprint().enclosure().within(&whole),
        None => whole,
    };
    let west = (longitudes.west + 180.0).rem_euclid(360.0) - 180.0;
    let west = if (-180.0..180.0).contains(&longitudes.west) { longitudes.west } else { west };
    Some(Ground {
        theater: &theater.name,
        latitudes: [south, north],
        longitudes: [west, west + longitudes.width],
    })
}
