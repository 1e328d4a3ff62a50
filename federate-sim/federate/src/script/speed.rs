//! Speeds, velocities and accelerations, with their units.

use serde::{Deserialize, Serialize};

use super::ScriptError;
use super::error::check_range;

const KM_PER_NAUTICAL_MILE: f64 = 1.852;

/// A speed. As a component of a [`Velocity`], it may be negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Speed {
    pub(super) km_per_second: f64,
}

impl Speed {
    /// Creates a speed from kilometers per hour.
    pub const fn km_per_hour(speed: f64) -> Self {
        Self { km_per_second: speed / 3600.0 }
    }

    /// Creates a speed from meters per second.
    pub const fn meters_per_second(speed: f64) -> Self {
        Self { km_per_second: speed / 1000.0 }
    }

    /// Creates a speed from knots (nautical miles per hour).
    pub const fn knots(speed: f64) -> Self {
        Self::km_per_hour(speed * KM_PER_NAUTICAL_MILE)
    }

    /// Returns the speed in kilometers per hour.
    pub const fn as_km_per_hour(self) -> f64 {
        self.km_per_second * 3600.0
    }

    /// Returns the speed in meters per second.
    pub const fn as_meters_per_second(self) -> f64 {
        self.km_per_second * 1000.0
    }

    /// Returns the speed in knots.
    pub const fn as_knots(self) -> f64 {
        self.as_km_per_hour() / KM_PER_NAUTICAL_MILE
    }

    pub(super) fn check(self) -> Result<(), ScriptError> {
        check_range("speed in km/s", self.km_per_second, 0.0..=1e6)
    }
}

/// A velocity in the local east-north-up frame at the moving object's position.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Velocity {
    /// The eastward component.
    pub east: Speed,
    /// The northward component.
    pub north: Speed,
    /// The upward component, away from the Earth's centre.
    pub up: Speed,
}

impl Velocity {
    /// Returns a horizontal velocity on a bearing, in degrees clockwise from north.
    pub fn level(bearing_degrees: f64, speed: Speed) -> Self {
        let (east, north) = bearing_degrees.to_radians().sin_cos();
        let component = |factor: f64| Speed { km_per_second: factor * speed.km_per_second };
        Self { east: component(east), north: component(north), up: Speed::default() }
    }

    pub(super) fn km_per_second(self) -> [f64; 3] {
        [self.east, self.north, self.up].map(|speed| speed.km_per_second)
    }
}

/// An acceleration in the local east-north-up frame: the change in [`Velocity`] per second.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Acceleration(pub(super) Velocity);

impl Acceleration {
    /// Zero acceleration.
    pub const NONE: Self = Self::meters_per_second_squared(0.0, 0.0, 0.0);

    /// Creates an acceleration from its components in meters per second squared.
    pub const fn meters_per_second_squared(east: f64, north: f64, up: f64) -> Self {
        Self(Velocity {
            east: Speed::meters_per_second(east),
            north: Speed::meters_per_second(north),
            up: Speed::meters_per_second(up),
        })
    }
}
