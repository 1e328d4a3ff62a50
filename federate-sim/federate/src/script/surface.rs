//! Motions at a constant altitude and ground speed: great circles, rhumb lines and loiters.

use std::f64::consts::FRAC_PI_2;
use std::sync::LazyLock;

use fedmesh_interest::{Kilometers, Position};
use geographiclib_rs::{Geodesic, InverseGeodesic};
use serde::{Deserialize, Serialize};

use super::error::{check_angle, check_range};
use super::trajectory::{MotionBounds, State, Trajectory};
use super::vector::{EARTH_RADIUS, LocalFrame, check_position};
use super::{ScriptError, Speed};

/// The shortest route along the surface between two positions. Its bearings, at the start and at
/// the end, are in degrees clockwise from north.
pub(super) struct GreatCircleRoute {
    pub(super) length: Kilometers,
    pub(super) first_bearing: f64,
    pub(super) last_bearing: f64,
}

impl GreatCircleRoute {
    pub(super) fn between(from: Position, to: Position) -> Result<Self, ScriptError> {
        static SPHERE: LazyLock<Geodesic> = LazyLock::new(|| Geodesic::new(EARTH_RADIUS, 0.0));
        check_position(from)?;
        check_position(to)?;
        let (length, first_bearing, last_bearing, _arc): (f64, f64, f64, f64) =
            SPHERE.inverse(from.latitude, from.longitude, to.latitude, to.longitude);
        Ok(Self { length: Kilometers(length), first_bearing, last_bearing })
    }
}

fn radius_at(position: Position) -> f64 {
    EARTH_RADIUS + position.altitude.0
}

/// Converts a ground speed to radians per second, as seen from the Earth's centre.
fn angular_rate(speed: Speed) -> f64 {
    speed.km_per_second / EARTH_RADIUS
}

/// Motion along a great circle. The unit vectors that span the circle's plane are recomputed on
/// each use, because storing them would double the size of every `Motion`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct GreatCircle {
    pub(super) from: Position,
    pub(super) bearing: f64,
    pub(super) speed: Speed,
    /// The ground distance after which the motion stops, or `None` if it never does.
    pub(super) length: Option<Kilometers>,
}

impl GreatCircle {
    /// Returns the seconds after which the motion stops: 0 if it has no speed, and otherwise
    /// infinity if it has no `length`.
    fn stop_time(&self) -> f64 {
        match self.length {
            _ if angular_rate(self.speed) == 0.0 => 0.0,
            Some(length) => length.0 / self.speed.km_per_second,
            None => f64::INFINITY,
        }
    }
}

impl Trajectory for GreatCircle {
    fn state(&self, seconds: f64) -> State {
        let (frame, radius, stop_time) =
            (LocalFrame::at(self.from), radius_at(self.from), self.stop_time());
        let ahead = frame.horizontal(self.bearing.to_radians());
        let (sin, cos) = (angular_rate(self.speed) * seconds.min(stop_time)).sin_cos();
        let speed = if seconds < stop_time { radius * angular_rate(self.speed) } else { 0.0 };
        State {
            position: (frame.up * cos + ahead * sin) * radius,
            velocity: (ahead * cos - frame.up * sin) * speed,
        }
    }

    fn motion_bounds(&self, from: f64, _: f64) -> MotionBounds {
        let end = self.stop_time();
        if from >= end {
            return MotionBounds::STATIONARY;
        }
        MotionBounds {
            end,
            ..MotionBounds::circular(radius_at(self.from), angular_rate(self.speed))
        }
    }

    fn check(&self) -> Result<(), ScriptError> {
        check_position(self.from)?;
        check_angle("bearing", self.bearing)?;
        check_range("length in km", self.length.unwrap_or_default().0, 0.0..=1e9)?;
        self.speed.check()
    }

    fn position(&self, seconds: f64) -> Position {
        if seconds.min(self.stop_time()) == 0.0 {
            return self.from;
        }
        self.state(seconds).position.to_position().at_altitude(self.from.altitude)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct RhumbLine {
    pub(super) from: Position,
    pub(super) bearing: f64,
    pub(super) speed: Speed,
}

impl RhumbLine {
    /// Returns the eastward and northward speeds, in radians of arc per second.
    fn rates(&self) -> (f64, f64) {
        let (east, north) = self.bearing.to_radians().sin_cos();
        // A course due east or west must stay on its parallel, although the computed cosine is not
        // exactly 0.
        let north = if north.abs() < 1e-14 { 0.0 } else { north };
        (east * angular_rate(self.speed), north * angular_rate(self.speed))
    }

    /// Returns the seconds after which the motion stops, or infinity if it never does. It stops at
    /// a pole, where a bearing is undefined. `northward` is the northward speed from `rates`.
    fn stop_time(&self, northward: f64) -> f64 {
        if northward != 0.0 {
            (90_f64.copysign(northward) - self.from.latitude).to_radians() / northward
        } else if angular_rate(self.speed) == 0.0 || self.from.latitude.abs() == 90.0 {
            0.0
        } else {
            f64::INFINITY
        }
    }

    fn latitude(&self, northward: f64, seconds: f64) -> f64 {
        (self.from.latitude.to_radians() + northward * seconds).clamp(-FRAC_PI_2, FRAC_PI_2)
    }
}

/// Returns the mean of the secant between two latitudes in radians, which is the change in
/// longitude per radian of eastward arc.
///
/// The textbook formula, a difference of logarithms, loses its precision on a course close to east
/// or west. This uses the equivalent `asinh((sin to - sin from) / (cos from · cos to))` for the
/// integral, with the difference of sines written as a product.
fn mean_secant(from: f64, to: f64) -> f64 {
    if from == to {
        return from.cos().recip();
    }
    let rise_in_sine = 2.0 * from.midpoint(to).cos() * ((to - from) / 2.0).sin();
    (rise_in_sine / (from.cos() * to.cos())).asinh() / (to - from)
}

impl Trajectory for RhumbLine {
    fn state(&self, seconds: f64) -> State {
        let (frame, radius) = (LocalFrame::at(self.position(seconds)), radius_at(self.from));
        let moving = seconds < self.stop_time(self.rates().1);
        let speed = if moving { radius * angular_rate(self.speed) } else { 0.0 };
        let velocity = frame.horizontal(self.bearing.to_radians()) * speed;
        State { position: frame.up * radius, velocity }
    }

    fn motion_bounds(&self, from: f64, to: f64) -> MotionBounds {
        let (eastward, northward) = self.rates();
        let stop_time = self.stop_time(northward);
        if from >= stop_time {
            return MotionBounds::STATIONARY;
        }
        // The curvature grows without bound near a pole, so a segment's latitude changes by at most
        // half of the angle to the nearer pole, or by 1e-6 radians if that is more.
        let latitude = self.latitude(northward, from).abs();
        let max_latitude_change = ((FRAC_PI_2 - latitude) / 2.0).max(1e-6);
        let end = (from + max_latitude_change / northward.abs()).min(stop_time);
        let highest = latitude.max(self.latitude(northward, to.min(end)).abs());
        let straight = MotionBounds::circular(radius_at(self.from), angular_rate(self.speed));
        let turning = straight.speed * eastward.abs() * highest.tan();
        MotionBounds { acceleration: straight.acceleration + turning, end, ..straight }
    }

    /// In a tight spiral around a pole, a rounding error in the latitude causes a large error in
    /// the longitude. `parallel` is the radius of the circle of latitude on a unit sphere. The
    /// error grows as that circle shrinks, but is capped at twice the circle's diameter.
    fn rounding_error(&self, seconds: f64) -> f64 {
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
        let stop_time = self.stop_time(northward);
        if seconds.min(stop_time) == 0.0 {
            return self.from;
        }
        if seconds >= stop_time {
            return Position { latitude: 90_f64.copysign(northward), ..self.from };
        }
        let latitude = self.latitude(northward, seconds);
        let turned = eastward * seconds * mean_secant(self.from.latitude.to_radians(), latitude);
        let longitude =
            (self.from.longitude + turned.to_degrees() + 180.0).rem_euclid(360.0) - 180.0;
        Position { latitude: latitude.to_degrees(), longitude, ..self.from }
    }
}

/// The direction of travel around a circle, as seen from above.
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

impl Trajectory for Loiter {
    fn state(&self, seconds: f64) -> State {
        let (frame, radius) = (LocalFrame::at(self.center), radius_at(self.center));
        let (sin_radius, cos_radius) = (self.radius.0 / EARTH_RADIUS).sin_cos();
        let rate = match self.turn {
            Turn::Right => angular_rate(self.speed),
            Turn::Left => -angular_rate(self.speed),
        };
        let bearing =
            (self.bearing.to_radians() + rate / sin_radius * seconds) % std::f64::consts::TAU;
        State {
            position: (frame.up * cos_radius + frame.horizontal(bearing) * sin_radius) * radius,
            velocity: frame.horizontal(bearing + FRAC_PI_2) * (radius * rate),
        }
    }

    fn motion_bounds(&self, _: f64, _: f64) -> MotionBounds {
        let sin_radius = (self.radius.0 / EARTH_RADIUS).sin();
        MotionBounds::circular(
            radius_at(self.center) * sin_radius,
            angular_rate(self.speed) / sin_radius,
        )
    }

    fn check(&self) -> Result<(), ScriptError> {
        check_position(self.center)?;
        check_range("loiter radius in km", self.radius.0, 0.001..=10_000.0)?;
        check_angle("bearing", self.bearing)?;
        self.speed.check()
    }

    fn position(&self, seconds: f64) -> Position {
        self.state(seconds).position.to_position().at_altitude(self.center.altitude)
    }
}
