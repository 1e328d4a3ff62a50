//! Motion at one altitude, with its speed measured over the ground.

use std::f64::consts::FRAC_PI_2;
use std::sync::LazyLock;

use fedmesh_interest::{Kilometers, Position};
use geographiclib_rs::{Geodesic, InverseGeodesic};
use serde::{Deserialize, Serialize};

use super::error::{check_angle, check_range};
use super::path::{Limits, Path, State};
use super::vector::{Compass, EARTH_RADIUS, check_position};
use super::{ScriptError, Speed};

/// The shortest way over the ground between two places.
pub(super) struct Route {
    pub(super) length: Kilometers,
    pub(super) first_bearing: f64,
    pub(super) last_bearing: f64,
}

impl Route {
    pub(super) fn between(from: Position, to: Position) -> Result<Self, ScriptError> {
        static SPHERE: LazyLock<Geodesic> = LazyLock::new(|| Geodesic::new(EARTH_RADIUS, 0.0));
        check_position(from)?;
        check_position(to)?;
        let (length, first_bearing, last_bearing, _arc): (f64, f64, f64, f64) =
            SPHERE.inverse(from.latitude, from.longitude, to.latitude, to.longitude);
        Ok(Self { length: Kilometers(length), first_bearing, last_bearing })
    }
}

fn radius_at(place: Position) -> f64 {
    EARTH_RADIUS + place.altitude.0
}

/// The radians a second that a speed over the ground makes at the Earth's centre.
fn rate(speed: Speed) -> f64 {
    speed.km_per_second / EARTH_RADIUS
}

/// Vectors are worked out on each use: keeping them would double the size of every motion.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct GreatCircle {
    pub(super) from: Position,
    pub(super) bearing: f64,
    pub(super) speed: Speed,
    /// How far it goes before it stops.
    pub(super) length: Option<Kilometers>,
}

impl GreatCircle {
    fn arrival(&self) -> f64 {
        match self.length {
            _ if rate(self.speed) == 0.0 => 0.0,
            Some(length) => length.0 / self.speed.km_per_second,
            None => f64::INFINITY,
        }
    }
}

impl Path for GreatCircle {
    fn state(&self, seconds: f64) -> State {
        let (compass, radius, arrival) =
            (Compass::at(self.from), radius_at(self.from), self.arrival());
        let ahead = compass.towards(self.bearing.to_radians());
        let (sin, cos) = (rate(self.speed) * seconds.min(arrival)).sin_cos();
        let speed = if seconds < arrival { radius * rate(self.speed) } else { 0.0 };
        State {
            place: (compass.up * cos + ahead * sin) * radius,
            velocity: (ahead * cos - compass.up * sin) * speed,
        }
    }

    fn limits(&self, from: f64, _: f64) -> Limits {
        let end = self.arrival();
        if from >= end {
            return Limits::STILL;
        }
        Limits { end, ..Limits::circling(radius_at(self.from), rate(self.speed)) }
    }

    fn check(&self) -> Result<(), ScriptError> {
        check_position(self.from)?;
        check_angle("bearing", self.bearing)?;
        check_range("length in km", self.length.unwrap_or_default().0, 0.0..=1e9)?;
        self.speed.check()
    }

    fn position(&self, seconds: f64) -> Position {
        if seconds.min(self.arrival()) == 0.0 {
            return self.from;
        }
        self.state(seconds).place.to_position().at_altitude(self.from.altitude)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct RhumbLine {
    pub(super) from: Position,
    pub(super) bearing: f64,
    pub(super) speed: Speed,
}

impl RhumbLine {
    /// Radians of arc a second, eastward and northward.
    fn rates(&self) -> (f64, f64) {
        let (east, north) = self.bearing.to_radians().sin_cos();
        // Due east or west must stay on its parallel, though the cosine is not quite 0.
        let north = if north.abs() < 1e-14 { 0.0 } else { north };
        (east * rate(self.speed), north * rate(self.speed))
    }

    /// When it stops at a pole, where no bearing can be held.
    fn arrival(&self, northward: f64) -> f64 {
        if northward != 0.0 {
            (90_f64.copysign(northward) - self.from.latitude).to_radians() / northward
        } else if rate(self.speed) == 0.0 || self.from.latitude.abs() == 90.0 {
            0.0
        } else {
            f64::INFINITY
        }
    }

    fn latitude(&self, northward: f64, seconds: f64) -> f64 {
        (self.from.latitude.to_radians() + northward * seconds).clamp(-FRAC_PI_2, FRAC_PI_2)
    }
}

/// The mean of the secant between two latitudes: the radians of longitude in one of eastward arc.
///
/// The usual difference of logarithms loses its digits on a course close to east or west.
fn mean_secant(from: f64, to: f64) -> f64 {
    if from == to {
        return from.cos().recip();
    }
    let rise_in_sine = 2.0 * from.midpoint(to).cos() * ((to - from) / 2.0).sin();
    (rise_in_sine / (from.cos() * to.cos())).asinh() / (to - from)
}

impl Path for RhumbLine {
    fn state(&self, seconds: f64) -> State {
        let (compass, radius) = (Compass::at(self.position(seconds)), radius_at(self.from));
        let moving = seconds < self.arrival(self.rates().1);
        let speed = if moving { radius * rate(self.speed) } else { 0.0 };
        let velocity = compass.towards(self.bearing.to_radians()) * speed;
        State { place: compass.up * radius, velocity }
    }

    fn limits(&self, from: f64, to: f64) -> Limits {
        let (eastward, northward) = self.rates();
        let arrival = self.arrival(northward);
        if from >= arrival {
            return Limits::STILL;
        }
        // The turn tightens without bound near a pole, so a stretch goes only half way to one.
        let latitude = self.latitude(northward, from).abs();
        let leeway = ((FRAC_PI_2 - latitude) / 2.0).max(1e-6);
        let end = (from + leeway / northward.abs()).min(arrival);
        let highest = latitude.max(self.latitude(northward, to.min(end)).abs());
        let straight = Limits::circling(radius_at(self.from), rate(self.speed));
        let turning = straight.speed * eastward.abs() * highest.tan();
        Limits { acceleration: straight.acceleration + turning, end, ..straight }
    }

    /// In a tight spiral round a pole, the last digit of the latitude decides the longitude.
    fn jitter(&self, seconds: f64) -> f64 {
        let (eastward, northward) = self.rates();
        let parallel = self.latitude(northward, seconds).cos();
        radius_at(self.from) * (1e-14 * eastward.abs() * seconds / parallel).min(4.0 * parallel)
    }

    fn check(&self) -> Result<(), ScriptError> {
        check_position(self.from)?;
        check_angle("bearing", self.bearing)?;
        self.speed.check()
    }

    fn position(&self, seconds: f64) -> Position {
        let (eastward, northward) = self.rates();
        let arrival = self.arrival(northward);
        if seconds.min(arrival) == 0.0 {
            return self.from;
        }
        if seconds >= arrival {
            return Position { latitude: 90_f64.copysign(northward), ..self.from };
        }
        let latitude = self.latitude(northward, seconds);
        let turned = eastward * seconds * mean_secant(self.from.latitude.to_radians(), latitude);
        let longitude =
            (self.from.longitude + turned.to_degrees() + 180.0).rem_euclid(360.0) - 180.0;
        Position { latitude: latitude.to_degrees(), longitude, ..self.from }
    }
}

/// A way round a circle, as seen from above.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Turn {
    /// Clockwise.
    Right,
    /// Anticlockwise.
    Left,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Loiter {
    pub(super) center: Position,
    pub(super) radius: Kilometers,
    pub(super) bearing: f64,
    pub(super) speed: Speed,
    pub(super) turn: Turn,
}

impl Path for Loiter {
    fn state(&self, seconds: f64) -> State {
        let (compass, radius) = (Compass::at(self.center), radius_at(self.center));
        let (out, up) = (self.radius.0 / EARTH_RADIUS).sin_cos();
        let rate = match self.turn {
            Turn::Right => rate(self.speed),
            Turn::Left => -rate(self.speed),
        };
        let bearing = (self.bearing.to_radians() + rate / out * seconds) % std::f64::consts::TAU;
        State {
            place: (compass.up * up + compass.towards(bearing) * out) * radius,
            velocity: compass.towards(bearing + FRAC_PI_2) * (radius * rate),
        }
    }

    fn limits(&self, _: f64, _: f64) -> Limits {
        let out = (self.radius.0 / EARTH_RADIUS).sin();
        Limits::circling(radius_at(self.center) * out, rate(self.speed) / out)
    }

    fn check(&self) -> Result<(), ScriptError> {
        check_position(self.center)?;
        check_range("loiter radius in km", self.radius.0, 0.001..=10_000.0)?;
        check_angle("bearing", self.bearing)?;
        self.speed.check()
    }

    fn position(&self, seconds: f64) -> Position {
        self.state(seconds).place.to_position().at_altitude(self.center.altitude)
    }
}
