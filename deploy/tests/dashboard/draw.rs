//! Tests of `fedmesh draw`.

use std::fs;

use super::SITES_AND_BAYS;
use crate::rig::federation::Federation;
use crate::rig::process::run;

#[test]
fn the_topology_is_drawn_with_nothing_running() {
    let federation = Federation::with(SITES_AND_BAYS);
    let path = federation.directory.path().join("out.svg").display().to_string();
    assert_eq!(run(&["draw", &federation.file, "-o", &path]).assert_success(), "");
    let svg = fs::read_to_string(path).unwrap();
    assert!(svg.starts_with("<svg") && svg.contains("xmlns=\"http://www.w3.org/2000/svg\""));
    assert_eq!(svg.matches("class=\"router planned\"").count(), 5);
    assert_eq!(svg.matches("data-link=").count(), 5);
    for forbidden in ["var(", "href", "NaN"] {
        assert!(!svg.contains(forbidden), "{forbidden} in {svg}");
    }
    assert_eq!(run(&["draw", &federation.file]).assert_success(), svg);
}

#[test]
fn a_live_diagram_shows_silent_and_cut_off_routers() {
    let federation = Federation::with(SITES_AND_BAYS);
    let _routers = ["west", "island", "bay1"].map(|name| federation.start_router(name));
    let svg = run(&["draw", &federation.file, "--live"]).assert_success();
    for (state, name) in [("silent", "east"), ("cut-off", "bay1"), ("up", "west")] {
        assert!(svg.contains(&format!("class=\"router {state}\" data-router=\"{name}\"")), "{svg}");
    }
}

#[test]
fn a_large_mesh_keeps_all_its_routers_and_a_bounded_share_of_its_links() {
    let federation = Federation::with(
        r#"routers: [Router(name: "r[1-100]")], network: [Mesh(members: ["r[1-100]"])]"#,
    );
    let svg = run(&["draw", &federation.file]).assert_success();
    assert_eq!(svg.matches("data-router=").count(), 100);
    assert_eq!(svg.matches("data-link=").count(), 700);
    assert!(svg.contains("700 of 4950 links are drawn"));
}

#[test]
fn the_topology_file_is_never_overwritten() {
    let federation = Federation::with(SITES_AND_BAYS);
    run(&["draw", &federation.file, "-o", &federation.file]).assert_failure(1, &["another name"]);
    assert_eq!(fs::read_to_string(&federation.file).unwrap(), federation.topology.text());
}
