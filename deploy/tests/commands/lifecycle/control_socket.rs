//! How `fedmesh reload` finds the running processes.

use std::fs::{self, Permissions};
use std::io::{Read, Write};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use rustix::process::Signal;
use serde_json::json;

use super::reload::reload;
use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES};
use crate::rig::process::{Process, TIMEOUT, fedmesh};

fn run_dir(federation: &Federation) -> PathBuf {
    federation.directory.path().join("run")
}

pub(super) fn sockets(federation: &Federation) -> Vec<PathBuf> {
    let paths = fs::read_dir(run_dir(federation)).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "sock")).collect()
}

#[test]
fn the_socket_of_a_killed_router_does_no_harm_and_none_is_left_in_the_end() {
    let federation = Federation::with(TWO_SITES);
    let mut routers = federation.start_routers();
    routers[1].kill();
    assert_eq!(reload(&federation).json()["not_reached"], json!(["west"]));
    routers[0].end_with(Signal::TERM).assert_success();
    assert_eq!(sockets(&federation), [] as [PathBuf; 0]);
    reload(&federation).assert_failure(1, &["nothing runs from", "fedmesh up"]);
}

#[test]
fn any_path_to_the_file_reaches_its_routers_and_a_copy_does_not() {
    let federation = Federation::with(ONE_ROUTER);
    let _east = federation.start_router("east");
    symlink(&federation.file, federation.directory.path().join("link.ron")).unwrap();
    fs::copy(&federation.file, federation.directory.path().join("copy.ron")).unwrap();
    let reload_as = |file| {
        let mut command = fedmesh(&["reload", file]);
        command.env("FEDMESH_RUN_DIR", run_dir(&federation)).current_dir(&federation.directory);
        Process::start(&mut command).finish()
    };
    assert!(reload_as("link.ron").assert_success().contains("reloaded     east"));
    reload_as("copy.ron").assert_failure(1, &["nothing runs from copy.ron"]);
}

#[test]
fn a_directory_that_others_can_write_to_is_not_used_and_the_router_runs_all_the_same() {
    let federation = Federation::with(ONE_ROUTER);
    fs::create_dir(run_dir(&federation)).unwrap();
    fs::set_permissions(run_dir(&federation), Permissions::from_mode(0o777)).unwrap();
    let mut east = federation.start_router("east");
    assert!(east.stderr.wait_for("other users can write").contains("SIGHUP"));
    reload(&federation).assert_failure(1, &["FEDMESH_RUN_DIR", "other users can write"]);
}

#[test]
fn another_protocol_version_is_refused_with_its_number() {
    let federation = Federation::with(ONE_ROUTER);
    let _east = federation.start_router("east");
    let mut stream = UnixStream::connect(&sockets(&federation)[0]).unwrap();
    stream.set_read_timeout(Some(TIMEOUT)).unwrap();
    stream.write_all(b"\x02{}\n").unwrap();
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    assert!(reply.starts_with('\x01') && reply.contains("version 2"), "{reply}");
    reload(&federation).assert_success();
}
