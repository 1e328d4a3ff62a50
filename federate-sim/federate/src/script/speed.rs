//! How fast things move.

use serde::{Deserialize, Serialize};

use super::ScriptError;
use super::error::check_range;

const KM_PER_NAUTICAL_MILE: f64 = 1.852;

/// A speed. As part of a [`Velocity`], it may be negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Speed {
    pub(super) km_per_second: f64,
}

impl Speed {
    /// This many kilometers an hour.
    pub const fn km_per_hour(speed: f64) -> Self {
        Self { km_per_second: speed / 3600.0 }
    }

    /// This many meters a second.
    pub const fn meters_per_second(speed: f64) -> Self {
        Self { km_per_second: speed / 1000.0 }
    }

    /// This many nautical miles an hour.
    pub const fn knots(speed: f64) -> Self {
        Self::km_per_hour(speed * KM_PER_NAUTICAL_MILE)
    }

    /// The speed in kilometers an hour.
    pub const fn as_km_per_hour(self) -> f64 {
        self.km_per_second * 3600.0
    }

    /// The speed in meters a second.
    pub const fn as_meters_per_second(self) -> f64 {
        self.km_per_second * 1000.0
    }

    /// The speed in nautical miles an hour.
    pub const fn as_knots(self) -> f64 {
        self.as_km_per_hour() / KM_PER_NAUTICAL_MILE
    }

    pub(super) fn check(self) -> Result<(), ScriptError> {
        check_range("speed in km/s", self.km_per_second, 0.0..=1e6)
    }
}

/// A speed with a direction, as seen at the mover's own place.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Velocity {
    /// Towards the east.
    pub east: Speed,
    /// Towards the north.
    pub north: Speed,
    /// Away from the Earth's centre.
    pub up: Speed,
}

impl Velocity {
    /// Level motion on a bearing, in degrees clockwise from north.
    pub fn level(bearing_degrees: f64, speed: Speed) -> Self {
        let (east, north) = bearing_degrees.to_radians().sin_cos();
        let share = |share: f64| Speed { km_per_second: share * speed.km_per_second };
        Self { east: share(east), north: share(north), up: Speed::default() }
    }

    pub(super) fn km_per_second(self) -> [f64; 3] {
        [self.east, self.north, self.up].map(|speed| speed.km_per_second)
    }
}

/// The [`Velocity`] gained in each second.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Acceleration(pub(super) Velocity);

impl Acceleration {
    /// No change of velocity.
    pub const NONE: Self = Self::meters_per_second_squared(0.0, 0.0, 0.0);

    /// This many meters a second, gained each second in each direction.
    pub const fn meters_per_second_squared(east: f64, north: f64, up: f64) -> Self {
        Self(Velocity {
            east: Speed::meters_per_second(east),
            north: Speed::meters_per_second(north),
            up: Speed::meters_per_second(up),
        })
    }
}
