//! `fedmesh evict`, however the routers were started.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixListener;
use std::thread;

use fedmesh_pipes::{Error, Event, Reason};
use rustix::process::Signal;
use serde_json::json;

use super::control_socket::sockets;
use super::detached::Detached;
use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES};
use crate::rig::process::{Process, TIMEOUT, eventually, parent_of, signal};
use crate::rig::stream;

/// Attaches three federates of one name and a bystander, and checks that only the three are
/// evicted, each with the reason.
#[track_caller]
fn assert_evicts(federation: &Federation) {
    let tanks = ["east", "west", "west"].map(|at| federation.subscriber(at, &["--name", "tank"]));
    let mut bystander = federation.subscriber("west", &["--name", "tank-2", "--count", "1"]);
    assert_eq!(
        federation.evict(&["tank", "--json"]).json(),
        json!({"name": "tank", "evicted": {"east": 1, "west": 2}, "not_reached": []})
    );
    for mut tank in tanks {
        tank.finish().assert_failure(1, &["evicted"]);
    }
    federation.evict(&["tank"]).assert_failure(1, &["no federate named tank", "2 routers"]);
    federation.publisher("east", &[]).feed("hello\n").finish().assert_success();
    assert_eq!(bystander.finish().assert_success(), "hello\n");
}

#[test]
fn separately_started_routers_evict_every_federate_of_the_name() {
    let federation = Federation::with(TWO_SITES);
    let _routers = federation.start_routers();
    assert_evicts(&federation);
}

#[test]
fn up_evicts_every_federate_of_the_name() {
    let federation = Federation::with(TWO_SITES);
    let _up = federation.up();
    assert_evicts(&federation);
}

#[test]
fn a_detached_federation_evicts_even_after_its_file_is_deleted() {
    let detached = Detached::start(Federation::with(TWO_SITES));
    fs::remove_file(&detached.federation.file).unwrap();
    assert_evicts(&detached.federation);
}

#[test]
fn the_federate_and_its_listeners_are_told_why_and_a_new_run_may_join() {
    let federation = Federation::with(TWO_SITES);
    let _up = federation.up();
    let mut listener = stream::listener(&federation.url("east"), "listener");
    let mut tank = stream::join(&federation.url("west"), "tank");
    stream::await_flow(&tank, &mut listener);
    assert_eq!(federation.evict(&["tank"]).assert_success(), "Evicted tank from west.\n");

    let error = eventually("the error", || tank.recv_timeout(TIMEOUT).err());
    let is_named =
        matches!(&error, Error::Closed { closure, .. } if closure.reason == Reason::Evicted);
    assert!(is_named, "{error}");
    let reason = eventually("the departure", || match stream::next_event(&mut listener) {
        Event::Left(federate, reason) if federate == *tank.federate() => Some(reason),
        _ => None,
    });
    assert_eq!(reason, Reason::Evicted);
    stream::await_flow(&stream::join(&federation.url("west"), "tank"), &mut listener);
}

#[test]
fn nothing_running_a_routers_name_and_a_malformed_name_are_errors() {
    let federation = Federation::with(TWO_SITES);
    federation.evict(&["tank"]).assert_failure(1, &["nothing runs from"]);
    federation.evict(&["a\u{1b}[2J"]).assert_failure(2, &[r#""a\u{1b}[2J" cannot be a name"#]);
    federation.evict(&[""]).assert_failure(2, &["cannot be a name"]);
    let _routers = federation.start_routers();
    federation.evict(&["west"]).assert_failure(1, &["no federate named west"]);
    federation.evict(&["a\u{202e}"]).assert_failure(1, &[r"no federate named a\u{202e}"]);
}

#[test]
fn routers_that_do_not_run_on_this_machine_are_listed_as_not_reached() {
    let federation = Federation::with(TWO_SITES);
    let _east = federation.start_router("east");
    federation.evict(&["tank"]).assert_failure(1, &["no federate named", "Not reached: west."]);
    let _tank = stream::join(&federation.url("east"), "tank");
    assert_eq!(federation.evict(&["tank", "--json"]).json()["not_reached"], json!(["west"]));
}

#[test]
fn a_frozen_router_is_named_and_survives_many_attempts() {
    let federation = Federation::with(TWO_SITES);
    let _up = federation.up();
    let west = federation.status("west").unwrap().pid;
    let _tank = federation.subscriber("east", &["--name", "tank"]);
    signal(west, Signal::STOP);
    let phrases = ["evicted tank from east, but", "router west: it is busy or hangs"];
    federation.evict(&["tank"]).assert_failure(1, &phrases);
    // More attempts than a router's queue of commands has room for.
    for _ in 0..20 {
        federation.evict(&["tank"]).assert_failure(1, &["no router reported", phrases[1]]);
    }
    signal(west, Signal::CONT);
    eventually("an answer", || {
        federation.evict(&["tank"]).stderr.contains("no federate named").then_some(())
    });
    assert_eq!(federation.status("west").unwrap().pid, west);
}

#[test]
fn a_host_that_does_not_answer_is_named_and_stays_in_the_federation() {
    let federation = Federation::with(ONE_ROUTER);
    let _up = federation.up();
    let supervisor = parent_of(federation.status("east").unwrap().pid);
    signal(supervisor, Signal::STOP);
    let outcomes = [federation.evict(&["nobody"]), federation.evict(&["nobody"])];
    signal(supervisor, Signal::CONT);
    outcomes[0].assert_failure(1, &["on localhost: no answer"]);
    outcomes[1].assert_failure(1, &["on localhost: it has not answered an earlier request"]);

    let _tank = federation.subscriber("east", &["--name", "tank"]);
    eventually("the eviction", || (federation.evict(&["tank"]).code == Some(0)).then_some(()));
}

#[test]
fn an_older_process_that_refuses_the_request_is_reported_as_such() {
    /// What release 0.1.0 replies on its control socket.
    const REFUSAL: &str = "unknown variant `Evict`, expected one of `Change`, `Stop`, `Look`";
    let federation = Federation::with(ONE_ROUTER);
    let mut east = federation.start_router("east");
    let socket = sockets(&federation).remove(0);
    east.end_with(Signal::TERM).assert_success();
    let listener = UnixListener::bind(socket).unwrap();
    thread::spawn(move || {
        for mut stream in listener.incoming().map_while(Result::ok) {
            _ = BufReader::new(&stream).read_line(&mut String::new());
            _ = writeln!(stream, "\x01{}", json!({"Err": REFUSAL}));
        }
    });
    federation.evict(&["tank"]).assert_failure(1, &["older release", "Restart it"]);
}

/// An older supervisor ends the connection at a request that it does not know. The stand-in for
/// `ssh` describes itself as release 0.1.0 does, and records whatever it is sent after that.
#[test]
fn an_older_supervisor_is_never_sent_the_request() {
    let federation =
        Federation::with(r#"security: Open, routers: [Router(name: "east", host: "192.0.2.1")]"#);
    let [ssh, received] = ["ssh", "received"].map(|name| federation.directory.path().join(name));
    let info = json!({"Ok": {
        "part": null, "logs": "Default", "log_directory": null, "is_detached": true,
    }});
    let script =
        format!("read -r handshake; printf '\\001%s\\n' '{info}'; cat >{}", received.display());
    fs::write(&ssh, script).unwrap();
    let mut evict = federation.command("evict");
    evict.args(["tank", "--ssh", &format!("sh {}", ssh.display())]);
    Process::start(&mut evict).finish().assert_failure(1, &["on 192.0.2.1", "older release"]);
    assert_eq!(fs::read_to_string(received).unwrap(), "");
}
