//! Tests `install.sh` and the files that it installs.

use std::process::Command;

use crate::prefix::{Prefix, in_crate};
use crate::program::run;

const VERSION: &str = env!("CARGO_PKG_VERSION");

#[test]
fn a_program_needs_only_the_file_with_the_soname() {
    let prefix = Prefix::new();
    let mut greet = Command::new(prefix.compile("examples/greet.c"));
    greet.env_remove("LD_LIBRARY_PATH");
    std::fs::remove_file(prefix.root().join("lib/libfedmesh.so")).unwrap();
    assert!(String::from_utf8(greet.output().unwrap().stderr).unwrap().starts_with("usage: greet"));
}

#[test]
fn a_wrong_call_says_why_and_installs_nothing() {
    let scratch = tempfile::tempdir().unwrap();
    for (argument, status, words) in [
        ("--prefx", 2, "unknown argument --prefx"),
        ("--profile", 2, "--profile needs a value"),
        ("--from=nowhere", 1, "there is no nowhere/libfedmesh_c.a"),
    ] {
        let mut install = Command::new(in_crate("install.sh"));
        let output = install.current_dir(&scratch).args(["--prefix=.", argument]).output().unwrap();
        assert_eq!(output.status.code(), Some(status));
        assert!(String::from_utf8(output.stderr).unwrap().contains(words), "{argument}");
    }
    assert_eq!(scratch.path().read_dir().unwrap().count(), 0);
}

#[test]
#[ignore = "needs CMake and pkg-config"]
fn build_systems_know_the_version() {
    let prefix = Prefix::new();
    let versions = prefix.pkg_config(&["--modversion", "fedmesh", "fedmesh-static"]);
    assert_eq!(versions.lines().collect::<Vec<_>>(), [VERSION; 2]);

    let exact = format!("{VERSION} EXACT");
    for (wanted, is_found) in [("", 1), ("0.0.1", 1), (&exact, 1), ("999", 0), ("0.0.1...0.0.2", 0)]
    {
        let project = tempfile::tempdir().unwrap();
        let lists = format!(
            "cmake_minimum_required(VERSION 3.19)\nproject(user NONE)\n\
             find_package(fedmesh {wanted} QUIET NO_DEFAULT_PATH PATHS \"{}\")\n\
             message(STATUS \"found ${{fedmesh_FOUND}}\")\n",
            prefix.root().display()
        );
        std::fs::write(project.path().join("CMakeLists.txt"), lists).unwrap();
        let log = run(Command::new("cmake").current_dir(&project).arg("."));
        assert!(log.contains(&format!("found {is_found}")), "{wanted}: {log}");
    }
}
