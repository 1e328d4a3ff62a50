//! Keplerian orbits, in the frame that rotates with the Earth.

use std::f64::consts::{PI, TAU};

use fedmesh_interest::Kilometers;
use serde::{Deserialize, Serialize};

use super::ScriptError;
use super::error::{check_angle, check_range};
use super::trajectory::{MotionBounds, State, Trajectory};
use super::vector::{EARTH_RADIUS, Vector};

/// The Earth's gravitational parameter, in km³/s².
const EARTH_GM: f64 = 398_600.441_8;
/// The Earth's sidereal rate of rotation, in radians per second.
const EARTH_ROTATION_RATE: f64 = 7.292_115e-5;

/// The Keplerian elements of an orbit at the start of its piece. Angles are in degrees.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Orbit {
    /// Half of the ellipse's major axis. The perigee must not be below the Earth's surface.
    pub semi_major_axis: Kilometers,
    /// The eccentricity, from 0 for a circle to 0.99.
    pub eccentricity: f64,
    /// The angle between the orbit's plane and the equator. Above 90, the orbit runs westward.
    pub inclination: f64,
    /// The longitude at which the orbit crosses the equator northward, at the start of the piece.
    pub ascending_node: f64,
    /// The angle from the ascending node to the perigee, in the direction of motion.
    pub argument_of_perigee: f64,
    /// The time since the last perigee, scaled so that one period is 360.
    pub mean_anomaly: f64,
}

impl Orbit {
    /// Returns a circular orbit that starts by crossing the equator northward at `longitude`.
    pub fn circular(altitude: Kilometers, inclination: f64, longitude: f64) -> Self {
        Self {
            semi_major_axis: Kilometers(EARTH_RADIUS + altitude.0),
            eccentricity: 0.0,
            inclination,
            ascending_node: longitude,
            argument_of_perigee: 0.0,
            mean_anomaly: 0.0,
        }
    }

    /// Returns the rate of the mean anomaly, in radians per second.
    fn mean_motion(&self) -> f64 {
        (EARTH_GM / self.semi_major_axis.0.powi(3)).sqrt()
    }

    /// Returns the eccentric anomaly in radians, by solving Kepler's equation with Newton's method.
    /// At high eccentricity the first guess is π, from which the method always converges.
    fn eccentric_anomaly(&self, seconds: f64) -> f64 {
        let mean = (self.mean_anomaly.to_radians() + self.mean_motion() * seconds).rem_euclid(TAU);
        let mut anomaly = if self.eccentricity < 0.5 { mean } else { PI };
        for _ in 0..32 {
            let (sin, cos) = anomaly.sin_cos();
            let step = (anomaly - self.eccentricity * sin - mean) / (1.0 - self.eccentricity * cos);
            anomaly -= step;
            if step.abs() < 1e-10 {
                break;
            }
        }
        anomaly
    }

    /// Returns the unit vectors along the major axis, towards the perigee, and along the minor
    /// axis, 90° further on.
    fn axes(&self, seconds: f64) -> (Vector, Vector) {
        let (sin_node, cos_node) =
            (self.ascending_node.to_radians() - EARTH_ROTATION_RATE * seconds).sin_cos();
        let (sin_incl, cos_incl) = self.inclination.to_radians().sin_cos();
        let (sin, cos) = self.argument_of_perigee.to_radians().sin_cos();
        let node = Vector([cos_node, sin_node, 0.0]);
        let past_node = Vector([-sin_node * cos_incl, cos_node * cos_incl, sin_incl]);
        (node * cos + past_node * sin, past_node * cos - node * sin)
    }
}

impl Trajectory for Orbit {
    fn state(&self, seconds: f64) -> State {
        let (major, minor) = self.axes(seconds);
        let major = major * self.semi_major_axis.0;
        let minor = minor * (self.semi_major_axis.0 * (1.0 - self.eccentricity.powi(2)).sqrt());
        let (sin, cos) = self.eccentric_anomaly(seconds).sin_cos();
        let position = major * (cos - self.eccentricity) + minor * sin;
        let rate = self.mean_motion() / (1.0 - self.eccentricity * cos);
        let frame_velocity = Vector([-position.0[1], position.0[0], 0.0]) * EARTH_ROTATION_RATE;
        State { position, velocity: (minor * cos - major * sin) * rate - frame_velocity }
    }

    fn motion_bounds(&self, _: f64, _: f64) -> MotionBounds {
        let perigee = self.semi_major_axis.0 * (1.0 - self.eccentricity);
        let apogee = self.semi_major_axis.0 * (1.0 + self.eccentricity);
        let perigee_speed = (EARTH_GM * (1.0 + self.eccentricity) / perigee).sqrt();
        MotionBounds {
            speed: perigee_speed + EARTH_ROTATION_RATE * apogee,
            // Gravity, plus the Coriolis and centrifugal accelerations of the rotating frame.
            acceleration: EARTH_GM / perigee.powi(2)
                + 2.0 * EARTH_ROTATION_RATE * perigee_speed
                + EARTH_ROTATION_RATE * EARTH_ROTATION_RATE * apogee,
            diameter: 2.0 * apogee,
            end: f64::INFINITY,
        }
    }

    fn check(&self) -> Result<(), ScriptError> {
        check_range("eccentricity", self.eccentricity, 0.0..=0.99)?;
        let perigee = self.semi_major_axis.0 * (1.0 - self.eccentricity);
        check_range("perigee in km from the Earth's centre", perigee, EARTH_RADIUS..=1e7)?;
        check_range("inclination", self.inclination, 0.0..=180.0)?;
        check_angle("ascending node", self.ascending_node)?;
        check_angle("argument of perigee", self.argument_of_perigee)?;
        check_angle("mean anomaly", self.mean_anomaly)
    }
}
