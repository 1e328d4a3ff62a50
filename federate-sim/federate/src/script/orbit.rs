//! Kepler's orbits, seen from the turning Earth.

use std::f64::consts::{PI, TAU};

use fedmesh_interest::Kilometers;
use serde::{Deserialize, Serialize};

use super::ScriptError;
use super::error::{check_angle, check_range};
use super::path::{Limits, Path, State};
use super::vector::{EARTH_RADIUS, Vector};

/// The Earth's mass times the constant of gravitation, in km³/s².
const GRAVITY: f64 = 398_600.441_8;
/// How fast the Earth turns against the stars, in radians a second.
const SPIN: f64 = 7.292_115e-5;

/// The elements of an orbit at the start of its piece. Angles are in degrees.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Orbit {
    /// Half the ellipse's length. The perigee must not be under the ground.
    pub semi_major_axis: Kilometers,
    /// From 0, for a circle, to 0.99.
    pub eccentricity: f64,
    /// The tilt against the equator. Above 90, the orbit runs westward.
    pub inclination: f64,
    /// The longitude over which the ellipse crosses the equator northward, at the start.
    pub ascending_node: f64,
    /// The angle from that crossing on to the perigee.
    pub argument_of_perigee: f64,
    /// The time since the perigee, where a whole period is 360.
    pub mean_anomaly: f64,
}

impl Orbit {
    /// A circular orbit that starts northward over the equator at a longitude.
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

    /// Radians of mean anomaly a second.
    fn mean_motion(&self) -> f64 {
        (GRAVITY / self.semi_major_axis.0.powi(3)).sqrt()
    }

    /// Solves Kepler's equation by Newton's method, which always converges from half a turn.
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

    /// The unit vectors to the perigee, and to a quarter turn after it.
    fn axes(&self, seconds: f64) -> (Vector, Vector) {
        let (sin_node, cos_node) = (self.ascending_node.to_radians() - SPIN * seconds).sin_cos();
        let (sin_tilt, cos_tilt) = self.inclination.to_radians().sin_cos();
        let (sin, cos) = self.argument_of_perigee.to_radians().sin_cos();
        let node = Vector([cos_node, sin_node, 0.0]);
        let summit = Vector([-sin_node * cos_tilt, cos_node * cos_tilt, sin_tilt]);
        (node * cos + summit * sin, summit * cos - node * sin)
    }
}

impl Path for Orbit {
    fn state(&self, seconds: f64) -> State {
        let (major, minor) = self.axes(seconds);
        let major = major * self.semi_major_axis.0;
        let minor = minor * (self.semi_major_axis.0 * (1.0 - self.eccentricity.powi(2)).sqrt());
        let (sin, cos) = self.eccentric_anomaly(seconds).sin_cos();
        let place = major * (cos - self.eccentricity) + minor * sin;
        let rate = self.mean_motion() / (1.0 - self.eccentricity * cos);
        let spin = Vector([-place.0[1], place.0[0], 0.0]) * SPIN;
        State { place, velocity: (minor * cos - major * sin) * rate - spin }
    }

    fn limits(&self, _: f64, _: f64) -> Limits {
        let perigee = self.semi_major_axis.0 * (1.0 - self.eccentricity);
        let apogee = self.semi_major_axis.0 * (1.0 + self.eccentricity);
        let fastest = (GRAVITY * (1.0 + self.eccentricity) / perigee).sqrt();
        Limits {
            speed: fastest + SPIN * apogee,
            // Gravity, and the two terms that a turning frame adds.
            acceleration: GRAVITY / perigee.powi(2) + 2.0 * SPIN * fastest + SPIN * SPIN * apogee,
            width: 2.0 * apogee,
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
