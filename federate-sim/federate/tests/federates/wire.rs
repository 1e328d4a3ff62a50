//! Sends the bytes of `docs/reference/object-protocol.md` to a federate through the plain pipe API.

use fedmesh_federate::{Event, Subscription, Value};

use crate::raw::*;
use crate::support::*;

#[test]
fn notices_written_from_the_manual_are_understood_and_invalid_ones_are_counted() {
    let network = Network::new();
    let (mut idle, mut subscriber) = network.pair();
    subscriber.subscribe(Subscription::to("Car")).unwrap();
    subscriber.sync().unwrap();

    let plain = network.pipe(0, "plain");
    // The first byte is the kind of notice. `Hello` (0) has no lookahead and is not a reply.
    // `Answer` (3) answers every query up to number 99, with no objects.
    let (hello, answer) = (notice(&[&[0, 0, 0]]), notice(&[&[3, 99, 0]]));
    let (class, km) = (varint(CARS.to_bits()), 55.0_f64.to_le_bytes());
    // `State` (4): the class, one cell (5), serial number 7, the name, an update interval of 10 s,
    // and the values.
    let state =
        |values: &[u8]| notice(&[&[4], &class, &[1, 5], &[7], b"\x03car", &[10, 0], values]);
    // Each `[6, 1]` starts a `List` of one item.
    let nested_lists = [6, 1].repeat(100_000);
    for (address, payload) in [
        (FEDERATES.cell(0), hello),
        (FEDERATES.cell(0), answer),
        // Five invalid notices: an unknown version, an unknown kind, too few values, a `Bool` for
        // `km`, and nested lists.
        (CARS.cell(5), vec![2, 0, 0, 1]),
        (CARS.cell(5), notice(&[&[99]])),
        (CARS.cell(5), state(&[1, 0])),
        (CARS.cell(5), state(&[2, 1, 2, 1, 0])),
        (CARS.cell(5), state(&[&[2, 1], &nested_lists[..]].concat())),
        // A valid state with `km` set and extra bytes at the end, then a `Change` (5) that sets
        // attribute 1, `load`, to 3 (zigzag-encoded as 6).
        (CARS.cell(5), state(&[&[2, 1, 1], &km[..], &[0], b"later fields"].concat())),
        (CARS.cell(5), notice(&[&[5, 7, 1, 1, 0, 6]])),
    ] {
        plain.send(address, &payload).unwrap();
    }
    let mut load = None;
    while load.is_none() {
        for event in collect_events(&mut idle, &mut subscriber, 1) {
            let (Event::Discover { object, .. } | Event::Reflect { object, .. }) = event else {
                panic!("{event:?}")
            };
            assert_eq!((object.name(), object.get("km")), ("car", Some(&Value::Float(55.0))));
            load = object.get("load").cloned();
        }
    }
    assert_eq!((load, subscriber.statistics().unreadable), (Some(Value::Integer(3)), 5));
    // `Deleted` (6) for serial number 7.
    plain.send(CARS.cell(5), &notice(&[&[6, 7]])).unwrap();
    expect(&mut idle, &mut subscriber, &["remove car Deleted"]);
}
