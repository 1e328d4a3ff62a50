//! Tests of `fedmesh status`.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread;

use fedmesh_pipes::Topic;
use serde_json::{Value, json};

use super::SITES_AND_BAYS;
use super::traffic::Traffic;
use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES};
use crate::rig::process::{self, Outcome, eventually};
use crate::rig::stream;

fn status(federation: &Federation, options: &[&str]) -> Outcome {
    process::run(&[&["status", &federation.file], options].concat())
}

/// Runs `status --json`, requires that it reports a fault, and returns its output.
#[track_caller]
fn failing_status(federation: &Federation) -> Value {
    let outcome = status(federation, &["--json"]);
    assert_eq!(outcome.code, Some(1), "{}", outcome.stderr);
    serde_json::from_slice(&outcome.stdout).unwrap()
}

fn router<'a>(report: &'a Value, name: &str) -> &'a Value {
    report["routers"].as_array().unwrap().iter().find(|router| router["name"] == name).unwrap()
}

fn link<'a>(report: &'a Value, ends: [&str; 2]) -> &'a Value {
    report["links"].as_array().unwrap().iter().find(|link| link["ends"] == json!(ends)).unwrap()
}

#[test]
fn traffic_shows_on_the_links_that_carry_it_and_in_its_direction() {
    let federation = Federation::with(SITES_AND_BAYS);
    let _routers = federation.start_routers();
    let mut viewer = federation.subscriber("bay1", &["--name", "viewer", "--cells", "1-5"]);
    let _traffic = Traffic::from(&federation, "west");
    viewer.stdout.wait_for("contact");

    let report = eventually("traffic and a round trip", || {
        let report = status(&federation, &["--json"]).json();
        let bay = link(&report, ["east", "bay1"]);
        let is_measured = bay["rtt_seconds"].is_f64() && bay["messages_per_s"][0] != 0.0;
        is_measured.then_some(report)
    });
    let flows =
        |ends| [0, 1].map(|direction| link(&report, ends)["messages_per_s"][direction] != 0.0);
    assert_eq!(flows(["east", "west"]), [false, true]);
    assert_eq!(flows(["east", "bay1"]), [true, false]);
    assert_eq!(flows(["east", "bay2"]), [false, false]);
    let bay = router(&report, "bay1");
    assert_eq!((&report["version"], &bay["state"]), (&json!(1), &json!("up")));
    assert!(bay["cpu_percent"].is_f64() && bay["memory_bytes"].as_u64() > Some(1 << 20), "{bay}");
    assert_eq!(bay["federates"][0]["name"], "viewer");
    assert_eq!(
        bay["federates"][0]["subscriptions"],
        json!([{"topic": "news", "cells": "1-5", "region": null}])
    );
}

#[test]
fn a_topic_is_named_by_the_file_or_a_flag_or_else_shown_as_its_hash() {
    let federation = Federation::with(&format!("{ONE_ROUTER}, classes: [Class(name: \"Ship\")]"));
    let _router = federation.start_router("east");
    let pipe = stream::join(&federation.url("east"), "nameless");
    for name in ["news", "orders", "class Ship"] {
        pipe.subscribe(Topic::new(name), ..).unwrap();
    }
    pipe.sync().unwrap();
    let table = status(&federation, &["--topic", "orders"]).assert_success();
    assert!(table.starts_with("test: 1 router, 0 links, 1 federate\n"), "{table}");
    assert!(table.contains("class Ship [all]") && table.contains("orders [all]"), "{table}");
    assert!(table.contains(&format!("{} [all]", Topic::new("news"))), "{table}");
}

#[test]
fn a_silent_router_is_named_with_what_it_cuts_off() {
    let federation = Federation::with(SITES_AND_BAYS);
    let _routers = ["west", "island", "bay1", "bay2"].map(|name| federation.start_router(name));
    let report = failing_status(&federation);
    assert_eq!(router(&report, "east")["state"], "silent");
    assert_eq!(router(&report, "east")["cuts_off"], json!(["bay1", "bay2"]));
    assert_eq!(router(&report, "bay1")["state"], "cut_off");
    assert_eq!(router(&report, "west")["state"], "up");
    assert_eq!(link(&report, ["east", "bay1"])["state"], "down");

    let Outcome { stdout, stderr, .. } = status(&federation, &[]);
    let table = String::from_utf8(stdout).unwrap();
    assert!(table.contains("Its loss cuts off 2 routers: bay1, bay2."), "{table}");
    assert!(stderr.contains("1 router is silent and 4 links are down"), "{stderr}");
}

#[test]
fn a_spare_link_is_not_a_fault_and_a_standby_keeps_the_children_connected() {
    let federation = Federation::with(
        r#"routers: [Router(name: "main"), Router(name: "spare"), Router(name: "bay")],
        network: [Tree(parent: "main", children: ["bay"], standby: "spare")]"#,
    );
    let mut routers = federation.start_routers();
    let report = status(&federation, &["--json"]).json();
    assert_eq!(link(&report, ["spare", "bay"])["state"], "spare");

    routers[0].kill();
    let report = eventually("the move", || {
        Some(failing_status(&federation))
            .filter(|report| link(report, ["spare", "bay"])["state"] == "up")
    });
    assert_eq!(router(&report, "main")["cuts_off"], json!([]));
    assert_eq!(router(&report, "bay")["state"], "up");
}

#[test]
fn a_link_added_without_a_reload_is_down() {
    let mut federation = Federation::with(
        r#"routers: [Router(name: "r[1-3]")], network: [Tree(parent: "r1", children: ["r[2-3]"])]"#,
    );
    let _routers = federation.start_routers();
    federation.edit(r#"routers: [Router(name: "r[1-3]")], network: [Mesh(members: ["r[1-3]"])]"#);
    let report = failing_status(&federation);
    assert!(link(&report, ["r2", "r3"])["fault"].as_str().unwrap().contains("fedmesh reload"));
}

#[test]
fn another_router_on_the_port_is_not_mistaken_for_the_expected_one() {
    let mut federation = Federation::with(ONE_ROUTER);
    let _old_router = federation.start_router("east");
    federation.edit(r#"routers: [Router(name: "north")]"#);
    let fault = &failing_status(&federation)["routers"][0]["fault"];
    assert_eq!(fault, "router east of federation test answers in its place");
}

/// Serves each of `statuses` once, in order, on the HTTP address of the router `east`.
fn mock_east(federation: &Federation, statuses: [Value; 2]) {
    let listener = TcpListener::bind(federation.router("east").http_address()).unwrap();
    thread::spawn(move || {
        for (status, stream) in statuses.into_iter().zip(listener.incoming()) {
            let mut stream = stream.unwrap();
            BufReader::new(&stream).lines().find(|line| line.as_ref().unwrap().is_empty());
            write!(stream, "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n{status}").unwrap();
        }
    });
}

fn status_of_east(pid: u32, seconds: u64) -> Value {
    let traffic = json!({
        "messages_sent": 50 * seconds,
        "messages_dropped": {"queue_full": 3 * seconds},
        "reliable_queue_bytes": u64::MAX,
        "held_bytes": 1,
    });
    json!({
        "federation": "test", "router": "east", "pid": pid, "uptime_seconds": seconds,
        "cpu_seconds": seconds as f64 / 4.0,
        "links": [{"peer": "west", "ready": true}],
        "clients": [{"kind": "federate", "name": "a\u{1b}[2J\u{9b}\u{202e}\nb"}],
        "totals": {"west": traffic},
    })
}

#[test]
fn rates_use_the_routers_clock() {
    let federation = Federation::with(TWO_SITES);
    mock_east(&federation, [status_of_east(7, 10), status_of_east(7, 14)]);
    let report = failing_status(&federation);
    let link = link(&report, ["east", "west"]);
    assert_eq!(router(&report, "east")["cpu_percent"], 25.0);
    assert_eq!(link["messages_per_s"], json!([50.0, 0.0]));
    assert_eq!(
        (&link["dropped"], &link["dropped_per_s"]),
        (&json!({"queue_full": 42}), &json!(3.0))
    );
    assert_eq!((&link["state"], &link["queue_bytes"]), (&json!("up"), &json!(u64::MAX)));
}

#[test]
fn a_restart_gives_no_rates() {
    let federation = Federation::with(TWO_SITES);
    mock_east(&federation, [status_of_east(7, 10), status_of_east(8, 14)]);
    assert_eq!(failing_status(&federation)["links"][0]["messages_per_s"], json!([null, null]));
}

#[test]
fn control_characters_from_the_network_do_not_reach_the_terminal() {
    let federation = Federation::with(TWO_SITES);
    mock_east(&federation, [status_of_east(7, 10), status_of_east(7, 14)]);
    let table = String::from_utf8(status(&federation, &[]).stdout).unwrap();
    assert!(table.contains(r"a\u{1b}[2J\u{9b}\u{202e}\u{a}b"), "{table}");
    assert!(table.contains("east – west is strained"), "{table}");
    assert!(table.contains("Its peers still have links to it."), "{table}");
}

/// Returns what `status` prints, as text and as JSON, for a lone router whose status has `fields`.
fn reports_of(fields: Value) -> (String, Value) {
    let outcome = |options: &[&str]| {
        let federation = Federation::with(ONE_ROUTER);
        let mut east = json!({"federation": "test", "router": "east"});
        east.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        mock_east(&federation, [east.clone(), east]);
        status(&federation, options)
    };
    (outcome(&[]).assert_success(), outcome(&["--json"]).json()["routers"][0].take())
}

#[test]
fn queue_memory_is_a_warning_only_near_its_limit() {
    let using = |mebibytes: u64| {
        reports_of(json!({"queue_memory_bytes": mebibytes << 20, "memory_limit_bytes": 100 << 20}))
    };
    let (table, east) = using(79);
    assert!(!table.contains("memory limit"), "{table}");
    assert_eq!([&east["queue_memory_bytes"], &east["memory_limit_bytes"]], [79 << 20, 100 << 20]);
    let (table, _) = using(81);
    let warning = "east is near its memory limit: its queues use 81 MiB of 100 MiB.";
    assert!(table.contains(warning), "{table}");
}

#[test]
fn widened_interest_is_reported_with_the_clients_that_it_affects() {
    let clients = json!([{"name": "west", "widened": true}, {"name": "north"}]);
    let (table, east) = reports_of(json!({"clients": clients, "widened_links": 1}));
    assert!(table.contains("east has widened its interest: it asks west for every"), "{table}");
    assert_eq!(east["widened"], json!(["west"]));
}

#[test]
fn an_older_router_has_no_memory_figures_but_a_filling_queue_is_still_named() {
    let snail =
        json!({"kind": "federate", "name": "snail", "traffic": {"reliable_queue_bytes": 5 << 20}});
    let (table, east) = reports_of(json!({"clients": [snail]}));
    assert!(table.contains("have to wait for snail") && !table.contains("memory limit"), "{table}");
    assert!(east["queue_memory_bytes"].is_null() && east["memory_limit_bytes"].is_null(), "{east}");
}

#[test]
fn many_slow_federates_are_listed_slowest_first_with_their_names_escaped() {
    let slow = |seconds: u32| {
        json!({
            "name": format!("s{seconds}\u{202e}"), "lag_seconds": seconds,
            "waiting_senders": 12, "senders": ["a\u{1b}", "b", "c", "d"],
        })
    };
    let listed = [2, 5, 3, 4].map(slow);
    let (table, _) = reports_of(json!({"slow_federates": listed, "slow_federate_count": 70}));
    let rows = table.lines().skip_while(|line| !line.starts_with("SLOW FEDERATE")).skip(1);
    let starts: Vec<_> = rows.take(5).map(|row| &row[..6]).collect();
    assert_eq!(starts, [r"s5\u{2", r"s4\u{2", r"s3\u{2", r"s2\u{2", "and 66"], "{table}");
    assert!(table.contains(r"kept a\u{1b}, b, c, and 9 more waiting for 5 s"), "{table}");
    assert!(!table.contains(['\u{1b}', '\u{202e}']), "{table}");
    assert_eq!(table.matches("fedmesh evict").count(), 3, "{table}");
}
