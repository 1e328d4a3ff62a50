//! Checks the public script API against known values and against GeographicLib.

use std::time::Duration;

use fedmesh_federate::{
    Acceleration, Curve, Formula, Motion, Orbit, Script, ScriptError, Speed, Time, Turn, Velocity,
};
use fedmesh_interest::{Kilometers, Position};
use geographiclib_rs::{DirectGeodesic, Geodesic};
use proptest::prelude::*;

const ORIGIN: Position = Position::new(0.0, 0.0);
const ONE_KM_PER_SECOND: Speed = Speed::meters_per_second(1000.0);
/// A time in 2027, so that the tests use timestamps as large as real ones.
const START: Time = Time::from_nanos(1_800_000_000_000_000_000);

fn secs(seconds: f64) -> Duration {
    Duration::from_secs_f64(seconds)
}

fn position_at(motion: &Motion, seconds: f64) -> Position {
    Script::new(START, motion.clone()).unwrap().at(START + secs(seconds))
}

fn value_at(curve: &Curve, seconds: f64) -> f64 {
    Script::new(START, curve.clone()).unwrap().at(START + secs(seconds))
}

/// Returns the point `km` along a great circle from `from`, as computed by GeographicLib.
fn reference_point(from: Position, bearing: f64, km: f64) -> Position {
    let (latitude, longitude) =
        Geodesic::new(6371.0, 0.0).direct(from.latitude, from.longitude, bearing, km);
    Position { latitude, longitude, ..from }
}

#[track_caller]
fn assert_near(found: Position, expected: Position, km: f64) {
    assert!(found.distance(expected).0 <= km, "{found:?} is not within {km} km of {expected:?}");
}

fn anywhere() -> impl Strategy<Value = Position> {
    (prop_oneof![8 => -90.0..90.0, 1 => Just(90.0), 1 => Just(-90.0)], -180.0..180.0)
        .prop_map(|(north, east)| Position::new(north, east).at_altitude(Kilometers(10.0)))
}

proptest! {
    #[test]
    fn great_circles_agree_with_geographiclib(from in anywhere(), bearing in 0.0..360.0, km in 0.0..9e4) {
        let found = position_at(&Motion::great_circle(from, bearing, ONE_KM_PER_SECOND), km);
        assert_near(found, reference_point(from, bearing, km), 1e-6);
        prop_assert_eq!(found.altitude, from.altitude);
    }

    #[test]
    fn a_trip_ends_at_its_goal_even_at_the_antipode(from in anywhere(), to in anywhere()) {
        let antipode = Position { latitude: -from.latitude, longitude: from.longitude - 180_f64.copysign(from.longitude), ..from };
        for to in [to, from, antipode] {
            assert_near(position_at(&Motion::great_circle_to(from, to, ONE_KM_PER_SECOND), 20_016.0), to, 1e-6);
        }
    }

    #[test]
    fn a_rhumb_line_is_many_short_steps_on_one_bearing(
        latitude in -70.0..70.0,
        bearing in prop_oneof![0.0..360.0, Just(90.0), 269.999_999..270.000_001],
    ) {
        let from = Position::new(latitude, 179.0);
        let stepped = (0..2000).fold(from, |here, _| reference_point(here, bearing, 0.1));
        assert_near(position_at(&Motion::rhumb_line(from, bearing, ONE_KM_PER_SECOND), 200.0), stepped, 0.006);
    }

    #[test]
    fn a_loiter_goes_round_its_center(center in anywhere(), radius in 1.0..5000.0_f64) {
        let quarter = std::f64::consts::FRAC_PI_2 * 6371.0 * (radius / 6371.0).sin();
        for (turn, bearing) in [(Turn::Right, 120.0), (Turn::Left, -60.0)] {
            let loiter = Motion::loiter(center, Kilometers(radius), 30.0, ONE_KM_PER_SECOND, turn);
            assert_near(position_at(&loiter, quarter), reference_point(center, bearing, radius), 1e-6);
        }
    }
}

#[test]
fn a_rhumb_line_stops_at_the_pole() {
    let line = Motion::rhumb_line(Position::new(89.0, 0.0), 60.0, ONE_KM_PER_SECOND);
    // The pole is one degree (111.195 km) away, and the northward speed is 0.5 km/s, so the motion
    // arrives after 222.39 s.
    assert!(position_at(&line, 222.3).latitude < 90.0);
    assert_eq!(position_at(&line, 222.4).latitude, 90.0);
    assert_eq!(position_at(&line, 1e9), position_at(&line, 222.4));
    let south = Motion::rhumb_line(Position::new(90.0, 20.0), 180.0, ONE_KM_PER_SECOND);
    assert_near(position_at(&south, 111.195), Position::new(89.0, 20.0), 0.001);
}

#[test]
fn a_geostationary_orbit_stays_put() {
    let altitude = Kilometers(42_164.17 - 6371.0);
    let orbit = Motion::orbit(Orbit::circular(altitude, 0.0, 19.2));
    for hours in [0.0, 5.0, 17.0, 72.0] {
        assert_near(
            position_at(&orbit, hours * 3600.0),
            Position::new(0.0, 19.2).at_altitude(altitude),
            0.1,
        );
    }
}

#[test]
fn a_molniya_orbit_keeps_keplers_times() {
    let orbit = Motion::orbit(Orbit {
        semi_major_axis: Kilometers(26_561.76),
        eccentricity: 0.74,
        inclination: 63.4,
        ascending_node: 0.0,
        argument_of_perigee: 270.0,
        mean_anomaly: 0.0,
    });
    let period = 86_164.1 / 2.0;
    let apogee = Position::new(63.4, 0.0).at_altitude(Kilometers(26_561.76 * 1.74 - 6371.0));
    assert_near(position_at(&orbit, period / 2.0), apogee, 0.1);
    assert_near(position_at(&orbit, period * 2.5), apogee, 0.5);
    // At the end of the minor axis, the distance from the Earth's centre equals the semi-major
    // axis. By Kepler's equation, that point comes 1/4 - eccentricity/2π of a period after the
    // perigee.
    let side = position_at(&orbit, period * (0.25 - 0.74 / std::f64::consts::TAU));
    assert!((side.altitude.0 + 6371.0 - 26_561.76).abs() < 0.1);
}

#[test]
fn a_stone_thrown_up_comes_back() {
    let from = Position::new(48.0, 11.0);
    let up = Velocity { up: Speed::meters_per_second(100.0), ..Velocity::default() };
    let stone =
        Motion::extrapolated(from, up, Acceleration::meters_per_second_squared(0.0, 0.0, -10.0));
    assert_near(position_at(&stone, 10.0), from.at_altitude(Kilometers(0.5)), 1e-9);
    assert_near(position_at(&stone, 20.0), from, 1e-9);
}

#[test]
fn splines_follow_the_ground_between_distant_points_and_stop_at_their_ends() {
    let from = Position::new(60.0, 175.0);
    let points = [0.0, 300.0, 800.0].map(|km| (secs(km), reference_point(from, 80.0, km)));
    let through = Motion::spline_through(points);
    for km in [0.0, 100.0, 300.0, 550.0, 800.0, 5000.0] {
        assert_near(position_at(&through, km), reference_point(from, 80.0, km.min(800.0)), 0.001);
    }
    let east = Velocity::level(90.0, ONE_KM_PER_SECOND);
    let hermite =
        Motion::spline([0.0, 100.0].map(|km| (secs(km), reference_point(ORIGIN, 90.0, km), east)));
    assert_near(position_at(&hermite, 30.0), reference_point(ORIGIN, 90.0, 30.0), 1e-5);
}

#[test]
fn curves_give_their_textbook_values() {
    assert_eq!(value_at(&Curve::polynomial([1.0, 2.0, 3.0]), 2.0), 17.0);
    assert!((value_at(&Curve::exponential(90.0, 10.0, -2_f64.ln()), 3.0) - 20.0).abs() < 1e-12);
    let cube = Curve::spline([(secs(1.0), 1.0, 3.0), (secs(3.0), 27.0, 27.0)]);
    assert_eq!([0.0, 2.0, 9.0].map(|seconds| value_at(&cube, seconds)), [1.0, 8.0, 27.0]);
    let square = Curve::spline_through([0.0, 1.0, 4.0, 6.0].map(|t| (secs(t), t * t)));
    assert!((value_at(&square, 2.0) - 4.0).abs() < 1e-12);
}

#[test]
fn speeds_convert() {
    assert!((Speed::knots(100.0).as_km_per_hour() - 185.2).abs() < 1e-12);
    assert!((Speed::km_per_hour(36.0).as_meters_per_second() - 10.0).abs() < 1e-12);
    assert!((Speed::meters_per_second(1852.0).as_knots() - 3600.0).abs() < 1e-9);
}

#[test]
fn then_replaces_the_future_and_since_drops_the_past() {
    let at = Time::from_secs_f64;
    let values =
        |script: &Script<Curve>| [0.0, 1.0, 2.0, 3.0].map(|seconds| script.at(at(seconds)));
    let steps = Script::steps([(at(1.0), 10.0), (at(2.0), 20.0), (at(3.0), 30.0)]).unwrap();
    assert_eq!(values(&steps), [10.0, 10.0, 20.0, 30.0]);
    assert_eq!(values(&steps.then(at(2.0), Curve::constant(5.0)).unwrap()), [10.0, 10.0, 5.0, 5.0]);
    assert_eq!(values(&steps.since(at(2.5))), [20.0, 20.0, 20.0, 30.0]);
}

#[test]
fn a_users_own_motion_is_fitted_within_its_tolerance() {
    struct FigureOfEight;
    impl Formula<Position> for FigureOfEight {
        fn at(&self, seconds: f64) -> Position {
            let angle = seconds / 600.0 * std::f64::consts::TAU;
            Position::new(50.0 + 0.1 * (2.0 * angle).sin(), 0.3 * angle.sin())
        }
    }
    let fitted = Motion::fit(&FigureOfEight, secs(4800.0), Kilometers(0.001)).unwrap();
    for seconds in (0..=48_000).map(|tenths| f64::from(tenths) / 10.0) {
        assert_near(position_at(&fitted, seconds), FigureOfEight.at(seconds), 0.001);
    }
}

#[test]
fn a_corner_is_fitted_but_a_jump_or_noise_is_refused() {
    let corner = |seconds: f64| (seconds - 3.3).abs();
    let fitted = Curve::fit(&corner, secs(10.0), 1e-3).unwrap();
    assert!(
        (0..10_000)
            .map(|n| f64::from(n) / 1e3)
            .all(|t| (value_at(&fitted, t) - corner(t)).abs() <= 1e-3)
    );
    let jump = Curve::fit(&|seconds: f64| (seconds - 3.3).signum(), secs(10.0), 0.01);
    assert!(
        matches!(jump, Err(ScriptError::NoFit { seconds, .. }) if (seconds - 3.3).abs() < 1e-3)
    );
    let noise = Curve::fit(&|seconds: f64| (seconds * 1e4).sin(), secs(100.0), 0.01);
    assert!(matches!(noise, Err(ScriptError::NoFit { .. })));
    assert!(Curve::fit(&|_| f64::NAN, secs(1.0), 1.0).unwrap_err().to_string().contains("NaN"));
}

#[test]
fn bad_motions_are_refused_with_their_cause() {
    let (beyond, zero) = (Position::new(91.0, 0.0), Duration::ZERO);
    for (motion, cause) in [
        (Motion::great_circle(ORIGIN, f64::NAN, ONE_KM_PER_SECOND), "bearing is NaN"),
        (
            Motion::rhumb_line(ORIGIN, 0.0, Speed::meters_per_second(-1.0)),
            "speed in km/s is -0.001",
        ),
        (Motion::great_circle_to(ORIGIN, beyond, ONE_KM_PER_SECOND), "latitude is 91"),
        (Motion::spline_through([(zero, ORIGIN), (secs(1.0), beyond)]), "latitude is 91"),
        (Motion::spline([(zero, beyond, Velocity::default())]), "latitude is 91"),
        (Motion::spline_through([(zero, ORIGIN), (zero, ORIGIN)]), "each later"),
        (Motion::spline([]), "one or more knots"),
        (
            Motion::loiter(ORIGIN, Kilometers(0.0), 0.0, ONE_KM_PER_SECOND, Turn::Left),
            "loiter radius",
        ),
        (Motion::orbit(Orbit::circular(Kilometers(-1.0), 0.0, 0.0)), "perigee"),
    ] {
        let error = Script::new(START, motion).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn empty_unordered_and_endless_scripts_are_refused() {
    assert_eq!(Script::steps([]), Err(ScriptError::Empty));
    assert!(matches!(
        Script::steps([(START, 1.0), (START, 2.0)]),
        Err(ScriptError::OutOfOrder { .. })
    ));
    assert_eq!(Script::steps((0..).map(|n| (Time::from_nanos(n), 0.0))), Err(ScriptError::TooLong));
    assert!(Script::new(START, Curve::polynomial([1.0; 17])).is_err());
}

#[test]
fn the_wire_form_is_as_documented() {
    let floats = |floats: &[f64]| floats.iter().flat_map(|float| float.to_le_bytes()).collect();
    let motion = Motion::great_circle(Position::new(1.0, 2.0), 45.0, ONE_KM_PER_SECOND);
    let script = Script::new(Time::from_nanos(3), motion).unwrap();
    let wire = [vec![1, 6, 2], floats(&[1.0, 2.0, 0.0, 45.0, 1.0]), vec![0]].concat();
    assert_eq!(postcard::to_vec(&script).unwrap(), wire);

    let read = |wire: &[u8]| postcard::from_bytes::<Script<Curve>>(wire);
    assert_eq!(
        read(&[vec![1, 0, 1, 2], floats(&[5.0, 2.0])].concat())
            .unwrap()
            .at(Time::from_secs_f64(1.0)),
        7.0
    );
    assert!(read(&[vec![1, 0, 0], floats(&[f64::NAN])].concat()).is_err());
    assert!(read(&[0]).is_err());
    let endless_spline = [vec![1, 0, 2, 0xff, 0xff, 0xff, 0xff, 0x0f], vec![0; 200_000]].concat();
    assert!(matches!(read(&endless_spline), Err(postcard::DeserializerError::Custom(_))));
}
