//! Geometry on a spherical Earth.
//!
//! `area` has the volumes that a region can occupy, `footprint` projects them onto the surface, and
//! `surface` divides the surface into cells.

mod area;
mod footprint;
mod surface;

use serde::{Deserialize, Serialize};

pub use area::Area;
pub(crate) use area::Shape;
pub(crate) use footprint::{Footprint, Rectangle};
pub(crate) use surface::SurfaceGrid;

/// A length in kilometers.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Kilometers(pub f64);

impl Kilometers {
    /// The radius of the spherical Earth that all positions refer to.
    pub const EARTH_RADIUS: Self = Self(EARTH_RADIUS_KM);
}

const EARTH_RADIUS_KM: f64 = 6371.0;
pub(crate) const KM_PER_DEGREE: f64 = EARTH_RADIUS_KM * std::f64::consts::PI / 180.0;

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
    /// Returns the point on the surface at the given degrees north and east.
    pub const fn new(latitude: f64, longitude: f64) -> Self {
        Self { latitude, longitude, altitude: Kilometers(0.0) }
    }

    /// Returns the same latitude and longitude at another altitude.
    pub const fn at_altitude(self, altitude: Kilometers) -> Self {
        Self { altitude, ..self }
    }

    /// Returns Earth-centred coordinates in kilometers. The axes point to 0° N 0° E, to 0° N 90° E,
    /// and to the north pole.
    pub fn to_cartesian(self) -> [f64; 3] {
        let (sin_lat, cos_lat) = self.latitude.to_radians().sin_cos();
        let (sin_lon, cos_lon) = self.longitude.to_radians().sin_cos();
        let radius = EARTH_RADIUS_KM + self.altitude.0;
        [radius * cos_lat * cos_lon, radius * cos_lat * sin_lon, radius * sin_lat]
    }

    /// Converts from the Earth-centred coordinates of [`to_cartesian`](Self::to_cartesian).
    pub fn from_cartesian([x, y, z]: [f64; 3]) -> Self {
        let from_axis = (x * x + y * y).sqrt();
        Self {
            latitude: z.atan2(from_axis).to_degrees(),
            longitude: y.atan2(x).to_degrees(),
            altitude: Kilometers((from_axis * from_axis + z * z).sqrt() - EARTH_RADIUS_KM),
        }
    }

    /// Returns the straight-line distance to `other`. The line may pass through the Earth.
    pub fn distance(self, other: Self) -> Kilometers {
        Kilometers(distance(self.to_cartesian(), other.to_cartesian()))
    }
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    let [x, y, z] = [0, 1, 2].map(|axis| a[axis] - b[axis]);
    (x * x + y * y + z * z).sqrt()
}
