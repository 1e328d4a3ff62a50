//! Vectors in the frame that turns with the Earth, in kilometers and seconds.

use std::ops::{Add, Mul, Sub};

use fedmesh_interest::{Kilometers, Position};
use serde::{Deserialize, Serialize};

use super::error::{check_range, check_size};
use super::{ScriptError, Velocity};

pub(super) const EARTH_RADIUS: f64 = Kilometers::EARTH_RADIUS.0;

/// Along the axes of [`Position::to_cartesian`].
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
        self.0.into_iter().try_for_each(|part| check_size(what, part, 1e10))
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

/// The unit vectors of a place. At a pole, they are those just short of it on its meridian.
pub(super) struct Compass {
    east: Vector,
    north: Vector,
    pub(super) up: Vector,
}

impl Compass {
    pub(super) fn at(place: Position) -> Self {
        let (sin_north, cos_north) = place.latitude.to_radians().sin_cos();
        let (sin_east, cos_east) = place.longitude.to_radians().sin_cos();
        Self {
            east: Vector([-sin_east, cos_east, 0.0]),
            north: Vector([-sin_north * cos_east, -sin_north * sin_east, cos_north]),
            up: Vector([cos_north * cos_east, cos_north * sin_east, sin_north]),
        }
    }

    /// The level unit vector on a bearing in radians.
    pub(super) fn towards(&self, bearing: f64) -> Vector {
        let (east, north) = bearing.sin_cos();
        self.east * east + self.north * north
    }

    pub(super) fn resolve(&self, velocity: Velocity) -> Vector {
        let [east, north, up] = velocity.km_per_second();
        self.east * east + self.north * north + self.up * up
    }
}

pub(super) fn check_position(position: Position) -> Result<(), ScriptError> {
    check_size("latitude", position.latitude, 90.0)?;
    check_size("longitude", position.longitude, 180.0)?;
    check_range("altitude in km", position.altitude.0, -EARTH_RADIUS..=1e9)
}
