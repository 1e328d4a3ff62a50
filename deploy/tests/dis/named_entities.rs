//! A PDU that names an entity reaches that entity's site, whatever the site's area.

use super::pdus::{COMMENT, LONDON, READING, SYDNEY, pdu, state, with, with_position};
use super::site::{Site, mesh};
use crate::rig::federation::Federation;

const SHOOTER: u32 = 1;
const TARGET: u32 = 2;

/// Returns one PDU for each field in which a PDU of the shooter, in Sydney, can name `target`.
fn pdus_naming(target: u32) -> Vec<Vec<u8>> {
    // An ID starts with a site number, which is 0 here.
    let naming = |bytes, at: usize| with(bytes, at + 2, target.to_be_bytes());
    let located = |pdu_type, len, at| with_position(pdu(pdu_type, SHOOTER, len), at, SYDNEY);
    let plain = |pdu_type, len| pdu(pdu_type, SHOOTER, len);
    let one = 1_u16.to_be_bytes();
    // Two systems. The first has a beam with one target, and the second a beam with two.
    let counts = [(25, 2), (29, 1), (93, 1), (109, 1), (173, 2)];
    let emission =
        counts.iter().fold(plain(23, 196), |bytes, &(at, count)| with(bytes, at, [count]));
    let aimpoint = |kind: u32, len: u16| {
        let head = [&one[..], &kind.to_be_bytes(), &len.to_be_bytes()].concat();
        with(plain(68, 88 + usize::from(len)), 86, head)
    };
    let mut pdus = vec![
        // Fire and Detonation, with the entity as the target and as the munition.
        naming(located(2, 96, 40), 18),
        naming(located(2, 96, 40), 24),
        naming(located(3, 104, 48), 18),
        naming(located(3, 104, 48), 24),
        // A detonation of a munition that the entity fired.
        naming(located(3, 104, 48), 12),
        naming(emission, 188),
        // Designator, Receiver, and the Transmitter of a radio that the entity carries.
        naming(located(24, 88, 48), 20),
        naming(plain(27, 36), 28),
        naming(located(25, 104, 32), 12),
        // Directed Energy Fire at a point, and at an area with one antenna pattern and one target.
        naming(aimpoint(4000, 96), 156),
        naming(with(aimpoint(4001, 64), 96, [one, one].concat()), 140),
        // An Entity Association record, and an Entity Separation record.
        naming(with(with(located(1, 160, 48), 19, [1]), 144, [4]), 148),
        naming(with(with(located(67, 88, 32), 19, [1]), 72, [2]), 76),
        // An aggregate with one subaggregate and one entity.
        naming(with(located(33, 148, 88), 124, [one, one].concat()), 138),
    ];
    // Collisions and logistics.
    pdus.extend((4..=10).chain([66]).map(|pdu_type| naming(plain(pdu_type, 100), 18)));
    pdus
}

/// Starts the shooter's site, and a site in England that owns the target, which is in Reading.
fn sites(federation: &Federation, area: &[&str]) -> (Site, Site) {
    let (australia, england) =
        (Site::at(federation, "east", &[]), Site::at(federation, "west", area));
    australia.send(&state(SHOOTER, SYDNEY));
    england.send(&state(TARGET, READING));
    australia.expect(&[state(TARGET, READING)]);
    // The subscription to the target travels apart from its state, so probe until it is in force.
    let probe = with(pdu(4, SHOOTER, 60), 20, TARGET.to_be_bytes());
    loop {
        australia.send(&[&probe[..], &pdu(COMMENT, 0, 32)].concat());
        if england.next() == probe {
            england.expect(&[pdu(COMMENT, 0, 32)]);
            return (australia, england);
        }
    }
}

#[test]
fn every_field_that_names_an_entity_brings_the_pdu_to_its_site_once_and_to_no_other() {
    for area in [
        &["--area", "51.5,0,200"][..],
        &["--area", "0,0,10", "--exercise", "1"],
        &["--follow", "50"],
    ] {
        let (federation, _routers) = mesh();
        let (australia, mut england) = sites(&federation, area);
        let mut bystander = Site::at(
            &federation,
            "west",
            &["--area", "51.5,0,200", "--pdu-type", "2-10,23-27,33,66-68"],
        );
        // A PDU for another entity would arrive before the one of the same type that follows it.
        for (other, named) in pdus_naming(TARGET + 1).iter().zip(pdus_naming(TARGET)) {
            australia.send(other);
            australia.send(&named);
            england.expect(&[named]);
        }
        england.finish();
        assert_eq!(bystander.finish()["to_lan"], 0);
    }
}

#[test]
fn a_pdu_in_the_area_that_also_names_the_sites_entity_arrives_once() {
    let (federation, _routers) = mesh();
    let (australia, mut england) = sites(&federation, &["--area", "51.5,0,200"]);
    let hit = with(with_position(pdu(3, SHOOTER, 104), 48, LONDON), 20, TARGET.to_be_bytes());
    australia.send(&[&hit[..], &pdu(COMMENT, 0, 32)].concat());
    england.expect(&[hit, pdu(COMMENT, 0, 32)]);
    england.finish();
}

#[test]
fn a_pdu_that_names_more_entities_than_an_address_holds_reaches_their_sites() {
    let (federation, _routers) = mesh();
    let (australia, england) = sites(&federation, &["--area", "51.5,0,200"]);
    let members =
        (TARGET..TARGET + 300).rev().flat_map(|id| [&[0, 0][..], &id.to_be_bytes()].concat());
    let aggregate = with_position(pdu(33, SHOOTER, 1936), 88, SYDNEY);
    let aggregate = with(with(aggregate, 126, 300_u16.to_be_bytes()), 132, Vec::from_iter(members));
    australia.send(&aggregate);
    england.expect(&[aggregate]);
}
