//! `fedmesh reload` and SIGHUP.

use std::fs;
use std::net::TcpListener;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::commands::flood::{Flood, LENIENT_LIMITS};
use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES};
use crate::rig::process::{Outcome, Process, eventually, signal};

const THREE_SITES: &str = r#"
    routers: [Router(name: "east"), Router(name: "west"), Router(name: "north")],
    network: [Mesh(members: ["east", "west", "north"])]"#;

/// Returns the topology fields for `east` and `west` in a mesh, plus the router `child` under
/// `parent`.
fn with_a_child(child: &str, parent: &str) -> String {
    format!(
        r#"routers: [Router(name: "east"), Router(name: "west"), Router(name: "{child}")],
        network: [Mesh(members: ["east", "west"]), Tree(parent: "{parent}", children: ["{child}"])]"#
    )
}

pub(crate) fn reload(federation: &Federation) -> Outcome {
    Process::start(federation.command("reload").arg("--json")).finish()
}

fn change(federation: &mut Federation, shape: &str) -> Value {
    federation.edit(&format!("{LENIENT_LIMITS}, {shape}"));
    reload(federation).json()
}

fn peers(federation: &Federation, router: &str) -> Option<Vec<String>> {
    let links = federation.status(router)?.links;
    let mut peers: Vec<_> = links.into_iter().map(|link| link.peer).collect();
    peers.sort();
    peers.dedup();
    Some(peers)
}

#[test]
fn under_up_routers_and_links_come_and_go_and_the_other_links_lose_nothing() {
    let mut federation = Federation::with(&format!("{LENIENT_LIMITS}, {TWO_SITES}"));
    let mut up = federation.up();
    let flood = Flood::start(&federation.url("east"), &federation.url("west"));
    for (shape, third, started, stopped) in [
        (THREE_SITES.to_owned(), "north", json!(["north"]), json!([])),
        (with_a_child("north", "west"), "north", json!([]), json!([])),
        // The new router `bay` takes over the ports of the removed router `north`.
        (with_a_child("bay", "east"), "bay", json!(["bay"]), json!(["north"])),
    ] {
        flood.advance(10_000);
        let report = change(&mut federation, &shape);
        assert_eq!((&report["started"], &report["stopped"]), (&started, &stopped));
        assert!(["east", "west", third].iter().all(|name| federation.status(name).unwrap().ready));
        federation.assert_carries(third, "west", "hello\n");
    }
    let bay = federation.router("bay").http_address();
    assert_eq!(change(&mut federation, TWO_SITES)["stopped"], json!(["bay"]));
    flood.advance(10_000);
    flood.finish();

    let _free = TcpListener::bind(bay).unwrap();
    let log = up.end_with(Signal::TERM).stderr;
    assert!(!log.contains("restarts in"), "{log}");
}

#[test]
fn separate_routers_are_reloaded_and_those_that_do_not_run_here_are_named() {
    let mut federation = Federation::with(&format!("{LENIENT_LIMITS}, {TWO_SITES}"));
    let _routers = federation.start_routers();
    let flood = Flood::start(&federation.url("west"), &federation.url("east"));
    flood.advance(10_000);
    let report = change(&mut federation, &with_a_child("bay", "east"));
    let expected = json!({
        "federation": "test", "reloaded": ["east", "west"], "started": [], "stopped": [],
        "not_reached": ["bay"], "federates_started": [], "federates_stopped": [],
    });
    assert_eq!(report, expected);

    let mut bay = federation.start_router("bay");
    change(&mut federation, &with_a_child("bay", "west"));
    assert_eq!(peers(&federation, "bay").unwrap(), ["west"]);
    federation.await_ready();
    federation.assert_carries("bay", "east", "hello\n");

    assert_eq!(change(&mut federation, TWO_SITES)["stopped"], json!(["bay"]));
    bay.finish().assert_success();
    flood.advance(10_000);
    flood.finish();
}

#[test]
fn a_bad_file_or_one_routers_refusal_changes_no_router() {
    for is_supervised in [true, false] {
        let mut federation = Federation::with(THREE_SITES);
        let _network =
            if is_supervised { vec![federation.up()] } else { federation.start_routers() };
        let original = fs::read_to_string(&federation.file).unwrap();
        for (edit, phrases) in [
            (original.replace(r#""north"])"#, r#""nroth"])"#), ["nroth", "help:"]),
            (original.replace(r#""test""#, r#""other""#), ["nothing was changed", "become other"]),
        ] {
            fs::write(&federation.file, edit).unwrap();
            reload(&federation).assert_failure(1, &phrases);
        }
        // This edit removes `west` and puts `north` in its place in the file, which gives `north` a
        // different port. A running router cannot change its port, so the whole edit is refused.
        federation.edit(&TWO_SITES.replace("west", "north"));
        reload(&federation).assert_failure(1, &["nothing was changed", "port of router north"]);

        federation.edit(THREE_SITES);
        assert_eq!(peers(&federation, "east").unwrap(), ["north", "west"]);
        federation.assert_carries("west", "north", "undisturbed\n");
    }
}

#[test]
fn up_refuses_a_new_router_whose_port_is_taken() {
    let mut federation = Federation::with(TWO_SITES);
    let _up = federation.up();
    federation.edit(THREE_SITES);
    let address = federation.router("north").http_address();
    let _port_holder = TcpListener::bind(&address).unwrap();
    reload(&federation).assert_failure(1, &["nothing was changed", "north", &address]);
    assert_eq!(peers(&federation, "east").unwrap(), ["west"]);
}

#[test]
fn sighup_changes_a_router_or_is_refused_in_its_log() {
    let mut federation = Federation::with(ONE_ROUTER);
    let mut east = federation.start_router("east");
    let mut send_sighup = |awaited: &str| {
        signal(east.id(), Signal::HUP);
        east.stderr.wait_for(awaited)
    };
    fs::write(&federation.file, "Federation(").unwrap();
    assert!(send_sighup("cannot reload").contains("federation.ron:1"));
    federation.edit(&format!("{LENIENT_LIMITS}, {TWO_SITES}"));
    assert!(send_sighup("cannot reload").contains("limits"));
    assert_eq!(peers(&federation, "east"), Some(Vec::new()));

    federation.edit(TWO_SITES);
    send_sighup("reloaded");
    let _west = federation.start_router("west");
    federation.await_ready();
    federation.assert_carries("east", "west", "hello\n");

    federation.edit(&ONE_ROUTER.replace("east", "other"));
    send_sighup("no longer in the topology file");
    east.finish().assert_success();
}

#[test]
fn sighup_to_up_changes_the_whole_network() {
    let mut federation = Federation::with(ONE_ROUTER);
    let mut up = federation.up();
    federation.edit(TWO_SITES);
    signal(up.id(), Signal::HUP);
    up.stderr.wait_for("reloaded");
    federation.assert_carries("east", "west", "hello\n");
}

#[test]
fn a_router_restarts_on_the_text_last_applied_whatever_the_file_holds() {
    let mut federation = Federation::with(ONE_ROUTER);
    let _up = federation.up();
    // The long comment makes the file larger than a socket's buffer.
    federation.edit(&format!("/* {} */ {TWO_SITES}", "remark ".repeat(100_000)));
    reload(&federation).assert_success();
    federation.edit(THREE_SITES);
    for text in [fs::read_to_string(&federation.file).unwrap(), "Federation(".to_owned()] {
        fs::write(&federation.file, text).unwrap();
        let pid = federation.status("east").unwrap().pid;
        signal(pid, Signal::KILL);
        eventually("a new east", || federation.status("east").filter(|s| s.pid != pid && s.ready));
        assert_eq!(peers(&federation, "east").unwrap(), ["west"]);
    }
}
