//! Places on a round Earth.

mod area;
mod footprint;
mod surface;

use serde::{Deserialize, Serialize};

pub use area::Area;
pub(crate) use area::Shape;
pub(crate) use footprint::{Footprint, Rectangle};
pub(crate) use surface::Surface;

/// A length.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Kilometers(pub f64);

impl Kilometers {
    /// The radius of the round Earth on which all positions lie.
    pub const EARTH_RADIUS: Self = Self(RADIUS);
}

const RADIUS: f64 = 6371.0;
pub(crate) const KM_PER_DEGREE: f64 = RADIUS * std::f64::consts::PI / 180.0;

/// A point on, above or below the Earth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Position {
    /// Degrees north, from -90 to 90.
    pub latitude: f64,
    /// Degrees east, from -180 to 180.
    pub longitude: f64,
    /// The height above the surface.
    pub altitude: Kilometers,
}

impl Position {
    /// The point on the surface at these degrees north and east.
    pub const fn new(latitude: f64, longitude: f64) -> Self {
        Self { latitude, longitude, altitude: Kilometers(0.0) }
    }

    /// The same place at this altitude.
    pub const fn at_altitude(self, altitude: Kilometers) -> Self {
        Self { altitude, ..self }
    }

    /// Kilometers from the Earth's centre: towards 0° N 0° E, 0° N 90° E, and the north pole.
    pub fn to_cartesian(self) -> [f64; 3] {
        let (north, across) = self.latitude.to_radians().sin_cos();
        let (east, ahead) = self.longitude.to_radians().sin_cos();
        let radius = RADIUS + self.altitude.0;
        [radius * across * ahead, radius * across * east, radius * north]
    }

    /// The reverse of [`to_cartesian`](Self::to_cartesian).
    pub fn from_cartesian([x, y, z]: [f64; 3]) -> Self {
        let across = (x * x + y * y).sqrt();
        Self {
            latitude: z.atan2(across).to_degrees(),
            longitude: y.atan2(x).to_degrees(),
            altitude: Kilometers((across * across + z * z).sqrt() - RADIUS),
        }
    }

    /// The distance in a straight line, through the Earth if need be.
    pub fn distance(self, other: Self) -> Kilometers {
        Kilometers(distance(self.to_cartesian(), other.to_cartesian()))
    }
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    let [x, y, z] = [0, 1, 2].map(|axis| a[axis] - b[axis]);
    (x * x + y * y + z * z).sqrt()
}
