//! `fedmesh router`.

use std::net::TcpListener;

use rustix::process::Signal;

use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES, http_get};
use crate::rig::process::{Process, eventually, fedmesh, run};

#[test]
fn a_router_exits_cleanly_on_either_signal() {
    let federation = Federation::with(ONE_ROUTER);
    for signal in [Signal::TERM, Signal::INT] {
        let outcome = federation.start_router("east").end_with(signal);
        assert_eq!(outcome.assert_success(), "");
        assert!(outcome.stderr.contains("[east]"), "{}", outcome.stderr);
    }
}

#[test]
fn routers_start_in_any_order_and_are_ready_once_linked() {
    let federation = Federation::with(TWO_SITES);
    let readyz = |name| http_get(&federation.router(name).http_address(), "/readyz");
    let _west = federation.start_router("west");
    assert_eq!(readyz("west"), None);
    let _east = federation.start_router("east");
    eventually("both to be ready", || readyz("west").and(readyz("east")));
    federation.assert_carries("east", "west", "hello\n");
}

#[test]
fn a_router_names_the_port_that_is_taken() {
    let federation = Federation::with(ONE_ROUTER);
    let address = federation.router("east").http_address();
    let _port_holder = TcpListener::bind(&address).unwrap();
    run(&["router", &federation.file, "east"]).assert_failure(1, &[&address, "address in use"]);
}

#[test]
fn a_router_that_is_not_in_the_file_is_refused() {
    let federation = Federation::with(ONE_ROUTER);
    run(&["router", &federation.file, "eats"]).assert_failure(1, &["eats", "east"]);
}

#[test]
fn fedmesh_log_chooses_what_is_logged() {
    let federation = Federation::with(ONE_ROUTER);
    let mut command = fedmesh(&["router", &federation.file, "east"]);
    let mut router = Process::start(command.env("FEDMESH_LOG", "debug"));
    federation.publisher("east", &["--name", "herald"]).finish().assert_success();
    assert!(router.stderr.wait_for("herald").contains("DEBUG"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_router_raises_its_descriptor_limit() {
    let federation = Federation::with(ONE_ROUTER);
    let script = r#"ulimit -S -n 64 && exec "$0" router "$1" east"#;
    let arguments = ["-c", script, env!("CARGO_BIN_EXE_fedmesh"), &federation.file];
    let router = Process::start(crate::rig::process::piped("sh").args(arguments));
    eventually("the router's status", || federation.status("east"));

    let limits = std::fs::read_to_string(format!("/proc/{}/limits", router.id())).unwrap();
    let row = limits.lines().find_map(|line| line.strip_prefix("Max open files")).unwrap();
    let soft_and_hard: Vec<_> = row.split_whitespace().collect();
    assert_eq!(soft_and_hard[0], soft_and_hard[1]);
}
