//! A site gets what it asks for, and the link to it carries no more.

use super::pdus::{COMMENT, LONDON, READING, SIGNAL, SYDNEY, pdu, placed, state};
use super::site::{Site, mesh};
use crate::rig::federation::Federation;
use crate::rig::process;

pub(crate) fn bytes_westward(federation: &Federation) -> u64 {
    federation.status("east").unwrap().totals["west"].sent_bytes
}

/// An entity's state, update, shot, a hit there, emission and signal.
fn doings(entity: u32, spot: (f64, f64)) -> [Vec<u8>; 6] {
    [
        state(entity, spot),
        placed(pdu(67, entity, 72), 32, spot),
        placed(pdu(2, entity, 96), 40, spot),
        placed(pdu(3, 99, 104), 48, spot),
        pdu(23, entity, 28),
        pdu(SIGNAL, entity, 32),
    ]
}

#[test]
fn all_that_an_entity_does_goes_to_its_area_and_management_goes_everywhere() {
    let (federation, _routers) = mesh();
    let east = Site::at(&federation, "east", &[]);
    let mut england = Site::at(&federation, "west", &["--area", "51.5,0,100"]);
    let mut both = Site::at(&federation, "west", &["--area", "-34,151,50", "--area", "51,0,300"]);
    let (far, near, comment) = (doings(1, SYDNEY), doings(2, READING), [pdu(COMMENT, 1, 32)]);
    let all = [&far[..], &near, &comment].concat();
    all.iter().for_each(|datagram| east.send(datagram));
    england.expect(&all[far.len()..]);
    both.expect(&all);
    england.finish();
    both.finish();
}

#[test]
fn the_link_carries_nothing_of_other_areas_exercises_and_groups_of_types() {
    let (federation, _routers) = mesh();
    let east = Site::at(&federation, "east", &[]);
    let filters = ["--area", "51.5,0,100", "--exercise", "1,3", "--pdu-type", "1-2"];
    let mut west = Site::at(&federation, "west", &filters);
    let large = |pdu_type, entity, spot| placed(pdu(pdu_type, entity, 8000), 48, spot);
    let mut other_exercise = large(1, 3, LONDON);
    other_exercise[1] = 2;

    let before = bytes_westward(&federation);
    for unwanted in [large(1, 1, SYDNEY), other_exercise, large(SIGNAL, 2, LONDON)] {
        east.send(&unwanted);
    }
    // This shares its topic with the states, and so is filtered only on arrival.
    east.send(&placed(pdu(67, 2, 72), 32, LONDON));
    east.send(&large(1, 2, LONDON));
    west.expect(&[large(1, 2, LONDON)]);
    let carried = bytes_westward(&federation) - before;
    assert!((8000..16_000).contains(&carried), "{carried}");
    assert_eq!(west.finish()["filtered"], 1);
}

#[test]
fn a_filtered_exercise_stays_on_its_lan() {
    let (federation, _routers) = mesh();
    let east = Site::at(&federation, "east", &["--exercise", "1"]);
    let mut west = Site::at(&federation, "west", &[]);
    let mut private = state(1, LONDON);
    private[1] = 9;
    east.send(&[private, state(2, LONDON)].concat());
    west.expect(&[state(2, LONDON)]);
    west.finish();
}

#[test]
fn faulty_flags_are_refused_with_the_cause() {
    for (flag, value, cause) in [
        ("--area", "51.5,0", "three numbers"),
        ("--area", "95,0,10", "95"),
        ("--area", "0,0,NaN", "NaN"),
        ("--follow", "inf", "kilometers"),
        ("--exercise", "256", "0 to 255"),
        ("--pdu-type", "fire", "1-3,11"),
        ("--send", "3000", "an address and a port"),
    ] {
        let call = ["gateway", "dis", "tcp://127.0.0.1:1", "--listen", "127.0.0.1:0", flag, value];
        process::run(&call).assert_failure(2, &[cause]);
    }
}
