//! Attribute values of every kind, and their text.

use std::time::Duration;

use fedmesh_federate::{
    Acceleration, Bytes, Curve, Kilometers, Motion, Orbit, Piece, Position, Script, Speed, Time,
    Turn, Value, Velocity,
};

use crate::Result;

/// When the scripts (attribute values that are piecewise functions of time) start. It is in the
/// year 2096, so that no piece is dropped for being in the past.
const SCRIPT_START: Time = Time::from_nanos(4_000_000_000_000_000_000);
const PIECE: Duration = Duration::from_secs(100);
/// The number of pieces in the longest script.
const MAX_PIECES: u32 = 7;

/// Returns the attributes of the class `Sample`. The scripts have a piece of every kind.
pub(crate) fn of_every_kind() -> Result<Vec<(&'static str, Value)>> {
    let here = Position::new(51.0, 1.0).at_altitude(Kilometers(2.0));
    let (there, speed) = (Position::new(51.2, 1.1), Speed::knots(300.0));
    let curves = [
        Curve::constant(5.0),
        Curve::polynomial([1.0, 2.0, 0.25]),
        Curve::spline_through([(Duration::ZERO, 7.0), (PIECE, 8.0)]),
        Curve::exponential(8.0, 1.0, 0.01),
    ];
    let acceleration = Acceleration::meters_per_second_squared(0.1, 0.2, 0.3);
    let motions = [
        Motion::fixed(here),
        Motion::extrapolated(here, Velocity::level(30.0, speed), acceleration),
        Motion::great_circle_to(here, there, speed),
        Motion::rhumb_line(here, 45.0, speed),
        Motion::loiter(here, Kilometers(20.0), 45.0, speed, Turn::Left),
        Motion::orbit(Orbit::circular(Kilometers(500.0), 50.0, 10.0)),
        Motion::spline_through([(Duration::ZERO, here), (PIECE, there)]),
    ];
    Ok(vec![
        ("place", here.into()),
        ("integer", Value::Integer(-300)),
        ("float", Value::Float(1.5)),
        ("bool", Value::Bool(true)),
        ("string", "première".into()),
        ("bytes", Value::Bytes(Bytes::from_static(&[0, 255]))),
        ("list", [1, 2].map(Value::Integer).into_iter().collect()),
        ("curve", script(curves)?.into()),
        ("motion", script(motions)?.into()),
    ])
}

fn script<P: Piece>(pieces: impl IntoIterator<Item = P>) -> Result<Script<P>> {
    Ok(Script::from_pieces((0..).map(|index| SCRIPT_START + PIECE * index).zip(pieces))?)
}

/// Returns `name=value` for each attribute or parameter.
pub(crate) fn list<'a>(values: impl Iterator<Item = (&'a str, &'a Value)>) -> String {
    join(values.map(|(name, value)| format!("{name}={}", text(value))))
}

/// Returns a value as text. A script is shown by its value in the middle of each piece.
fn text(value: &Value) -> String {
    let times = (0..MAX_PIECES).map(|index| SCRIPT_START + PIECE * index + PIECE / 2);
    match value {
        Value::Integer(integer) => integer.to_string(),
        Value::Float(float) => format!("{float:.4}"),
        Value::Bool(bool) => bool.to_string(),
        Value::String(string) => string.to_string(),
        Value::Bytes(bytes) => format!("{:?}", &bytes[..]),
        Value::Position(at) => {
            format!("{:.4},{:.4},{:.3}", at.latitude, at.longitude, at.altitude.0)
        }
        Value::List(items) => format!("[{}]", join(items.iter().map(text))),
        Value::Curve(curve) => format!("[{}]", join(times.map(|at| text(&curve.at(at).into())))),
        Value::Motion(path) => format!("[{}]", join(times.map(|at| text(&path.at(at).into())))),
        _ => "unknown".to_owned(),
    }
}

fn join(texts: impl Iterator<Item = String>) -> String {
    texts.collect::<Vec<_>>().join(" ")
}
