//! Checks that the crate writes and reads exactly the bytes of the examples in
//! `docs/reference/object-protocol.md`.
//!
//! Released programs use these bytes. If a test here fails, fix the code and not the page.

#[path = "../../../../pipes/proto/src/manual_examples/page.rs"]
mod page;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use fedmesh_interest::{Address, Cells, Dimension, Family, Interest, Topic, ValueKind};

use self::page::examples;
use crate::objects::object::Record;
use crate::protocol::decode::{self, Attributes, Schema};
use crate::protocol::notice::{AddressedNotice, Notice};
use crate::{
    Acceleration, Curve, Kilometers, Motion, Orbit, Position, Script, Space, Speed, Time, Turn,
    Value, Velocity,
};

const PAGE: &str = include_str!("../../../../docs/reference/object-protocol.md");
const CARS: Topic = Topic::new("class Car");
const CRASHES: Topic = Topic::new("interaction Crash");
const THREE: Value = Value::Integer(3);

/// The attributes of `Car` and of `Crash`, as the examples use them.
struct ExampleClasses {
    car: [(String, ValueKind); 2],
    crash: [(String, ValueKind); 2],
}

impl ExampleClasses {
    fn new() -> Self {
        let unnamed = |kinds: [_; 2]| kinds.map(|kind| (String::new(), kind));
        Self {
            car: unnamed([ValueKind::Integer, ValueKind::Bool]),
            crash: unnamed([ValueKind::Position, ValueKind::Integer]),
        }
    }
}

impl Schema for ExampleClasses {
    fn class_attributes(&self, _: Topic, family: Family) -> Option<&Attributes> {
        Some(if family == Family::Object { &self.car } else { &self.crash })
    }

    fn own_attributes(&self, _: u64) -> Option<&Attributes> {
        Some(&self.car)
    }
}

fn above(latitude: f64, longitude: f64, altitude: f64) -> Position {
    Position::new(latitude, longitude).at_altitude(Kilometers(altitude))
}

fn each_second<P>(pieces: impl IntoIterator<Item = P>) -> impl Iterator<Item = (Time, P)> {
    (0..).map(|second| Time::from_secs_f64(f64::from(second))).zip(pieces)
}

fn every_curve() -> Script<Curve> {
    let curves = [
        Curve::constant(5.0),
        Curve::polynomial([5.0, 2.0]),
        Curve::spline([(Duration::ZERO, 7.0, 2.0), (Duration::from_secs(1), 8.0, 0.5)]),
        Curve::exponential(8.0, 1.0, 0.5),
    ];
    Script::from_pieces(each_second(curves)).unwrap()
}

fn every_motion() -> Script<Motion> {
    let [east, north, up] = [1000.0, 2000.0, 3000.0].map(Speed::meters_per_second);
    let (place, speed, velocity) = (above(50.0, 2.0, 9.0), east, Velocity { east, north, up });
    let acceleration = Acceleration::meters_per_second_squared(125.0, 250.0, 500.0);
    let motions = [
        Motion::fixed(place),
        Motion::extrapolated(above(0.0, 0.0, 9.0), velocity, acceleration),
        Motion::great_circle(place, 45.0, speed),
        Motion::rhumb_line(place, 45.0, speed),
        Motion::loiter(place, Kilometers(20.0), 45.0, speed, Turn::Left),
        Motion::orbit(Orbit {
            semi_major_axis: Kilometers(8000.0),
            eccentricity: 0.125,
            inclination: 50.0,
            ascending_node: 10.0,
            argument_of_perigee: 20.0,
            mean_anomaly: 30.0,
        }),
        Motion::spline([
            (Duration::ZERO, above(0.0, 0.0, 9.0), velocity),
            (Duration::from_secs(1), above(0.0, 0.0, 12.0), velocity),
        ]),
    ];
    Script::from_pieces(each_second(motions)).unwrap()
}

#[test]
fn every_notice_is_as_on_the_page() {
    let mut interest = Interest::default();
    interest.add(CARS, Cells::all());
    let world = Space::new("world", [Dimension::globe("place").resolutions([1000.0])]).unwrap();
    let everywhere = world.region().destination(CRASHES).unwrap();
    let record = Arc::new(Record {
        serial: 7,
        name: "car".into(),
        interval: Duration::from_secs(10),
        values: [Some(THREE), None].into(),
    });
    let state = Notice::State { class: CARS.to_bits(), cells: vec![5, 300].into(), record };
    let interaction = Notice::Interaction {
        class: CRASHES.to_bits(),
        region: Bytes::copy_from_slice(Address::from(&everywhere).region_bytes()),
        values: [None, Some(THREE)].into(),
        is_postdated: true,
    };
    let change =
        Notice::Change { class: CARS.to_bits(), serial: 7, values: vec![(1, Value::Bool(true))] };
    let decode = |bytes: &[u8]| decode::notice(bytes, CARS, &ExampleClasses::new());
    let (lookahead, one) = (Some(Duration::from_millis(100)), Some(300));
    let cases = [
        ("Hello", (None, Notice::Hello { lookahead, is_reply: true })),
        ("Promise", (None, Notice::NullMessage)),
        ("Query", (one, Notice::Query { number: 4, interest: interest.encode().into() })),
        ("Answer", (one, Notice::Answer { query: 4, states: 2 })),
        ("State", (None, state)),
        ("Change", (None, change)),
        ("Deleted", (None, Notice::Deleted { serial: 7 })),
        ("Proposal", (one, Notice::Proposal { serial: 7, attribute: 0, value: THREE })),
        ("Interaction", (None, interaction)),
    ];
    // Version 1, no recipient, time 0, and the first variant number that has no example. The zeros
    // would fill that variant's fields, so this decodes only if such a variant exists.
    let unshown = [&[1, 0, 0, cases.len() as u8][..], &[0; 64]].concat();
    assert!(decode(&unshown).is_err(), "each variant needs an example");
    let time = Time::from_secs_f64(1.5);
    for (name, (to, notice), bytes) in examples(PAGE, "Notices", cases) {
        assert_eq!(
            AddressedNotice { to, time, notice: &notice }.encode(Vec::new()),
            bytes,
            "{name}"
        );
        let read = decode(&bytes).expect(name);
        assert_eq!((read.to, read.time), (to, time), "{name}");
        assert_eq!(format!("{:?}", read.notice), format!("{notice:?}"));
    }
}

#[test]
fn every_value_is_as_on_the_page() {
    let cases = [
        ("Integer", Value::Integer(-3)),
        ("Float", Value::Float(1.5)),
        ("Bool", Value::Bool(true)),
        ("String", Value::String("red".into())),
        ("Bytes", Value::Bytes(Bytes::from_static(&[0, 255]))),
        ("Position", Value::Position(above(50.0, 2.0, 9.0))),
        ("List", Value::List([Value::Integer(1), Value::Integer(2)].into())),
        ("Curve", Value::Curve(every_curve())),
        ("Motion", Value::Motion(every_motion())),
    ];
    // The first variant number that has no example, and zeros to fill that variant's fields.
    let unshown = [&[cases.len() as u8][..], &[0; 64]].concat();
    assert!(postcard::from_bytes::<Value>(&unshown).is_err(), "each variant needs an example");
    for (name, value, bytes) in examples(PAGE, "Values", cases) {
        assert_eq!(postcard::to_vec(&value).unwrap(), bytes, "{name}");
        assert_eq!(postcard::take_from_bytes(&bytes), Ok((value, &[][..])), "{name}");
    }
}
