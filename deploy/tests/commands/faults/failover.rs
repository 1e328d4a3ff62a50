//! Failover to another router: by a federate whose URL lists several routers (`a,b`), and by child
//! routers that have a `standby` parent.

use fedmesh_pipes::Event;

use crate::rig::federation::{Federation, TWO_SITES};
use crate::rig::outage::{Failover, Outage};
use crate::rig::process::{Process, start};
use crate::rig::stream;

fn assert_traffic_resumes(failover: Failover) {
    for inject_fault in [Process::kill, Process::freeze] {
        let mut outage = Outage::prepare(failover, r#"heartbeat: "200ms", dead_after: "2s""#);
        inject_fault(&mut outage.primary);
        outage.await_flow();
        stream::send(&outage.sender, 0..1000, 8).unwrap();
        // Skip any probes from `await_flow` that are still in transit.
        let is_first = |event| matches!(event, Event::Message(m) if m.payload() == [0; 8]);
        while !is_first(stream::next_event(&mut outage.receiver)) {}
        stream::expect(&mut outage.receiver, &outage.sender, 1..1000);
    }
}

#[test]
fn a_sender_moves_on_from_a_dead_or_silent_router() {
    assert_traffic_resumes(Failover::Sender);
}

#[test]
fn a_receiver_moves_on_from_a_dead_or_silent_router_with_its_subscriptions() {
    assert_traffic_resumes(Failover::Receiver);
}

#[test]
fn children_move_from_a_dead_or_silent_parent_to_the_standby() {
    assert_traffic_resumes(Failover::Children);
}

#[test]
fn up_does_not_wait_for_the_links_to_a_standby() {
    let federation = Federation::with(
        r#"routers: [Router(name: "east"), Router(name: "west"), Router(name: "bay")],
        network: [Tree(parent: "east", standby: "west", children: ["bay"])]"#,
    );
    let _up = federation.up();
    assert!(federation.status("bay").unwrap().links.iter().any(|link| link.spare));
    federation.assert_carries("bay", "west", "hello\n");
}

#[test]
fn pub_and_sub_pass_over_a_router_that_is_not_there() {
    let federation = Federation::with(TWO_SITES);
    let _west = federation.start_router("west");
    let url = format!("{},{}", federation.url("east"), federation.url("west"));
    let mut sub = start(&["sub", &url, "news", "--count", "1"]);
    sub.stderr.wait_for("ready");
    start(&["pub", &url, "news"]).feed("hello").finish().assert_success();
    assert_eq!(sub.finish().assert_success(), "hello\n");
}
