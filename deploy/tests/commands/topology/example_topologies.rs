//! The example topologies in ../shared/topologies, outside the repository.

use std::fs;

use rustix::process::Signal;

use crate::rig::federation::Federation;
use crate::rig::process::run;

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/topologies");

#[test]
#[ignore = "needs ../shared/topologies"]
fn every_sound_example_runs_and_carries_a_message_from_end_to_end() {
    let files = fs::read_dir(EXAMPLES).unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> = files.filter(|file| !file.ends_with("loop.ron")).collect();
    assert!(!files.is_empty());
    for file in files {
        println!("{}", file.display());
        let federation = Federation::from_text(&fs::read_to_string(file).unwrap());
        let mut up = federation.up();
        let topology = &federation.topology;
        let first = topology.routers()[0].name();
        let last_first = || topology.routers().iter().rev().map(|router| router.name());
        let listener = last_first().find(|name| topology.route(first, name).is_ok()).unwrap();
        let speaker = last_first().find(|name| topology.route(name, first).is_ok()).unwrap();
        federation.assert_carries(first, listener, "there\n");
        federation.assert_carries(speaker, first, "and back\n");
        up.end_with(Signal::TERM).assert_success();
    }
}

#[test]
#[ignore = "needs ../shared/topologies"]
fn the_loop_is_refused_with_its_routers_named() {
    for command in ["check", "up"] {
        let outcome = run(&[command, &format!("{EXAMPLES}/loop.ron")]);
        outcome.assert_failure(1, &["loop.ron:"]);
        // Check only the first line, because the excerpt of the file below it names the routers
        // anyway.
        let headline = outcome.stderr.lines().next().unwrap();
        assert!(
            ["north", "south", "relay"].iter().all(|name| headline.contains(name)),
            "{headline}"
        );
    }
}

#[test]
#[ignore = "needs ../shared/topologies"]
fn routes_have_the_published_numbers_of_links() {
    for (file, published) in [("tree-16.ron", [2, 6, 8]), ("mesh-16.ron", [2, 3, 3])] {
        let file = format!("{EXAMPLES}/{file}");
        let links = |to| run(&["route", &file, "leaf01", to, "--json"]).json()["links"].clone();
        assert_eq!(["leaf01", "leaf05", "leaf09"].map(links), published, "{file}");
    }
}
