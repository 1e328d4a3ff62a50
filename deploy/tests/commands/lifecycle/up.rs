//! `fedmesh up`.

use std::net::TcpListener;

use rustix::process::Signal;

use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES};
use crate::rig::process::{Process, eventually, parent_of, run, signal};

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
    let east = federation.status("east").unwrap().pid;
    let supervisor = parent_of(east);
    signal(supervisor, Signal::STOP);
    signal(east, Signal::KILL);
    let port_holder = eventually("the port to be free", || TcpListener::bind(&address).ok());
    signal(supervisor, Signal::CONT);
    for pause in ["200ms", "400ms"] {
        assert!(up.stderr.wait_for(&format!("restarts in {pause}")).contains(&address));
    }
    drop(port_holder);
    federation.assert_carries("east", "east", "at last\n");
}

#[test]
fn a_failed_start_names_the_router_and_the_cause_and_leaves_nothing_running() {
    let federation = Federation::with(TWO_SITES);
    let _port_holder = TcpListener::bind(federation.router("west").http_address()).unwrap();
    run(&["up", &federation.file]).assert_failure(1, &["router west", "address in use"]);
    assert_eq!(federation.status("east"), None);
}

#[test]
fn a_second_up_does_not_take_the_first_ones_routers_for_its_own() {
    let federation = Federation::with(TWO_SITES);
    let _first = federation.up();
    Process::start(&mut federation.command("up")).finish().assert_failure(1, &["already runs"]);
    let copy = federation.directory.path().join("copy.ron");
    std::fs::copy(&federation.file, &copy).unwrap();
    run(&["up", copy.to_str().unwrap()]).assert_failure(1, &["address in use"]);
    federation.assert_carries("east", "west", "undisturbed\n");
}

#[test]
fn a_host_that_cannot_be_reached_is_named_with_the_cause_and_nothing_runs() {
    // The address is reserved for documentation, and the stand-ins for ssh below send nothing to
    // it.
    let federation = Federation::with(
        r#"security: Open, routers: [Router(name: "east"), Router(name: "far", host: "192.0.2.77")],
        network: [Mesh(members: ["east", "far"])]"#,
    );
    for (ssh, cause) in [
        ("sh -c 'echo no route >&2; exit 255'", "on 192.0.2.77: sh failed: no route"),
        ("./no-such-ssh", "on 192.0.2.77: cannot run ./no-such-ssh"),
        (r"printf '\002{}\n%.0s'", "control version 2"),
    ] {
        let outcome = Process::start(federation.command("up").args(["--ssh", ssh])).finish();
        outcome.assert_failure(1, &[cause]);
        assert_eq!(federation.status("east"), None);
    }
}

#[test]
fn a_login_that_hangs_can_be_interrupted() {
    let federation =
        Federation::with(r#"security: Open, routers: [Router(name: "far", host: "192.0.2.77")]"#);
    let marker = federation.directory.path().join("dialling");
    let ssh = format!("sh -c 'touch \"$0\"; exec sleep 600' {}", marker.display());
    let mut up = Process::start(federation.command("up").args(["--ssh", &ssh]));
    eventually("the login", || marker.exists().then_some(()));
    up.end_with(Signal::INT).assert_success();
}

#[test]
fn slurm_is_refused_outside_an_allocation() {
    let federation = Federation::with(ONE_ROUTER);
    let mut up = federation.command("up");
    let outcome = Process::start(up.arg("--slurm").env_remove("SLURM_JOB_ID")).finish();
    outcome.assert_failure(1, &["needs an allocation", "export slurm"]);
}

#[test]
fn down_stops_a_running_up_or_separate_routers() {
    let federation = Federation::with(TWO_SITES);
    for start in [|federation: &Federation| vec![federation.up()], Federation::start_routers] {
        let mut processes = start(&federation);
        let report = Process::start(federation.command("down").arg("--json")).finish().json();
        assert_eq!(report["stopped"], serde_json::json!(["east", "west"]));
        assert_eq!(federation.status("east").or(federation.status("west")), None);
        processes.iter_mut().for_each(|process| _ = process.finish().assert_success());
    }
}

#[test]
fn up_fails_when_its_only_supervisor_is_killed_and_no_router_is_left() {
    let federation = Federation::with(ONE_ROUTER);
    let mut up = federation.up();
    signal(parent_of(federation.status("east").unwrap().pid), Signal::KILL);
    let outcome = up.finish();
    assert!(
        outcome.code == Some(1) && outcome.stderr.contains("lost localhost"),
        "{}",
        outcome.stderr
    );
    assert_eq!(federation.status("east"), None);
}
