//! Vectors in the Earth-centred, Earth-fixed frame, in kilometers and seconds.

use std::ops::{Add, Mul, Sub};

use fedmesh_interest::{Kilometers, Position};
use serde::{Deserialize, Serialize};

use super::error::{check_magnitude, check_range};
use super::{ScriptError, Velocity};

pub(super) const EARTH_RADIUS: f64 = Kilometers::EARTH_RADIUS.0;

/// Components along the axes of [`Position::to_cartesian`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Vector(pub(super) [f64; 3]);

impl Vector {
    pub(super) const ZERO: Self = Self([0.0; 3]);

    #[inline]
    pub(super) fn dot(self, Self([x, y, z]): Self) -> f64 {
        self.0[0] * x + self.0[1] * y + self.0[2] * z
    }

    #[inline]
    pub(super) fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    pub(super) fn to_position(self) -> Position {
        Position::from_cartesian(self.0)
    }

    pub(super) fn check(self, what: &'static str) -> Result<(), ScriptError> {
        self.0.into_iter().try_for_each(|part| check_magnitude(what, part, 1e10))
    }
}

impl From<Position> for Vector {
    fn from(position: Position) -> Self {
        Self(position.to_cartesian())
    }
}

impl Add for Vector {
    type Output = Self;

    #[inline]
    fn add(self, Self([x, y, z]): Self) -> Self {
        Self([self.0[0] + x, self.0[1] + y, self.0[2] + z])
    }
}

impl Sub for Vector {
    type Output = Self;

    #[inline]
    fn sub(self, Self([x, y, z]): Self) -> Self {
        Self([self.0[0] - x, self.0[1] - y, self.0[2] - z])
    }
}

impl Mul<f64> for Vector {
    type Output = Self;

    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }
}

/// The east, north and up unit vectors at a position. At a pole, they are the limit along the
/// position's meridian.
pub(super) struct LocalFrame {
    east: Vector,
    north: Vector,
    pub(super) up: Vector,
}

impl LocalFrame {
    pub(super) fn at(position: Position) -> Self {
        let (sin_lat, cos_lat) = position.latitude.to_radians().sin_cos();
        let (sin_lon, cos_lon) = position.longitude.to_radians().sin_cos();
        Self {
            east: Vector([-sin_lon, cos_lon, 0.0]),
            north: Vector([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]),
            up: Vector([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]),
        }
    }

    /// Returns the horizontal unit vector on a bearing, in radians clockwise from north.
    pub(super) fn horizontal(&self, bearing: f64) -> Vector {
        let (east, north) = bearing.sin_cos();
        self.east * east + self.north * north
    }

    /// Converts a velocity from this local frame to the Earth-fixed frame.
    pub(super) fn resolve(&self, velocity: Velocity) -> Vector {
        let [east, north, up] = velocity.km_per_second();
        self.east * east + self.north * north + self.up * up
    }
}

pub(super) fn check_position(position: Position) -> Result<(), ScriptError> {
    check_magnitude("latitude", position.latitude, 90.0)?;
    check_magnitude("longitude", position.longitude, 180.0)?;
    check_range("altitude in km", position.altitude.0, -EARTH_RADIUS..=1e9)
}
