//! Federates subscribe to DIS traffic by region in the built-in space `dis`, and are told so if they
//! try another space.

use fedmesh_pipes::{Event, Topic, blocking};

use super::pdus::{LONDON, SYDNEY, state};
use super::site::Site;
use crate::rig::federation::Federation;
use crate::rig::process::{self, TIMEOUT};

const SPACES: &str = r#"routers: [Router(name: "east")], spaces: [
    Space(name: "coarse", dimensions: [Theaters(name: "place", resolutions: [100])]),
    Space(name: "alike", dimensions: [Theaters(name: "spot", resolutions: [25, 5])]),
]"#;

#[test]
fn a_region_of_the_built_in_space_or_of_one_with_the_same_cells_selects_pdus() {
    let federation = Federation::with(SPACES);
    let _routers = federation.start_routers();
    let site = Site::at(&federation, "east", &[]);
    for (space, region) in [("dis", "place=51.5,0~100"), ("alike", "spot=51.5,0~100")] {
        let mut pipe = blocking::connect(&federation.url("east"), "logger").unwrap();
        let region = pipe.space(space).unwrap().parse_region(region).unwrap();
        pipe.subscribe_region(Topic::new("dis/1/entities"), &region).unwrap();
        pipe.sync().unwrap();
        site.send(&[state(1, SYDNEY), state(2, LONDON)].concat());
        let mut events = std::iter::from_fn(|| pipe.recv_timeout(TIMEOUT).unwrap());
        let Some(Event::Message(first)) = events.find(|it| matches!(it, Event::Message(_))) else {
            panic!("no PDU came");
        };
        assert_eq!(first.payload(), state(2, LONDON));
    }
}

#[test]
fn the_summary_gateway_counts_pdus_in_the_built_in_space() {
    let federation = Federation::with(SPACES);
    let (_routers, url) = (federation.start_routers(), federation.url("east"));
    let site = Site::at(&federation, "east", &[]);
    let options = ["--space", "dis", "--topic", "dis/1/entities", "--interval", "100ms"];
    let mut summary = process::start(&[&["gateway", "summary", &url], &options[..]].concat());
    summary.stderr.wait_for("ready");
    let mut viewer = blocking::connect(&url, "viewer").unwrap();
    viewer.subscribe(Topic::new(fedmesh_gateways::summary::TOPIC), ..).unwrap();
    process::eventually("a summary with a PDU", || {
        site.send(&state(1, LONDON));
        let Event::Message(message) = viewer.recv_timeout(TIMEOUT).unwrap()? else { return None };
        let summary: serde_json::Value = serde_json::from_slice(message.payload()).unwrap();
        (summary["messages"]["total"].as_u64().unwrap() > 0).then_some(())
    });
}

#[test]
fn a_region_of_another_space_is_refused_with_the_remedy() {
    let federation = Federation::with(SPACES);
    let (_routers, url) = (federation.start_routers(), federation.url("east"));
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("run.mcap");
    for command in [
        &["sub", &url, "dis/1/events"][..],
        &["record", &url, file.to_str().unwrap(), "--topic", "dis/1/radio"],
        &["gateway", "summary", &url, "--topic", "dis/1/entities"],
    ] {
        process::run(&[command, &["--space", "coarse"]].concat())
            .assert_failure(1, &["differently from the space coarse", "Use the space dis"]);
    }
    assert!(!file.exists());
    process::run(&["sub", &url, "dis/1/other", "--space", "dis"])
        .assert_failure(1, &["have no position"]);
}
