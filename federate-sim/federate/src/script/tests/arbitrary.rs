//! Proptest strategies for random scripts of every kind.

use std::time::Duration;

use fedmesh_interest::{Kilometers, Position};
use proptest::collection::vec;
use proptest::prelude::*;

use super::after;
use crate::{Acceleration, Curve, Motion, Orbit, Piece, Script, Speed, Turn, Velocity};

/// The latitude near which a test's motions take place, biased towards the poles.
pub(super) fn latitude() -> impl Strategy<Value = f64> {
    prop_oneof![-90.0..90.0, Just(90.0), Just(-89.9)]
}

fn position(latitude: f64) -> impl Strategy<Value = Position> {
    (-0.3..0.3, 179.6..180.4, 0.0..12.0).prop_map(move |(north, east, up): (f64, f64, f64)| {
        let longitude = if east > 180.0 { east - 360.0 } else { east };
        Position::new((latitude + north).clamp(-90.0, 90.0), longitude).at_altitude(Kilometers(up))
    })
}

fn bearing() -> impl Strategy<Value = f64> {
    prop_oneof![4 => 0.0..360.0, 1 => (0..4).prop_map(|turns| f64::from(turns) * 90.0), 1 => 89.999..90.001]
}

fn speed() -> impl Strategy<Value = Speed> {
    prop_oneof![9 => 0.0..900.0, 1 => Just(0.0)].prop_map(Speed::meters_per_second)
}

/// Up to `max_items` items, each with a time in seconds. The times are increasing.
fn timed<S: Strategy>(item: S, max_items: usize) -> impl Strategy<Value = Vec<(f64, S::Value)>> {
    vec((0.01..150.0, item), 1..=max_items).prop_map(|mut items| {
        (1..items.len()).for_each(|index| items[index].0 += items[index - 1].0);
        items
    })
}

fn points<T>(items: Vec<(f64, T)>) -> impl Iterator<Item = (Duration, T)> {
    items.into_iter().map(|(seconds, item)| (Duration::from_secs_f64(seconds), item))
}

pub(super) fn script<P: Piece + std::fmt::Debug>(
    piece: impl Strategy<Value = P>,
) -> impl Strategy<Value = Script<P>> {
    timed(piece, 3).prop_map(|pieces| {
        Script::from_pieces(pieces.into_iter().map(|(start, piece)| (after(start), piece))).unwrap()
    })
}

fn orbit() -> impl Strategy<Value = Orbit> {
    (
        6500.0..45_000.0,
        prop_oneof![Just(0.0), 0.0..0.99],
        0.0..180.0,
        [bearing(), bearing(), bearing()],
    )
        .prop_map(
            |(
                perigee,
                eccentricity,
                inclination,
                [ascending_node, argument_of_perigee, mean_anomaly],
            )| Orbit {
                semi_major_axis: Kilometers(perigee / (1.0 - eccentricity)),
                eccentricity,
                inclination,
                ascending_node,
                argument_of_perigee,
                mean_anomaly,
            },
        )
}

pub(super) fn motion(latitude: f64) -> impl Strategy<Value = Motion> {
    let place = move || position(latitude);
    let course = move || (place(), bearing(), speed());
    let turn = prop_oneof![Just(Turn::Left), Just(Turn::Right)];
    prop_oneof![
        place().prop_map(Motion::fixed),
        course().prop_map(|(from, bearing, speed)| Motion::great_circle(from, bearing, speed)),
        course().prop_map(|(from, bearing, speed)| Motion::rhumb_line(from, bearing, speed)),
        (place(), place(), speed())
            .prop_map(|(from, to, speed)| Motion::great_circle_to(from, to, speed)),
        (course(), -9.0..9.0, -9.0..9.0).prop_map(|((from, bearing, speed), east, up)| {
            let acceleration = Acceleration::meters_per_second_squared(east, 0.0, up);
            Motion::extrapolated(from, Velocity::level(bearing, speed), acceleration)
        }),
        (course(), 0.5..30.0, turn).prop_map(|((center, bearing, speed), radius, turn)| {
            Motion::loiter(center, Kilometers(radius), bearing, speed, turn)
        }),
        orbit().prop_map(Motion::orbit),
        timed(place(), 5).prop_map(|places| Motion::spline_through(points(places))),
        timed(course(), 5).prop_map(|knots| {
            let knot =
                |(time, (place, bearing, speed))| (time, place, Velocity::level(bearing, speed));
            Motion::spline(points(knots).map(knot))
        }),
    ]
}

pub(super) fn curve() -> impl Strategy<Value = Curve> {
    let number = || prop_oneof![8 => -100.0..100.0, 1 => -1e100..1e100, 1 => Just(0.0)];
    prop_oneof![
        number().prop_map(Curve::constant),
        vec(number(), 1..=16).prop_map(Curve::polynomial),
        (number(), number(), -0.1..0.1)
            .prop_map(|(first, level, rate)| Curve::exponential(first, level, rate)),
        timed(-100.0..100.0, 6).prop_map(|values| Curve::spline_through(points(values))),
        timed((number(), number()), 6).prop_map(|knots| {
            Curve::spline(points(knots).map(|(time, (value, slope))| (time, value, slope)))
        }),
    ]
}
