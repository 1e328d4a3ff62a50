//! `fedmesh up`.

use std::net::TcpListener;

use rustix::process::Signal;

use crate::federation::{Federation, ONE_ROUTER, TWO_SITES};
use crate::process::{eventually, run, signal};

#[test]
fn every_link_is_up_when_up_says_ready() {
    let federation = Federation::with(TWO_SITES);
    let _up = federation.up();
    assert!(["east", "west"].iter().all(|name| federation.status(name).unwrap().ready));
    federation.assert_carries("west", "east", "hello\n");
}

#[test]
fn either_signal_stops_every_router_quietly() {
    let federation = Federation::with(TWO_SITES);
    for signal in [Signal::TERM, Signal::INT] {
        let outcome = federation.up().end_with(signal);
        assert!(outcome.assert_success().contains(&federation.url("west")));
        assert_eq!(outcome.stderr, "");
        assert_eq!(federation.status("east").or(federation.status("west")), None);
    }
}

#[test]
fn no_router_outlives_a_killed_up() {
    let federation = Federation::with(TWO_SITES);
    assert_eq!(federation.up().end_with(Signal::KILL).code, None);
    assert_eq!(federation.status("east").or(federation.status("west")), None);
}

#[test]
fn a_router_that_hangs_is_killed_at_the_end() {
    let federation = Federation::with(ONE_ROUTER);
    let mut up = federation.up();
    signal(federation.status("east").unwrap().pid, Signal::STOP);
    up.end_with(Signal::TERM).assert_success();
    assert_eq!(federation.status("east"), None);
}

#[test]
fn a_dead_router_is_restarted_and_carries_traffic_again() {
    let federation = Federation::with(TWO_SITES);
    let mut up = federation.up();
    let [east, west] = ["east", "west"].map(|name| federation.status(name).unwrap().pid);
    signal(west, Signal::KILL);
    assert!(up.stderr.wait_for("router west ended").contains("SIGKILL"));

    let ready_pid = |name| federation.status(name).filter(|status| status.ready).map(|s| s.pid);
    assert_ne!(eventually("west to be ready", || ready_pid("west")), west);
    assert_eq!(eventually("east to be ready", || ready_pid("east")), east);
    federation.assert_carries("east", "west", "again\n");
}

#[test]
fn restarts_slow_down_until_the_cause_is_gone() {
    let federation = Federation::with(ONE_ROUTER);
    let mut up = federation.up();
    let address = federation.router("east").http_address();
    up.freeze();
    signal(federation.status("east").unwrap().pid, Signal::KILL);
    let squatter = eventually("the port to be free", || TcpListener::bind(&address).ok());
    signal(up.id(), Signal::CONT);
    for pause in ["200ms", "400ms"] {
        assert!(up.stderr.wait_for(&format!("restarts in {pause}")).contains(&address));
    }
    drop(squatter);
    federation.assert_carries("east", "east", "at last\n");
}

#[test]
fn a_failed_start_names_the_router_and_the_cause_and_leaves_nothing_running() {
    let federation = Federation::with(TWO_SITES);
    let _squatter = TcpListener::bind(federation.router("west").http_address()).unwrap();
    run(&["up", &federation.file]).assert_failure(1, &["router west", "address in use"]);
    assert_eq!(federation.status("east"), None);
}

#[test]
fn a_second_up_does_not_take_the_first_ones_routers_for_its_own() {
    let federation = Federation::with(TWO_SITES);
    let _first = federation.up();
    run(&["up", &federation.file]).assert_failure(1, &["address in use"]);
    federation.assert_carries("east", "west", "undisturbed\n");
}

#[test]
fn a_router_on_another_host_is_refused() {
    // The address is one reserved for documentation, and `up` refuses it without sending to it.
    let federation =
        Federation::with(r#"security: Open, routers: [Router(name: "far", host: "192.0.2.77")]"#);
    run(&["up", &federation.file]).assert_failure(1, &["far", "192.0.2.77", "not this machine"]);
}
