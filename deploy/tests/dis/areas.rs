//! A site receives the PDUs that pass its filters, and the link to the site carries no others.

use super::pdus::{COMMENT, LONDON, READING, SIGNAL, SYDNEY, pdu, state, with_position};
use super::site::{Site, mesh};
use crate::rig::federation::Federation;
use crate::rig::process;

pub(crate) fn bytes_westward(federation: &Federation) -> u64 {
    federation.status("east").unwrap().totals["west"].sent_bytes
}

/// Returns an entity's Entity State, Entity State Update, Fire, Electromagnetic Emission and Signal
/// PDUs, and a Detonation by entity 99 at the same position. The calls below give each PDU's type
/// number, entity and length, and then the byte offset of its position if it has one.
fn activity_pdus(entity: u32, position: (f64, f64)) -> [Vec<u8>; 6] {
    [
        state(entity, position),
        with_position(pdu(67, entity, 72), 32, position),
        with_position(pdu(2, entity, 96), 40, position),
        with_position(pdu(3, 99, 104), 48, position),
        pdu(23, entity, 28),
        pdu(SIGNAL, entity, 32),
    ]
}

#[test]
fn an_entitys_pdus_go_to_its_area_and_simulation_management_goes_everywhere() {
    let (federation, _routers) = mesh();
    let east = Site::at(&federation, "east", &[]);
    let mut england = Site::at(&federation, "west", &["--area", "51.5,0,100"]);
    let mut both = Site::at(&federation, "west", &["--area", "-34,151,50", "--area", "51,0,300"]);
    let (far, near, comment) =
        (activity_pdus(1, SYDNEY), activity_pdus(2, READING), [pdu(COMMENT, 1, 32)]);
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
    let large =
        |pdu_type, entity, position| with_position(pdu(pdu_type, entity, 8000), 48, position);
    let mut other_exercise = large(1, 3, LONDON);
    other_exercise[1] = 2;

    let before = bytes_westward(&federation);
    for unwanted in [large(1, 1, SYDNEY), other_exercise, large(SIGNAL, 2, LONDON)] {
        east.send(&unwanted);
    }
    // An Entity State Update shares its topic with Entity State PDUs, so only the receiving gateway
    // can filter it out.
    east.send(&with_position(pdu(67, 2, 72), 32, LONDON));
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
fn invalid_flags_are_refused_with_the_cause() {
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
