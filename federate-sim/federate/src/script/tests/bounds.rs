//! Checks that the bounds of curves and motions contain their values, and are tight.

use std::time::Duration;

use fedmesh_interest::{Kilometers, Position};
use proptest::prelude::*;

use super::arbitrary::{curve, latitude, motion, script};
use super::{EPOCH, after, flight, samples};
use crate::{Curve, Motion, Orbit, Script, Speed, Time};

fn interval() -> impl Strategy<Value = (Time, Time)> {
    let length = prop_oneof![0.0..1.0, 0.0..60.0, 0.0..1000.0, 0.0..1e6];
    prop_oneof![
        8 => (0.0..600.0, length).prop_map(|(from, length)| (after(from), after(from + length))),
        1 => any::<i64>().prop_map(Time::from_nanos).prop_map(|from| (from, from + Duration::from_secs(10))),
        1 => Just((Time::from_nanos(i64::MIN), Time::MAX)),
    ]
}

fn mover() -> impl Strategy<Value = Script<Motion>> {
    latitude().prop_flat_map(|latitude| script(motion(latitude)))
}

fn assert_sphere_contains_path(script: &Script<Motion>, from: Time, to: Time) {
    let (center, radius) = script.bounds(from, to);
    assert!(radius.0.is_finite());
    for time in samples(from, to, 100) {
        let place = script.at(time);
        assert!(place.latitude.abs() <= 90.0 && place.longitude.abs() <= 180.0, "{place:?}");
        let distance = center.distance(place);
        assert!(distance <= radius, "{distance:?} > {radius:?} at {time} for {script:?}");
    }
}

fn assert_bounds_hold(script: &Script<Curve>, from: Time, to: Time) {
    let [low, high] = script.bounds(from, to);
    assert!(low.is_finite() && high.is_finite());
    for value in samples(from, to, 100).map(|time| script.at(time)) {
        assert!((low..=high).contains(&value), "{value} is not in {low}..={high} for {script:?}");
    }
}

/// Serialises a script, overwrites up to eight of its bytes, and deserialises the result. Returns
/// `None` if the result is rejected.
fn damaged<T>(script: &T, (offset, bytes): (prop::sample::Index, [u8; 8])) -> Option<T>
where
    T: serde::Serialize + serde::de::DeserializeOwned,
{
    let mut wire = postcard::to_vec(script).unwrap();
    let offset = offset.index(wire.len());
    wire[offset..].iter_mut().zip(bytes).for_each(|(old, new)| *old = new);
    postcard::from_bytes(&wire).ok()
}

fn damage() -> impl Strategy<Value = (prop::sample::Index, [u8; 8])> {
    (any::<prop::sample::Index>(), prop::num::f64::ANY.prop_map(f64::to_le_bytes))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000.max(ProptestConfig::default().cases), ..ProptestConfig::default() })]

    #[test]
    fn a_bounding_sphere_contains_its_path(script in mover(), (from, to) in interval()) {
        assert_sphere_contains_path(&script, from, to);
    }

    #[test]
    fn bounds_contain_their_curve(script in script(curve()), (from, to) in interval()) {
        assert_bounds_hold(&script, from, to);
    }

    #[test]
    fn damaged_motions_are_refused_or_correctly_bounded(script in mover(), damage in damage(), (from, to) in interval()) {
        if let Some(script) = damaged(&script, damage) {
            assert_sphere_contains_path(&script, from, to);
        }
    }

    #[test]
    fn damaged_curves_are_refused_or_correctly_bounded(script in script(curve()), damage in damage(), (from, to) in interval()) {
        if let Some(script) = damaged(&script, damage) {
            assert_bounds_hold(&script, from, to);
        }
    }

    #[test]
    fn a_script_reported_as_still_never_moves(script in mover(), (from, to) in interval()) {
        if script.is_still_from(from) {
            prop_assert!(samples(from, to, 20).all(|time| script.at(time) == script.at(from)));
            prop_assert_eq!(script.bounds(from, to), (script.at(from), Kilometers(0.0)));
        }
    }

    #[test]
    fn scripts_cross_the_wire_unchanged(scripts in (mover(), script(curve()))) {
        let wire = postcard::to_vec(&scripts).unwrap();
        prop_assert_eq!(postcard::from_bytes(&wire), Ok(scripts));
    }
}

#[test]
fn bounding_spheres_are_tight_for_steady_motion() {
    let (from, speed) = (Position::new(50.0, 8.0), Speed::meters_per_second(250.0));
    let orbit = Orbit::circular(Kilometers(400.0), 51.6, 0.0);
    for motion in [
        Motion::great_circle(from, 70.0, speed),
        Motion::rhumb_line(from, 70.0, speed),
        Motion::orbit(orbit),
    ] {
        let script = Script::new(EPOCH, motion).unwrap();
        let half = script.at(after(100.0)).distance(script.at(after(110.0))).0 / 2.0;
        assert!(script.bounds(after(100.0), after(110.0)).1.0 < 1.01 * half, "{script:?}");
    }
}

#[test]
fn bounds_are_tight_where_large_terms_cancel() {
    let parabola = Script::new(EPOCH, Curve::polynomial([1e6, -2000.0, 1.0])).unwrap();
    let [low, high] = parabola.bounds(after(1000.0), after(1010.0));
    assert!(low.abs() < 1e-3 && (high - 100.0).abs() < 1e-3, "{low} to {high}");
}

#[test]
fn a_mover_is_still_once_it_has_arrived_and_not_before() {
    let (from, to) = (Position::new(0.0, 0.0), Position::new(0.0, 1.0));
    let trip = Motion::great_circle_to(from, to, Speed::meters_per_second(1000.0));
    let script = Script::new(EPOCH, trip).unwrap();
    assert!(!script.is_still_from(Time::ZERO) && !script.is_still_from(after(111.0)));
    assert!(script.is_still_from(after(112.0)));
    assert!(flight(from, 10.0, 0.0).is_still_from(EPOCH));
    assert_eq!(script.bounds(Time::ZERO, EPOCH), (from, Kilometers(0.0)));
}

#[test]
fn steps_are_still_after_their_last_change() {
    let steps = Script::steps([(after(0.0), 1.0), (after(1.0), 2.0), (after(2.0), 2.0)]).unwrap();
    assert!(!steps.is_still_from(after(0.5)) && steps.is_still_from(after(1.0)));
    assert_eq!(steps.bounds(after(0.0), after(0.5)), [1.0, 1.0]);
    assert_eq!(steps.bounds(after(0.0), after(1.0)), [1.0, 2.0]);
}

#[test]
fn check_refuses_invalid_scripts_made_by_from() {
    assert!(Script::from(f64::NAN).check().is_err());
    assert!(Script::from(Position::new(91.0, 0.0)).check().is_err());
    assert_eq!(Script::from(f64::MAX).check(), Ok(()));
}

#[test]
fn a_bounding_sphere_contains_a_rhumb_line_after_decades_of_spiralling_round_a_pole() {
    let line = Motion::rhumb_line(Position::new(90.0, 0.0), 90.000_000_1, Speed::knots(36.0));
    let script = Script::new(EPOCH, line).unwrap();
    for from in samples(after(1e9), after(3e9), 50) {
        assert_sphere_contains_path(&script, from, from + Duration::from_secs(1));
    }
}

#[test]
fn a_speed_too_small_to_turn_any_angle_is_standing_still() {
    let (from, speed) = (Position::new(89.949, 179.818), Speed::meters_per_second(6e-320));
    for motion in [Motion::great_circle(from, 0.0, speed), Motion::rhumb_line(from, 90.0, speed)] {
        let script = Script::new(EPOCH, motion).unwrap();
        assert!(script.is_still_from(EPOCH) && script.at(after(1.0)) == from, "{script:?}");
    }
}
