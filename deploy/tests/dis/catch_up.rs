//! A site that joins late, moves or was cut off gets the current entities without a heartbeat.

use super::pdus::{COMMENT, LONDON, READING, SYDNEY, pdu, state};
use super::site::{Site, mesh};

/// Returns once the gateway has read all that was sent to it.
fn settle(site: &Site, witness: &Site) {
    site.send(&pdu(COMMENT, 0, 32));
    while witness.next() != pdu(COMMENT, 0, 32) {}
}

#[test]
fn a_late_site_gets_the_last_state_of_each_living_entity_in_its_area_and_nobody_else_does() {
    let (federation, _routers) = mesh();
    let east = Site::at(&federation, "east", &[]);
    let mut early = Site::at(&federation, "west", &["--pdu-type", "1,22"]);
    let mut ended = state(3, LONDON);
    ended[85] = 0x80;
    for datagram in [state(1, LONDON), state(2, SYDNEY), state(3, LONDON), ended, state(1, READING)]
    {
        east.send(&datagram);
        early.expect(&[datagram]);
    }
    let mut late = Site::at(&federation, "west", &["--area", "51.5,0,200"]);
    late.expect(&[state(1, READING)]);
    assert_eq!(late.finish()["caught_up"], 1);
    assert_eq!(early.finish()["caught_up"], 0);
}

#[test]
fn thousands_of_entities_come_at_a_pace_that_a_socket_can_take() {
    let (federation, _routers) = mesh();
    let east = Site::at(&federation, "east", &[]);
    let witness = Site::at(&federation, "east", &["--pdu-type", "22"]);
    let states: Vec<_> = (0..3000).map(|id| state(id, (f64::from(id) / 50.0, 5.0))).collect();
    for bundle in states.chunks(400) {
        east.send(&bundle.concat());
        settle(&east, &witness);
    }
    let mut late = Site::at(&federation, "west", &[]);
    socket2::SockRef::from(&late.socket).set_recv_buffer_size(4 << 20).unwrap();
    late.expect(&states);
    late.finish();
}

#[test]
fn a_site_that_follows_its_entities_finds_what_is_parked_where_they_go() {
    let (federation, _routers) = mesh();
    let east = Site::at(&federation, "east", &[]);
    let mut west = Site::at(&federation, "west", &["--follow", "80"]);
    east.send(&[state(1, READING), state(2, SYDNEY)].concat());
    settle(&east, &west);

    west.send(&state(7, LONDON));
    west.expect(&[state(1, READING)]);
    west.send(&state(7, SYDNEY));
    west.expect(&[state(2, SYDNEY)]);
    east.send(&[state(1, LONDON), state(3, SYDNEY)].concat());
    west.expect(&[state(3, SYDNEY)]);
    west.finish();
}

#[test]
fn what_changed_during_a_partition_comes_when_it_heals() {
    let (federation, mut routers) = mesh();
    let [east, witness] = [(); 2].map(|()| Site::at(&federation, "east", &[]));
    let mut west = Site::at(&federation, "west", &[]);
    routers[1].kill();
    west.gateway.stderr.wait_for("lost the router");
    east.send(&state(1, LONDON));
    witness.expect(&[state(1, LONDON)]);
    routers[1] = federation.start_router("west");
    west.expect(&[state(1, LONDON)]);
}

#[test]
fn an_entity_that_another_site_has_taken_over_is_not_served_by_its_old_one() {
    let (federation, _routers) = mesh();
    let old = Site::at(&federation, "east", &["--area", "51.5,0,50"]);
    let new = Site::at(&federation, "west", &[]);
    old.send(&[state(1, SYDNEY), state(2, SYDNEY)].concat());
    new.expect(&[state(1, SYDNEY), state(2, SYDNEY)]);
    let mut ended = state(1, SYDNEY);
    ended[85] = 0x80;
    new.send(&ended);
    settle(&new, &old);
    let mut late = Site::at(&federation, "west", &[]);
    late.expect(&[state(2, SYDNEY)]);
    late.finish();
}
