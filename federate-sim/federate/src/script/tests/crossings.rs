//! Checks the search for range crossings against dense sampling and analytic results.

use std::time::Duration;

use fedmesh_interest::{Kilometers, Position};
use proptest::prelude::*;

use super::arbitrary::{latitude, motion, script};
use super::{EPOCH, after, flight, samples};
use crate::script::{self, Search, is_within};
use crate::{Acceleration, Motion, Script, Speed, Time, Turn, Velocity};

const ORIGIN: Position = Position::new(0.0, 0.0);

/// Continues a search until it finds a crossing or reaches `until`.
fn next_crossing(
    a: &Script<Motion>,
    b: &Script<Motion>,
    range: Kilometers,
    mut from: Time,
    until: Time,
) -> Option<Time> {
    while from < until {
        match script::next_crossing(a, b, range, from, until) {
            Search::Crossing(time) => return Some(time),
            Search::NoneUntil(time) => from = time,
        }
    }
    None
}

fn crossings(a: &Script<Motion>, b: &Script<Motion>, range: Kilometers, until: Time) -> Vec<Time> {
    let next = |time: &Time| next_crossing(a, b, range, *time, until);
    std::iter::successors(next(&EPOCH), next).collect()
}

fn pair() -> impl Strategy<Value = (Script<Motion>, Script<Motion>)> {
    latitude().prop_flat_map(|latitude| (script(motion(latitude)), script(motion(latitude))))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000.max(ProptestConfig::default().cases), ..ProptestConfig::default() })]

    /// The range is a distance that the pair actually reaches, plus `nudge` km. `rank` picks that
    /// distance from 2001 sorted samples. Often it is the minimum (0) or the maximum (2000), so
    /// that the pair only grazes the range.
    #[test]
    fn crossings_match_dense_sampling(
        (a, b) in pair(),
        rank in prop_oneof![Just(0), Just(2000), 0..2000_usize],
        nudge in prop_oneof![Just(1e-4), Just(-1e-4)],
    ) {
        let until = after(600.0);
        let distance = |time| a.at(time).distance(b.at(time)).0;
        let mut distances: Vec<f64> = samples(EPOCH, until, 2000).map(distance).collect();
        distances.sort_by(f64::total_cmp);
        let range = Kilometers(distances[rank] + nudge);
        let found = crossings(&a, &b, range, until);
        for &time in &found {
            let before = time - Duration::from_nanos(1);
            prop_assert_ne!(is_within(&a, &b, range, before), is_within(&a, &b, range, time));
        }
        for time in samples(EPOCH, until, 2000) {
            let flipped = found.partition_point(|crossing| *crossing <= time) % 2 == 1;
            let inside = (distance(EPOCH) <= range.0) != flipped;
            let matches_within_a_millisecond = || samples(time - Duration::from_millis(1), time + Duration::from_millis(1), 20)
                .any(|near| (distance(near) <= range.0) == inside);
            prop_assert!(inside == (distance(time) <= range.0) || matches_within_a_millisecond(), "at {time}: {found:?}");
        }
    }

    #[test]
    fn a_graze_of_one_millisecond_is_found(middle in 1.0..50.0) {
        let velocity = Velocity::level(90.0, Speed::meters_per_second(7000.0));
        let mover = Script::new(EPOCH, Motion::extrapolated(ORIGIN, velocity, Acceleration::NONE)).unwrap();
        let [x, y, _] = mover.at(after(middle)).to_cartesian();
        let sensor = Script::from(Position::from_cartesian([x, y, 10.0]));
        let found = crossings(&mover, &sensor, Kilometers(10_f64.hypot(0.0035)), after(60.0));
        prop_assert_eq!(found.len(), 2);
        prop_assert!((found[0].secs_since(after(middle)) + 0.0005).abs() < 1e-6);
        prop_assert!((found[1].secs_since(after(middle)) - 0.0005).abs() < 1e-6);
    }

    #[test]
    fn a_slow_crossing_has_one_time_wherever_the_search_starts(start in 0.0..1000.0) {
        let (ship, buoy) = (flight(Position::new(40.0, 3.0), 33.0, 0.01), Position::new(40.0, 3.0).into());
        let from = |time| next_crossing(&ship, &buoy, Kilometers(0.02), time, after(3000.0));
        prop_assert!(from(EPOCH).is_some());
        prop_assert_eq!(from(after(start)), from(EPOCH));
    }
}

#[test]
fn an_overflight_enters_and_leaves_at_the_analytic_times() {
    let (plane, radar) = (flight(ORIGIN, 90.0, 250.0), Position::new(0.0, 2.0).into());
    let found = crossings(&plane, &radar, Kilometers(100.0), after(3600.0));
    let arc = 2.0 * (50.0_f64 / 6371.0).asin();
    let expected = [-arc, arc].map(|arc| (2_f64.to_radians() + arc) * 6371.0 / 0.25);
    assert_eq!(found.len(), 2);
    for (found, expected) in found.iter().zip(expected) {
        assert!(found.secs_since(after(expected)).abs() < 1e-8, "{found} for {expected}");
    }
}

#[test]
fn a_jump_crosses_on_its_nanosecond_and_the_interval_is_open_at_its_start() {
    let (far, range, sensor) = (Position::new(9.0, 9.0), Kilometers(1.0), ORIGIN.into());
    let (there, back) = (after(5.0), after(5.0) + Duration::from_nanos(1));
    let pieces = [(EPOCH, far), (there, ORIGIN), (back, far)];
    let jumper =
        Script::from_pieces(pieces.map(|(time, place)| (time, Motion::fixed(place)))).unwrap();
    assert_eq!(crossings(&jumper, &sensor, range, Time::MAX), [there, back]);
    assert_eq!(crossings(&jumper, &sensor, range, there), [there]);
    assert_eq!(crossings(&jumper, &sensor, range, there - Duration::from_nanos(1)), []);
}

#[test]
fn a_formation_exactly_at_the_range_stays_within_it_for_a_day() {
    let (lead, wing) = (flight(Position::new(0.0, 0.1), 90.0, 250.0), flight(ORIGIN, 90.0, 250.0));
    let range = lead.at(EPOCH).distance(wing.at(EPOCH));
    assert!(is_within(&lead, &wing, range, EPOCH));
    assert_eq!(crossings(&lead, &wing, range, after(86_400.0)), []);
    assert_eq!(crossings(&lead, &lead, Kilometers(0.0), after(86_400.0)), []);
}

#[test]
fn a_formation_that_breaks_up_leaves_at_once() {
    let (lead, wing) = (flight(Position::new(0.0, 0.1), 90.0, 250.0), flight(ORIGIN, 90.0, 250.0));
    let range = lead.at(EPOCH).distance(wing.at(EPOCH));
    let wing = wing.then(after(500.0), Motion::fixed(wing.at(after(500.0)))).unwrap();
    let found = crossings(&lead, &wing, range, after(1000.0));
    assert_eq!(found.len(), 1);
    assert!(found[0].secs_since(after(500.0)).abs() < 1e-8);
}

#[test]
fn a_search_that_needs_millions_of_steps_stops_early_and_says_where() {
    let blur = flight(ORIGIN, 90.0, 1e9);
    let search = script::next_crossing(
        &blur,
        &Position::new(5.0, 0.0).into(),
        Kilometers(1.0),
        EPOCH,
        after(86_400.0),
    );
    assert!(
        matches!(search, Search::NoneUntil(time) if EPOCH < time && time < after(600.0)),
        "{search:?}"
    );
}

#[test]
fn a_distant_loiter_never_crosses_in_all_time() {
    let loiter = Motion::loiter(ORIGIN, Kilometers(5.0), 0.0, Speed::knots(300.0), Turn::Left);
    let (plane, radar) = (Script::new(EPOCH, loiter).unwrap(), Position::new(0.0, 2.0).into());
    for range in [100.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_eq!(crossings(&plane, &radar, Kilometers(range), Time::MAX), []);
    }
}
