//! A site that joins late, moves or was disconnected receives the current entities without waiting
//! for their next periodic Entity State PDUs.

use super::pdus::{LONDON, READING, SYDNEY, state, with};
use super::site::{Site, mesh, wait_until_forwarded};

#[test]
fn only_the_late_site_is_sent_the_last_state_of_each_active_entity_in_its_area() {
    let (federation, _routers) = mesh();
    let east = Site::at(&federation, "east", &[]);
    let mut early = Site::at(&federation, "west", &["--pdu-type", "1,22"]);
    let mut deactivated = state(3, LONDON);
    deactivated[85] = 0x80;
    for datagram in
        [state(1, LONDON), state(2, SYDNEY), state(3, LONDON), deactivated, state(1, READING)]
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
fn thousands_of_entities_are_paced_so_that_no_socket_overflows() {
    let (federation, _routers) = mesh();
    let east = Site::at(&federation, "east", &[]);
    let observer = Site::at(&federation, "east", &["--pdu-type", "22"]);
    let states: Vec<_> = (0..3000).map(|id| state(id, (f64::from(id) / 50.0, 5.0))).collect();
    for bundle in states.chunks(400) {
        east.send(&bundle.concat());
        wait_until_forwarded(&east, &observer);
    }
    let mut late = Site::at(&federation, "west", &[]);
    socket2::SockRef::from(&late.socket).set_recv_buffer_size(4 << 20).unwrap();
    late.expect(&states);
    late.finish();
}

#[test]
fn a_site_that_follows_its_entities_receives_the_stationary_ones_near_them() {
    let (federation, _routers) = mesh();
    let east = Site::at(&federation, "east", &[]);
    let mut west = Site::at(&federation, "west", &["--follow", "80"]);
    east.send(&[state(1, READING), state(2, SYDNEY)].concat());
    wait_until_forwarded(&east, &west);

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
    let [east, observer] = [(); 2].map(|()| Site::at(&federation, "east", &[]));
    let mut west = Site::at(&federation, "west", &[]);
    routers[1].kill();
    west.gateway.stderr.wait_for("lost the router");
    east.send(&state(1, LONDON));
    observer.expect(&[state(1, LONDON)]);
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
    let mut deactivated = state(1, SYDNEY);
    deactivated[85] = 0x80;
    new.send(&deactivated);
    wait_until_forwarded(&new, &old);
    let mut late = Site::at(&federation, "west", &[]);
    late.expect(&[state(2, SYDNEY)]);
    late.finish();
}

#[test]
#[ignore = "waits for the 12 s timeout of a moving entity"]
fn a_late_site_is_not_sent_a_mover_that_has_fallen_silent() {
    let (federation, _routers) = mesh();
    let east = Site::at(&federation, "east", &[]);
    let observer = Site::at(&federation, "east", &[]);
    east.send(&[with(state(1, LONDON), 36, 250_f32.to_be_bytes()), state(2, LONDON)].concat());
    wait_until_forwarded(&east, &observer);
    std::thread::sleep(std::time::Duration::from_secs(15));
    let mut late = Site::at(&federation, "west", &[]);
    late.expect(&[state(2, LONDON)]);
    assert_eq!(late.finish()["caught_up"], 1);
}
