//! `fedmesh demo`.

use std::net::TcpListener;

use serde_json::Value;
use tempfile::TempDir;

use crate::rig::process::{Process, fedmesh, run};

#[test]
fn the_demo_works_with_the_default_ports_taken_and_leaves_nothing() {
    // Take the default ports. A failed bind is fine, because it means that the port is taken
    // already.
    let _port_holders: Vec<_> =
        (24_600..24_606).map(|port| TcpListener::bind(("127.0.0.1", port))).collect();
    let directory = TempDir::new().unwrap();
    let mut command = fedmesh(&["demo"]);
    command.current_dir(&directory).env("TMPDIR", directory.path());
    let outcome = Process::start(&mut command).finish();

    let text = outcome.assert_success();
    for phrase in ["delivered", "6000 squelched", "east to island"] {
        assert!(text.contains(phrase), "no {phrase:?} in:\n{text}");
    }
    assert_eq!(outcome.stderr, "");
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);
}

#[test]
fn the_demo_reports_its_counts_and_times_as_json() {
    let report = run(&["demo", "--json"]).json();
    let column = |rows: &Value, field: &str| -> Vec<u64> {
        rows.as_array().unwrap().iter().map(|row| row[field].as_u64().unwrap()).collect()
    };
    assert_eq!(column(&report["sweep"]["listeners"], "delivered"), [1000, 2000, 1500]);
    assert_eq!(report["sweep"]["sent"], 4000);
    assert_eq!(column(&report["round_trips"], "links"), [2, 3, 3]);
    assert!(column(&report["round_trips"], "p50_us").iter().all(|&time| time > 0));
}
