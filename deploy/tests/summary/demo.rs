//! Tests of `fedmesh demo --watch`.

use std::net::{TcpListener, TcpStream};

use rustix::process::Signal;
use serde_json::Value;

use super::map::DashboardProcess;
use crate::rig::process::run;

fn has_any(counts: &Value) -> bool {
    counts.as_array().is_some_and(|counts| counts.iter().any(|count| count != 0))
}

#[test]
fn the_watched_demo_moves_until_it_is_stopped_and_then_leaves_nothing() {
    let mut demo = DashboardProcess::start(&["demo", "--watch"]);
    let is_populated = |map: &Value| map["summary"]["objects"]["total"].as_u64() > Some(800);
    let first =
        demo.map_where("world", |map| is_populated(map) && has_any(&map["summary"]["interest"]));
    let later =
        demo.map_where("world", |map| map["summary"]["interest"] != first["summary"]["interest"]);
    assert_ne!(later["summary"]["objects"]["counts"], first["summary"]["objects"]["counts"]);
    demo.map_where("spectrum", |map| has_any(&map["summary"]["messages"]["counts"]));

    // The routers share the demo's standard error, so reading it to its end proves that they have
    // exited too.
    let outcome = demo.process.end_with(Signal::INT);
    outcome.assert_success();
    assert_eq!(outcome.stderr, "");
    assert!(TcpStream::connect(&demo.address).is_err());
}

#[test]
fn the_watched_demo_names_an_address_that_is_taken() {
    let occupant = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = occupant.local_addr().unwrap().to_string();
    run(&["demo", "--watch", "--listen", &address]).assert_failure(1, &["cannot listen", &address]);
    run(&["demo", "--listen", &address]).assert_failure(2, &["--watch"]);
}
