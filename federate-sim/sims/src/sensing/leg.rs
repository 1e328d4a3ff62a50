//! Steady flight along a great circle. The audits use this arithmetic to check the federate crate,
//! so positions are computed here without that crate's motion code.

use fedmesh_federate::{Motion, Script, ScriptError, Speed, Time};
use fedmesh_pipes::{Kilometers, Position};

const EARTH_KM: f64 = Kilometers::EARTH_RADIUS.0;

/// Earth-centred Cartesian coordinates, in kilometers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cartesian(pub(super) [f64; 3]);

/// A constant course and speed, flown from the time `start` at the altitude of `from`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Leg {
    pub(crate) start: Time,
    pub(crate) from: Position,
    pub(crate) bearing_degrees: f64,
    /// The ground speed.
    pub(crate) km_per_hour: f64,
}

impl Leg {
    /// Returns this leg as a motion script that a federate can publish.
    pub(crate) fn script(&self) -> Result<Script<Motion>, ScriptError> {
        let speed = Speed::km_per_hour(self.km_per_hour);
        Script::new(self.start, Motion::great_circle(self.from, self.bearing_degrees, speed))
    }

    /// Returns the position at `time`. The leg is first flown from 0° N 0° E, where the axes point
    /// up, east and north, and the result is then rotated to the true starting point.
    pub(crate) fn point_at(&self, time: Time) -> Cartesian {
        let radians = self.km_per_hour * time.secs_since(self.start) / 3600.0 / EARTH_KM;
        let [up, along] = rotate([EARTH_KM + self.from.altitude.0, 0.0], radians);
        let [north, east] = rotate([along, 0.0], self.bearing_degrees.to_radians());
        let [outward, z] = rotate([up, north], self.from.latitude.to_radians());
        let [x, y] = rotate([outward, east], self.from.longitude.to_radians());
        Cartesian([x, y, z])
    }

    pub(crate) fn position_at(&self, time: Time) -> Position {
        let Cartesian([x, y, z]) = self.point_at(time);
        Position::new(z.atan2(x.hypot(y)).to_degrees(), y.atan2(x).to_degrees())
            .at_altitude(self.from.altitude)
    }
}

fn rotate([a, b]: [f64; 2], radians: f64) -> [f64; 2] {
    let (sin, cos) = radians.sin_cos();
    [a * cos - b * sin, a * sin + b * cos]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_leg_arrives_where_a_globe_says() {
        let km_per_hour = EARTH_KM * 1_f64.to_radians();
        for ([latitude, longitude], bearing_degrees, degrees, arrival) in [
            ([0.0, 170.0], 90.0, 30.0, [0.0, -160.0]),
            ([80.0, 10.0], 0.0, 30.0, [70.0, -170.0]),
            ([0.0, 0.0], 225.0, 90.0, [-45.0, -90.0]),
        ] {
            let from = Position::new(latitude, longitude);
            let leg = Leg { start: Time::from_secs_f64(7.0), from, bearing_degrees, km_per_hour };
            let found = leg.position_at(Time::from_secs_f64(7.0 + degrees * 3600.0));
            assert!(found.distance(Position::new(arrival[0], arrival[1])).0 < 1e-6, "{found:?}");
        }
    }
}
