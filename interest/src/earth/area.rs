//! A region's extent in a theater dimension.

use std::ops::RangeInclusive;

use super::{Footprint, KM_PER_DEGREE, Kilometers, Position, RADIUS, Rectangle, distance};

const ALL_ALTITUDES: [f64; 2] = [f64::MIN, f64::MAX];
/// Areas this many kilometers apart count as touching, so that rounding never parts two that do.
const TOUCHING: f64 = 1e-9;

/// A part of the world. A [`Position`] converts to an area of no size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Area(pub(crate) Shape);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    Box { latitudes: [f64; 2], longitudes: [f64; 2], altitudes: [f64; 2] },
    Circle { latitude: f64, longitude: f64, range: f64 },
    Sphere { centre: Position, cartesian: [f64; 3], range: f64 },
}

impl Area {
    /// Everything within `range` of `centre`, in a straight line.
    pub fn sphere(centre: Position, range: Kilometers) -> Self {
        Self(Shape::Sphere { centre, cartesian: centre.to_cartesian(), range: range.0 })
    }

    /// Everything above and below the ground that is within `range` of a place, along the surface.
    pub fn circle(latitude: f64, longitude: f64, range: Kilometers) -> Self {
        Self(Shape::Circle { latitude, longitude, range: range.0 })
    }

    /// Everything between two parallels, from south to north, and two meridians, from west to east.
    /// So `170.0..=-170.0` crosses the date line.
    pub fn rectangle(latitudes: RangeInclusive<f64>, longitudes: RangeInclusive<f64>) -> Self {
        Self::block(latitudes, longitudes, Kilometers(f64::MIN)..=Kilometers(f64::MAX))
    }

    /// A [`rectangle`](Self::rectangle) between two altitudes.
    pub fn block(
        latitudes: RangeInclusive<f64>,
        longitudes: RangeInclusive<f64>,
        altitudes: RangeInclusive<Kilometers>,
    ) -> Self {
        Self(Shape::Box {
            latitudes: [*latitudes.start(), *latitudes.end()],
            longitudes: [*longitudes.start(), *longitudes.end()],
            altitudes: [altitudes.start().0, altitudes.end().0],
        })
    }

    /// Whether the two share a point. Against a box or a circle, a sphere counts as all the
    /// altitudes that it reaches, over all the ground under it.
    pub fn overlaps(&self, other: &Self) -> bool {
        let ([floor, ceiling], [other_floor, other_ceiling]) =
            (self.altitudes(), other.altitudes());
        match (&self.0, &other.0) {
            (
                Shape::Sphere { cartesian: a, range, .. },
                Shape::Sphere { cartesian: b, range: reach, .. },
            ) => distance(*a, *b) <= range + reach + TOUCHING,
            _ => {
                floor.max(other_floor) <= ceiling.min(other_ceiling) + TOUCHING
                    && self.footprint().meets(&other.footprint())
            }
        }
    }

    /// Says what is wrong with its numbers, if anything.
    pub fn fault(&self) -> Option<String> {
        let (latitudes, longitudes, altitudes, range) = match self.0 {
            Shape::Box { latitudes, longitudes, altitudes } => {
                (latitudes, longitudes, altitudes, 0.0)
            }
            Shape::Circle { latitude, longitude, range } => {
                ([latitude; 2], [longitude; 2], ALL_ALTITUDES, range)
            }
            Shape::Sphere { centre, range, .. } => {
                ([centre.latitude; 2], [centre.longitude; 2], [centre.altitude.0; 2], range)
            }
        };
        let outside =
            |pair: [f64; 2], most: f64| pair.into_iter().find(|v| !(-most..=most).contains(v));
        if let Some(latitude) = outside(latitudes, 90.0) {
            Some(format!("the latitude {latitude} is not from -90 to 90"))
        } else if let Some(longitude) = outside(longitudes, 180.0) {
            Some(format!("the longitude {longitude} is not from -180 to 180"))
        } else if let Some(altitude) = outside(altitudes, f64::MAX) {
            Some(format!("the altitude {altitude} is not a finite number"))
        } else if !(0.0..=f64::MAX).contains(&range) {
            Some(format!("the range {range} km is not a finite number of 0 or more"))
        } else if latitudes[0] > latitudes[1] {
            Some(format!("the latitudes {latitudes:?} are reversed: give the southern first"))
        } else if altitudes[0] > altitudes[1] {
            Some(format!("the altitudes {altitudes:?} are reversed: give the lower first"))
        } else if matches!(self.0, Shape::Sphere { .. }) && altitudes[0] < -RADIUS {
            Some(format!("the altitude {} km is below the Earth's centre", altitudes[0]))
        } else {
            None
        }
    }

    pub(crate) fn footprint(&self) -> Footprint {
        match self.0 {
            Shape::Box { latitudes, longitudes, .. } => {
                Footprint::Rectangle(Rectangle::new(latitudes, longitudes))
            }
            Shape::Circle { latitude, longitude, range } => {
                Footprint::Cap { latitude, longitude, radius: (range / KM_PER_DEGREE).min(180.0) }
            }
            // The cone from the Earth's centre that just holds the sphere.
            Shape::Sphere { centre: Position { latitude, longitude, altitude }, range, .. } => {
                let sine = (range + TOUCHING) / (RADIUS + altitude.0);
                let radius = if sine < 1.0 - 1e-9 { sine.asin().to_degrees() } else { 180.0 };
                Footprint::Cap { latitude, longitude, radius }
            }
        }
    }

    pub(crate) fn altitudes(&self) -> [f64; 2] {
        match self.0 {
            Shape::Box { altitudes, .. } => altitudes,
            Shape::Circle { .. } => ALL_ALTITUDES,
            Shape::Sphere { centre, range, .. } => {
                [centre.altitude.0 - range, centre.altitude.0 + range]
            }
        }
    }

    /// About how many kilometers it is across.
    pub(crate) fn width(&self) -> f64 {
        match self.0 {
            Shape::Box { latitudes, longitudes, .. } => {
                let Rectangle { south, north, longitudes } = Rectangle::new(latitudes, longitudes);
                let shrink = 0.0_f64.clamp(south, north).to_radians().cos();
                (north - south).max(longitudes.width * shrink) * KM_PER_DEGREE
            }
            Shape::Circle { range, .. } | Shape::Sphere { range, .. } => 2.0 * range,
        }
    }
}

impl From<Position> for Area {
    fn from(position: Position) -> Self {
        Self::sphere(position, Kilometers(0.0))
    }
}
