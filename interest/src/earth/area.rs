//! The volumes that a region can occupy in a geographic dimension: boxes, circles and spheres.

use std::ops::RangeInclusive;

use super::{EARTH_RADIUS_KM, Footprint, KM_PER_DEGREE, Kilometers, Position, Rectangle, distance};

const ALL_ALTITUDES: [f64; 2] = [f64::MIN, f64::MAX];
/// Areas within this distance count as touching, so that rounding never separates two areas that do
/// touch.
const TOLERANCE_KM: f64 = 1e-9;

/// A volume on, above or below the Earth's surface. A [`Position`] converts to an area of zero
/// size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Area(pub(crate) Shape);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    Box { latitudes: [f64; 2], longitudes: [f64; 2], altitudes: [f64; 2] },
    Circle { latitude: f64, longitude: f64, range: f64 },
    Sphere { centre: Position, cartesian: [f64; 3], range: f64 },
}

impl Area {
    /// Returns the area within a straight-line distance `range` of `centre`.
    pub fn sphere(centre: Position, range: Kilometers) -> Self {
        Self(Shape::Sphere { centre, cartesian: centre.to_cartesian(), range: range.0 })
    }

    /// Returns the area within the great-circle distance `range` of a point, at all altitudes. The
    /// point is given in degrees north and east.
    pub fn circle(latitude: f64, longitude: f64, range: Kilometers) -> Self {
        Self(Shape::Circle { latitude, longitude, range: range.0 })
    }

    /// Returns the area between two parallels, given south to north, and two meridians, given west
    /// to east, at all altitudes. Angles are in degrees north and east. The longitudes
    /// `170.0..=-170.0` cross the date line.
    pub fn rectangle(latitudes: RangeInclusive<f64>, longitudes: RangeInclusive<f64>) -> Self {
        Self::block(latitudes, longitudes, Kilometers(f64::MIN)..=Kilometers(f64::MAX))
    }

    /// Returns a [`rectangle`](Self::rectangle) that is limited to a range of altitudes.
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

    /// Returns true if the two areas share a point.
    ///
    /// When a sphere is compared with a box or a circle, the sphere is enlarged to the column that
    /// has the same footprint on the ground and the same range of altitudes. A near miss can
    /// therefore count as an overlap.
    pub fn overlaps(&self, other: &Self) -> bool {
        let ([floor, ceiling], [other_floor, other_ceiling]) =
            (self.altitudes(), other.altitudes());
        match (&self.0, &other.0) {
            (
                Shape::Sphere { cartesian: a, range, .. },
                Shape::Sphere { cartesian: b, range: other_range, .. },
            ) => distance(*a, *b) <= range + other_range + TOLERANCE_KM,
            _ => {
                floor.max(other_floor) <= ceiling.min(other_ceiling) + TOLERANCE_KM
                    && self.footprint().intersects(&other.footprint())
            }
        }
    }

    /// Returns a description of the first invalid coordinate or range, or `None` if the area is
    /// valid.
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
            |pair: [f64; 2], limit: f64| pair.into_iter().find(|v| !(-limit..=limit).contains(v));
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
        } else if matches!(self.0, Shape::Sphere { .. }) && altitudes[0] < -EARTH_RADIUS_KM {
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
            // The footprint is where the surface meets the narrowest cone from the Earth's centre
            // that contains the sphere. A sphere that reaches the centre covers the whole surface.
            Shape::Sphere { centre: Position { latitude, longitude, altitude }, range, .. } => {
                let sine = (range + TOLERANCE_KM) / (EARTH_RADIUS_KM + altitude.0);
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

    /// Returns the approximate horizontal extent in kilometers.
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
