//! A late site gets the current state of radios, emitters, objects and every other stateful kind.

use super::pdus::{LONDON, READING, SIGNAL, SYDNEY, pdu, state, with, with_position};
use super::site::{Site, mesh, wait_until_forwarded};

const ENGLAND: [&str; 2] = ["--area", "51.5,0,200"];

fn transmitter(entity: u32, radio: u8, power: u8) -> Vec<u8> {
    with(with(pdu(25, entity, 104), 19, [radio]), 84, [power])
}

fn crater(id: u32, position: (f64, f64)) -> Vec<u8> {
    with_position(pdu(43, id, 88), 32, position)
}

/// Sends PDUs from one site, and asserts that a site which starts afterwards with `options` gets
/// exactly `expected`. Returns what it got, in order.
#[track_caller]
fn catch_up(sent: &[Vec<u8>], options: &[&str], expected: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let (federation, _routers) = mesh();
    let east = Site::at(&federation, "east", &[]);
    let observer = Site::at(&federation, "east", &["--pdu-type", "22"]);
    sent.iter().for_each(|datagram| east.send(datagram));
    wait_until_forwarded(&east, &observer);
    let mut late = Site::at(&federation, "west", options);
    let received: Vec<_> = expected.iter().map(|_| late.next()).collect();
    assert!(expected.iter().all(|pdu| received.contains(pdu)), "{received:?}");
    let counts = late.finish();
    assert_eq!((&counts["caught_up"], &counts["filtered"]), (&expected.len().into(), &0.into()));
    received
}

#[test]
fn the_latest_pdu_of_every_stateful_type_is_sent_after_the_entities() {
    let types = [23, 24, 25, 27, 28, 29, 30, 34, 37, 39, 41, 42, 43, 44, 45, 46, 47, 69];
    // Byte 28 is the power of a designator, and the last byte tells the two versions apart.
    let version =
        |last| types.map(|pdu_type| with(with(pdu(pdu_type, 1, 104), 28, [64]), 103, [last]));
    let passing = [pdu(SIGNAL, 1, 32), pdu(2, 1, 96), pdu(4, 1, 60)];
    let sent = [&version(1)[..], &[state(1, LONDON)], &version(2), &passing].concat();
    let received = catch_up(&sent, &ENGLAND, &[&version(2)[..], &[state(1, LONDON)]].concat());
    assert_eq!(received[0], state(1, LONDON));
}

#[test]
fn each_radio_of_an_entity_is_kept_and_moves_with_the_entity() {
    let sent = [
        state(1, SYDNEY),
        state(2, LONDON),
        transmitter(1, 1, 10),
        transmitter(1, 2, 20),
        transmitter(1, 1, 30),
        transmitter(2, 1, 40),
        state(1, READING),
        state(2, SYDNEY),
    ];
    catch_up(&sent, &ENGLAND, &[state(1, READING), transmitter(1, 2, 20), transmitter(1, 1, 30)]);
}

#[test]
fn a_change_to_an_emitter_follows_the_full_state_that_it_changes() {
    let [full, change] = [0, 1].map(|is_change| with(pdu(29, 1, 32), 24, [is_change]));
    let sent = [change.clone(), full.clone(), change.clone()];
    assert_eq!(catch_up(&sent, &[], &sent[1..]), [full, change]);
}

#[test]
fn nothing_is_sent_of_what_was_deactivated_or_lies_outside_the_area() {
    let sent = [
        crater(1, LONDON),
        crater(2, SYDNEY),
        crater(3, LONDON),
        with(crater(3, LONDON), 72, [0x08]),
        state(1, LONDON),
        transmitter(1, 1, 10),
        with(state(1, LONDON), 85, [0x80]),
    ];
    catch_up(&sent, &ENGLAND, &[crater(1, LONDON)]);
}

#[test]
fn a_site_is_sent_only_the_types_that_it_wants() {
    let sent = [state(1, LONDON), crater(1, LONDON), transmitter(1, 1, 10)];
    catch_up(&sent, &["--pdu-type", "25-27"], &[transmitter(1, 1, 10)]);
}

#[test]
fn the_objects_of_an_exercise_end_with_it() {
    let stop = |reason| with(with(pdu(14, 0, 40), 18, [0xff; 6]), 32, [reason]);
    let of_another_exercise = with(crater(1, LONDON), 1, [2]);
    // The reasons are termination (2) and recess (1).
    let sent =
        [crater(1, LONDON), of_another_exercise.clone(), stop(2), crater(2, LONDON), stop(1)];
    catch_up(&sent, &[], &[of_another_exercise, crater(2, LONDON)]);
}
