//! `init`, `check` and `route`, and the exit statuses and output handling that all commands share.

use std::{fs, io};

use serde_json::json;
use tempfile::TempDir;

use crate::rig::federation::{Federation, TWO_SITES};
use crate::rig::process::{Process, fedmesh, run};

const WITH_A_LOGGER: &str = r#"
    routers: [Router(name: "east"), Router(name: "bay"), Router(name: "logger")],
    network: [
        Tree(parent: "east", children: ["bay"]),
        Link(from: "logger", to: "east", at_from: [Source, Persistent], at_to: [Sink]),
    ]"#;

#[test]
fn init_writes_a_file_that_check_accepts() {
    let directory = TempDir::new().unwrap();
    let run_there = |args| Process::start(fedmesh(args).current_dir(&directory)).finish();
    assert!(run_there(&["init"]).assert_success().contains("fedmesh up federation.ron"));
    assert!(run_there(&["check", "federation.ron"]).assert_success().contains("4 routers"));
}

#[test]
fn init_never_overwrites() {
    let federation = Federation::with(TWO_SITES);
    let before = fs::read(&federation.file).unwrap();
    run(&["init", &federation.file]).assert_failure(1, &["already exists"]);
    assert_eq!(fs::read(&federation.file).unwrap(), before);
}

#[test]
fn a_path_that_cannot_be_used_is_named() {
    let directory = TempDir::new().unwrap();
    let file = directory.path().join("absent/plan.ron").display().to_string();
    for command in ["init", "check", "up", "reload"] {
        run(&[command, &file]).assert_failure(1, &[&file]);
    }
}

#[test]
fn check_reports_the_size_and_the_one_way_pairs() {
    let federation = Federation::with(WITH_A_LOGGER);
    let text = run(&["check", &federation.file]).assert_success();
    assert!(text.contains("east -> logger, bay -> logger"), "{text}");
    let report = run(&["check", &federation.file, "--json"]).json();
    assert_eq!(report["routers"], 3);
    assert_eq!(report["longest_route"]["links"], 4);
    assert_eq!(report["one_way"], json!([["east", "logger"], ["bay", "logger"]]));
}

#[test]
fn check_lists_the_weak_points_with_what_each_cuts_off() {
    let tree = |standby| {
        Federation::with(&format!(
            r#"routers: [Router(name: "site[1-3]"), Router(name: "bay")],
            network: [Mesh(members: ["site[1-3]"]), Tree(parent: "site1", {standby} children: ["bay"])]"#
        ))
    };
    let (weak, sound) = (tree(""), tree(r#"standby: "site2","#));
    let text = run(&["check", &weak.file]).assert_success();
    assert!(text.contains("losing site1 cuts off 1 router: bay"), "{text}");
    assert_eq!(
        run(&["check", &weak.file, "--json"]).json()["weak_points"],
        json!([{"router": "site1", "cuts_off": ["bay"], "relays_in_hypercube": false}])
    );
    assert!(run(&["check", &sound.file]).assert_success().contains("weak points    none"));
}

#[test]
fn the_weak_points_of_a_large_network_take_a_few_lines() {
    let tree = |n| format!(r#"Tree(parent: "site{n}", children: ["bay{n}-[1-3]"]),"#);
    let bays = |n| format!(r#"Router(name: "bay{n}-[1-3]"),"#);
    let (trees, bays): (String, String) = (1..=32).map(|n| (tree(n), bays(n))).collect();
    let federation = Federation::with(&format!(
        r#"routers: [Router(name: "site[1-32]"), {bays}],
        network: [Hypercube(members: ["site[1-32]"]), {trees}]"#
    ));
    let text = run(&["check", &federation.file]).assert_success();
    assert!(text.contains("and 27 more, cutting off up to 3 routers each"), "{text}");
    assert!(text.contains("hypercube") && text.lines().count() <= 10, "{text}");
    let report = run(&["check", &federation.file, "--json"]).json();
    assert_eq!(report["weak_points"].as_array().unwrap().len(), 32);
}

#[test]
fn a_faulty_file_is_shown_with_its_line_and_advice_in_plain_text() {
    let federation = Federation::with(TWO_SITES);
    let text = fs::read_to_string(&federation.file).unwrap();
    fs::write(&federation.file, text.replace(r#""west"])"#, r#""wset"])"#)).unwrap();
    let outcome = run(&["check", &federation.file, "--json"]);
    outcome.assert_failure(1, &["federation.ron:3", r#"["east", "wset"]"#, "help:"]);
    assert!(outcome.stderr.is_ascii() && !outcome.stderr.contains('\x1b'));
}

#[test]
fn route_counts_the_links_of_both_federates() {
    let federation = Federation::with(TWO_SITES);
    let text = run(&["route", &federation.file, "east", "west"]).assert_success();
    assert_eq!(text, "3 links: federate -> east -> west -> federate\n");
    let report = run(&["route", &federation.file, "east", "east", "--json"]).json();
    assert_eq!(report, json!({"links": 2, "path": ["east"]}));
}

#[test]
fn route_explains_why_there_is_none() {
    let federation = Federation::with(WITH_A_LOGGER);
    run(&["route", &federation.file, "logger", "bay"]).assert_failure(1, &["one-way"]);
    run(&["route", &federation.file, "east", "loger"]).assert_failure(1, &["loger", "logger"]);
}

#[test]
fn a_usage_error_exits_with_2() {
    for (args, phrase) in [
        (&[][..], "Usage"),
        (&["chek"], "check"),
        (&["route", "plan.ron"], "<FROM>"),
        (&["pub", "nonsense", "news"], "no scheme"),
        (&["pub", "mem://east", "news", "--name", ""], "cannot be a name"),
        (&["sub", "mem://east", "news", "--cells", "5-1"], "1-5,9"),
    ] {
        run(args).assert_failure(2, &[phrase]);
    }
}

#[test]
fn a_closed_pipe_ends_a_report_quietly() {
    let federation = Federation::with(TWO_SITES);
    let (_, writer) = io::pipe().unwrap();
    let outcome = Process::start(fedmesh(&["check", &federation.file]).stdout(writer)).finish();
    assert_eq!((outcome.code, outcome.stderr.as_str()), (Some(0), ""));
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_a_failure() {
    let federation = Federation::with(TWO_SITES);
    let full = fs::File::options().write(true).open("/dev/full").unwrap();
    let outcome = Process::start(fedmesh(&["check", &federation.file]).stdout(full)).finish();
    outcome.assert_failure(1, &["cannot write to standard output"]);
}

#[test]
fn completions_offer_the_commands_and_their_flags_but_not_the_hidden_ones() {
    let script = crate::rig::process::run(&["completions", "bash"]).assert_success();
    assert!(script.contains("rtiperf") && script.contains("--until-done"));
    assert!(!script.contains("supervise"));
}
