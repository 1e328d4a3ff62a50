//! Redundant `a+b` URLs, which attach to two independent networks so that either may fail.

use crate::commands::flood::{Flood, LENIENT_LIMITS};
use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES, numbered_lines};
use crate::rig::process::{eventually, run, start};

const LINE: &str = r#"
    routers: [Router(name: "near"), Router(name: "middle"), Router(name: "far")],
    network: [Tree(parent: "middle", children: ["near", "far"])]"#;
const MESSAGES_PER_PHASE: u64 = 500_000;

fn redundant_url(networks: &[Federation; 2], router: &str) -> String {
    format!("{}+{}", networks[0].url(router), networks[1].url(router))
}

/// Kills the router `victim` in the first network, restarts it, and then kills the router of the
/// same name in the second network. Half a million messages flow before the first kill and after
/// each kill, and none may be lost.
fn survives_the_loss_of_each_twin(victim: &str) {
    let networks = [(); 2].map(|()| Federation::with(&format!("{LENIENT_LIMITS}, {LINE}")));
    let mut routers = networks.each_ref().map(Federation::start_routers);
    let index = networks[0].topology.routers().iter().position(|r| r.name() == victim).unwrap();
    let flood = Flood::start(&redundant_url(&networks, "near"), &redundant_url(&networks, "far"));
    flood.await_redundancy(true);
    flood.advance(MESSAGES_PER_PHASE);

    routers[0][index].kill();
    flood.await_redundancy(false);
    flood.advance(MESSAGES_PER_PHASE);
    routers[0][index] = networks[0].start_router(victim);
    flood.await_redundancy(true);
    if victim == "near" {
        // The messages sent before the repair went only to the second network. If the sender's
        // router there dies before it confirms them, the sender rightly gets `Interrupted`.
        flood.flush();
    }

    routers[1][index].kill();
    flood.await_redundancy(false);
    flood.advance(MESSAGES_PER_PHASE);
    flood.finish();
}

#[test]
fn killing_the_senders_router_and_later_its_twin_loses_nothing() {
    survives_the_loss_of_each_twin("near");
}

#[test]
fn killing_a_middle_router_and_later_its_twin_loses_nothing() {
    survives_the_loss_of_each_twin("middle");
}

#[test]
fn killing_the_receivers_router_and_later_its_twin_loses_nothing() {
    survives_the_loss_of_each_twin("far");
}

#[test]
fn pub_and_sub_lose_no_line_when_a_router_dies_with_lines_in_transit() {
    let networks = [(); 2].map(|()| Federation::with(ONE_ROUTER));
    let mut routers = networks.each_ref().map(|network| network.start_router("east"));
    let url = redundant_url(&networks, "east");
    let mut sub = start(&["sub", &url, "news", "--count", "50001"]);
    sub.stderr.wait_for("ready");
    let mut publisher = start(&["pub", &url, "news"]);
    publisher.feed("first\n");
    for network in &networks {
        let sent = || Some(network.status("east")?.totals["federates"].messages_sent);
        eventually("the first line", || sent().filter(|&sent| sent == 1));
    }

    routers[0].freeze();
    publisher.feed(numbered_lines(50_000));
    routers[0].kill();
    publisher.finish().assert_success();
    assert!(sub.finish().assert_success() == format!("first\n{}", numbered_lines(50_000)));
}

#[test]
fn two_routers_of_one_network_are_refused() {
    let federation = Federation::with(TWO_SITES);
    let _up = federation.up();
    let east = federation.url("east");
    for other in [federation.url("west"), east.replace("tcp", "quic")] {
        let outcome = run(&["sub", &format!("{east}+{other}"), "news"]);
        outcome.assert_failure(1, &["one network", "Use `,`"]);
    }
}
