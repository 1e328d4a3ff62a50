//! Runs the examples against each other through a real router.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::prefix::{Prefix, built_file, in_crate, valgrind};
use crate::program::Program;
use crate::router;

/// Runs the `greet` programs together, and checks that each prints every other's greeting once.
fn greet_each_other(mut greeters: Vec<(&str, Command)>) {
    let (_router, url) = router::start();
    let peers = (greeters.len() - 1).to_string();
    let start =
        |(name, command): &mut (&str, Command)| Program::start(command.args([&url, *name, &peers]));
    let programs: Vec<_> = greeters.iter_mut().map(start).collect();
    for (program, (name, _)) in programs.into_iter().zip(&greeters) {
        let others = greeters.iter().filter(|(other, _)| other != name);
        let mut expected: Vec<_> = others.map(|(other, _)| format!("hello from {other}")).collect();
        let mut printed = program.finish();
        expected.sort();
        printed.sort();
        assert_eq!(printed, expected, "{name}");
    }
}

/// Builds the Rust `greet` example and returns its path. Cargo builds examples by itself only when
/// it runs all the tests.
fn rust_greeter() -> PathBuf {
    built_file(&["build", "--example=greet"], "greet")
}

#[test]
#[ignore = "needs CMake, pkg-config and a C++ compiler"]
fn every_language_greets_every_other() {
    let prefix = Prefix::new();
    let mut greeters = vec![
        ("c", Command::new(prefix.compile_by_pkg_config("examples/greet.c", "fedmesh"))),
        ("c++", Command::new(prefix.build_examples_by_cmake().join("greet_cpp"))),
        ("rust", Command::new(rust_greeter())),
    ];
    if let Some(python) = std::env::var_os("FEDMESH_TEST_PYTHON").filter(|name| !name.is_empty()) {
        let mut python = Command::new(python);
        python.arg(in_crate("../python/examples/greet.py"));
        greeters.push(("python", python));
    }
    greet_each_other(greeters);
}

#[test]
#[ignore = "needs CMake, pkg-config and a C++ compiler"]
fn static_programs_run_without_the_installation() {
    let prefix = Prefix::new();
    let by_pkg_config = prefix.compile_by_pkg_config("examples/greet.c", "fedmesh-static");
    let by_cmake = prefix.build_examples_by_cmake().join("greet");
    std::fs::remove_dir_all(prefix.root()).unwrap();
    greet_each_other(vec![
        ("pkg-config", Command::new(by_pkg_config)),
        ("cmake", Command::new(by_cmake)),
    ]);
}

#[test]
fn a_greeter_that_fails_says_why() {
    let prefix = Prefix::new();
    let mut greet = Command::new(prefix.compile("examples/greet.c"));
    let output = greet.args(["no url", "c", "1"]).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8(output.stderr).unwrap().contains("no url"));
}

/// Runs three `patrol` aircraft in one cell, so the router delivers every report to the other two.
/// The aircraft called "distant" is out of their radar range, so they must not print its reports.
fn patrol(prefix: &Prefix, launch: fn(&Path) -> Command) {
    let (program, (_router, url)) = (prefix.compile("examples/patrol.c"), router::start());
    let fly =
        |name, latitude| Program::start(launch(&program).args([url.as_str(), name, latitude, "1"]));
    let (alpha, distant) = (fly("alpha", "51"), fly("distant", "52.5"));
    let mut seen = alpha.read_until("distant joined");
    let bravo = fly("bravo", "51.2");
    seen.extend(alpha.read_until("bravo at place=51.2,1."));
    bravo.read_until("alpha at place=51,1.");
    distant.read_until("bravo joined");

    distant.interrupt();
    seen.extend(alpha.read_until("distant left: done"));
    assert!(!seen.iter().any(|line| line.starts_with("distant at")), "{seen:?}");
    distant.finish();
    for aircraft in [alpha, bravo] {
        aircraft.interrupt();
        aircraft.finish();
    }
}

#[test]
fn patrols_see_only_those_in_range() {
    patrol(&Prefix::new(), |program| Command::new(program));
}

#[test]
#[ignore = "needs valgrind and pkg-config"]
fn the_c_examples_are_clean_under_valgrind() {
    let prefix = Prefix::new();
    let greeter =
        |package| (package, valgrind(&prefix.compile_by_pkg_config("examples/greet.c", package)));
    greet_each_other(["fedmesh", "fedmesh-static"].map(greeter).into());
    patrol(&prefix, valgrind);
}
