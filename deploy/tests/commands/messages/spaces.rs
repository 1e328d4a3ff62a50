//! Routing spaces, from the file to `pub` and `sub`.

use std::fs;

use rustix::process::Signal;

use crate::rig::federation::{Federation, TWO_SITES};
use crate::rig::process::{self, Process, eventually};

const WORLD: &str = r#"spaces: [Space(name: "world", dimensions: [
    Theaters(name: "place", resolutions: [500, 50]),
    Enumerated(name: "team", values: ["red", "blue"], distribute: false)])]"#;

fn federation() -> Federation {
    Federation::with(&format!("{TWO_SITES}, {WORLD}"))
}

#[test]
fn sub_prints_exactly_what_is_sent_to_regions_that_overlap_its_own() {
    let federation = federation();
    let _up = federation.up();
    let radar = ["--space", "world", "--region", "place=60,179~200 team=red", "--count", "3"];
    let mut sub = federation.subscriber("east", &radar);
    for region in [
        "place=60,-179,9 team=red",
        "place=60,-179 team=blue",
        "place=60,-177",
        "place=-60,0",
        "team=red",
        "place=61..80,170..-170",
    ] {
        let mut publisher = federation.publisher("west", &["--space", "world", "--region", region]);
        publisher.feed(format!("{region}\n")).finish().assert_success();
    }
    assert_eq!(
        sub.finish().assert_success(),
        "place=60,-179,9 team=red\nteam=red\nplace=61..80,170..-170\n"
    );

    for (options, code, cause) in [
        (&["--space", "word"][..], 1, "It has: world"),
        (&["--space", "world", "--region", "team=green"], 2, "not one of red, blue"),
        (&["--region", "team=red"], 2, "--space"),
        (&["--space", "world", "--cell", "1"], 2, "cannot be used with"),
    ] {
        federation.publisher("west", options).finish().assert_failure(code, &[cause]);
    }
    assert_eq!(
        process::run(&["check", &federation.file, "--json"]).json()["spaces"][0]["cells"],
        2044
    );
}

#[test]
fn sub_does_not_warn_of_a_killed_sender_that_stayed_outside_its_region() {
    let federation = federation();
    let _up = federation.up();
    let team = |team| ["--space", "world", "--region", team];
    let [mut red, mut blue] =
        ["team=red", "team=blue"].map(|region| federation.subscriber("east", &team(region)));
    // Routers do not filter by team, so both subscribers receive this message.
    let mut killed = federation.publisher("west", &team("team=blue"));
    killed.feed("blue\n");
    blue.stdout.wait_for("blue");
    killed.kill();
    blue.stderr.wait_for("warning");

    federation.publisher("west", &team("team=red")).feed("red").finish().assert_success();
    red.stdout.wait_for("red");
    assert!(!red.end_with(Signal::INT).stderr.contains("warning"));
}

#[test]
fn routers_whose_files_declare_a_space_differently_refuse_to_link_and_name_it() {
    let federation = federation();
    let mut east = federation.start_router("east");
    let edited = fs::read_to_string(&federation.file).unwrap().replace("[500, 50]", "[400, 50]");
    fs::write(&federation.file, edited).unwrap();
    let mut west = federation.start_router("west");

    for router in [&mut east, &mut west] {
        router.stderr.wait_for("declare the space world differently");
    }
    let status = eventually("the fault", || {
        federation
            .status("west")
            .filter(|status| status.links.iter().any(|link| link.fault.is_some()))
    });
    assert!(!status.ready && status.links.iter().all(|link| !link.ready));
    let reload = Process::start(&mut federation.command("reload")).finish();
    reload.assert_failure(1, &["spaces and classes of router east cannot change"]);
}
