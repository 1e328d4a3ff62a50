//! PDUs pass between sites unchanged and exactly once.

use std::time::Instant;

use fedmesh_pipes::{Delivery, Event, Topic, blocking};
use rustix::process::Signal;
use serde_json::{Value, json};

use super::pdus::{COMMENT, LONDON, SYDNEY, pdu, state};
use super::site::{Site, mesh};
use crate::rig::federation::{Federation, ONE_ROUTER};
use crate::rig::process::{TIMEOUT, eventually, signal};

#[test]
fn unknown_types_a_length_of_zero_and_the_largest_pdus_pass_unchanged() {
    let (federation, _routers) = mesh();
    let [mut east, mut west] = ["east", "west"].map(|it| Site::at(&federation, it, &[]));
    let mut zero_length = state(1, LONDON);
    zero_length[8..10].fill(0);
    let mut older = state(2, SYDNEY);
    older[0] = 6;
    for datagram in [zero_length, older, pdu(200, 3, 20), pdu(COMMENT, 4, 8192), pdu(1, 5, 65_000)]
    {
        for (from, to) in [(&east, &west), (&west, &east)] {
            from.send(&datagram);
            to.expect(&[&datagram]);
        }
    }
    for counts in [east.finish(), west.finish()] {
        assert_eq!([&counts["from_lan"], &counts["to_lan"]], [&json!(5); 2]);
    }
}

#[test]
fn a_bundle_is_split_and_a_malformed_part_is_counted_and_skipped() {
    let (federation, _routers) = mesh();
    let [mut east, mut west] = ["east", "west"].map(|it| Site::at(&federation, it, &[]));
    let mut attribute = pdu(72, 0, 40);
    attribute[22] = 1;
    let (extended, plain) = ([state(1, LONDON), attribute].concat(), state(2, SYDNEY));
    east.send(&[&extended[..], &plain, &plain[..100]].concat());
    east.send(b"");
    east.send(&pdu(COMMENT, 3, 32));
    west.expect(&[extended, plain, pdu(COMMENT, 3, 32)]);
    east.gateway.stderr.wait_for("a PDU says that it has 144 bytes, and 100 are there");
    assert_eq!((&east.finish()["malformed"], &west.finish()["to_lan"]), (&json!(2), &json!(3)));
}

#[test]
fn any_federate_can_read_the_pdus_where_states_are_latest_and_management_is_reliable() {
    let (federation, _routers) = mesh();
    let east = Site::at(&federation, "east", &[]);
    let mut pipe = blocking::connect(&federation.url("west"), "logger").unwrap();
    for topic in ["dis/1/entities", "dis/1/other"] {
        pipe.subscribe(Topic::new(topic), ..).unwrap();
    }
    pipe.sync().unwrap();
    let mut delivery_of = |datagram: Vec<u8>| {
        east.send(&datagram);
        loop {
            if let Event::Message(message) = pipe.recv_timeout(TIMEOUT).unwrap().unwrap() {
                assert_eq!(message.payload(), datagram);
                break message.delivery();
            }
        }
    };
    let first = delivery_of(state(1, LONDON));
    assert!(matches!(first, Delivery::Latest(..)));
    assert_eq!(delivery_of(state(1, SYDNEY)), first);
    assert_ne!(delivery_of(state(2, LONDON)), first);
    assert_eq!(delivery_of(pdu(13, 1, 44)), Delivery::Reliable);
}

#[test]
fn management_is_held_until_the_router_and_the_other_sites_are_back() {
    let (federation, mut routers) = mesh();
    let [mut sending, mut listening] = [(); 2].map(|()| Site::at(&federation, "east", &[]));
    routers[0].kill();
    sending.gateway.stderr.wait_for("lost the router");
    sending.send(&[pdu(COMMENT, 1, 32), b"end".to_vec()].concat());
    sending.gateway.stderr.wait_for("malformed");
    listening.gateway.freeze();
    routers[0] = federation.start_router("east");
    let is_sender = |client: &fedmesh_router::ClientStatus| client.kind == "federate";
    eventually("the sender", || federation.status("east")?.clients.into_iter().find(is_sender));
    signal(listening.gateway.id(), Signal::CONT);
    listening.expect(&[pdu(COMMENT, 1, 32)]);
}

#[test]
fn reliable_pdus_dropped_with_a_link_are_not_counted_as_best_effort() {
    let federation =
        Federation::with(&format!(r#"limits: Limits(queue: "256 KiB"), {ONE_ROUTER}"#));
    let mut router = federation.start_router("east");
    let _listener = Site::at(&federation, "east", &[]);
    let mut site = Site::at(&federation, "east", &["--report-every", "1ms"]);
    router.freeze();
    // These PDUs are more than the link's credit window, so some stay in the gateway's queue.
    for count in 1..=20 {
        site.send(&pdu(COMMENT, count, 60_000));
        await_report(&mut site, |counts| counts["from_lan"] == count);
    }
    router.kill();
    let counts = await_report(&mut site, |counts| counts["reliable_dropped"].as_u64() > Some(0));
    assert_eq!([&counts["dropped"], &counts["lost"]], [0, 0]);
}

/// Returns the gateway's next periodic report that satisfies `is_awaited`.
#[track_caller]
fn await_report(site: &mut Site, is_awaited: impl Fn(&Value) -> bool) -> Value {
    let deadline = Instant::now() + TIMEOUT;
    loop {
        let counts = serde_json::from_str(&site.gateway.stdout.wait_for("from_lan")).unwrap();
        if is_awaited(&counts) {
            return counts;
        }
        assert!(Instant::now() < deadline, "gave up waiting at {counts}");
    }
}
