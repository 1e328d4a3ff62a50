//! `fedmesh up --detach`, and the commands that later attach to the federation.

use std::net::TcpListener;
use std::path::PathBuf;
use std::{fs, mem};

use rustix::process::Signal;
use serde_json::{Value, json};

use super::reload::reload;
use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES};
use crate::rig::process::{Process, eventually, signal};

const LISTENER: &str = r#"federates: [Federate(name: "ear", command: ["fedmesh", "sub", "news"])]"#;

/// A detached federation. Dropping it runs `fedmesh down`, so that a failing test leaves no process
/// behind.
pub(super) struct Detached {
    pub(super) federation: Federation,
    logs: PathBuf,
}

impl Detached {
    pub(super) fn start(federation: Federation) -> Self {
        let mut detached = Self { federation, logs: PathBuf::new() };
        // `finish` waits for the output to end, so this also checks that no detached process keeps
        // the output of `up` open.
        let outcome = Process::start(detached.federation.command("up").arg("--detach")).finish();
        let output = outcome.assert_success();
        assert!(output.lines().last().unwrap().starts_with("ready"), "{output}");
        let place = output.split_once("Logs are in ").unwrap().1.split_once(" on localhost");
        detached.logs = place.unwrap().0.into();
        detached
    }

    fn await_log(&self, name: &str, text: &str) {
        let log = || fs::read_to_string(self.logs.join(format!("{name}.log"))).ok();
        eventually(text, || log().filter(|log| log.contains(text)));
    }

    fn down(&self) -> Value {
        Process::start(self.federation.command("down").arg("--json")).finish().json()
    }
}

impl Drop for Detached {
    fn drop(&mut self) {
        _ = self.federation.command("down").output();
    }
}

#[test]
fn a_detached_federation_runs_with_a_log_for_each_process_until_down() {
    let detached = Detached::start(Federation::with(&format!("{TWO_SITES}, {LISTENER}")));
    let federation = &detached.federation;
    detached.await_log("ear", "ready");
    federation.publisher("west", &[]).feed("hello\n").finish().assert_success();
    detached.await_log("ear", "hello");
    detached.await_log("west", "[west]");

    signal(federation.status("west").unwrap().pid, Signal::KILL);
    detached.await_log("_supervisor-localhost", "router west ended");
    federation.await_ready();

    assert_eq!(detached.down(), json!({"stopped": ["east", "west"], "federates_stopped": ["ear"]}));
    assert_eq!(federation.status("east").or(federation.status("west")), None);
    assert_eq!(detached.down(), json!({"stopped": [], "federates_stopped": []}));
}

#[test]
fn a_detached_federation_is_reloaded_and_stopped_whatever_becomes_of_its_file() {
    let mut detached = Detached::start(Federation::with(ONE_ROUTER));
    detached.federation.edit(&format!("{TWO_SITES}, {LISTENER}"));
    let federation = &detached.federation;
    let port_holder = TcpListener::bind(federation.router("west").http_address()).unwrap();
    reload(federation).assert_failure(1, &["nothing was changed", "router west", "in use"]);
    drop(port_holder);
    let report = reload(federation).json();
    assert_eq!(
        [&report["started"], &report["federates_started"]],
        [&json!(["west"]), &json!(["ear"])]
    );
    federation.assert_carries("east", "west", "hello\n");
    detached.await_log("ear", "ready");

    fs::remove_file(&federation.file).unwrap();
    assert_eq!(detached.down()["stopped"], json!(["east", "west"]));
}

#[test]
fn a_secured_federation_is_reloaded_by_a_relative_path() {
    let mut detached = Detached::start(Federation::certified(ONE_ROUTER));
    let federation = &mut detached.federation;
    let (directory, path) = (federation.directory.path(), PathBuf::from(&federation.file));
    let relative = path.strip_prefix(directory).unwrap().to_str().unwrap();
    let absolute = mem::replace(&mut federation.file, relative.to_owned());
    let mut command = federation.command("reload");
    federation.file = absolute;
    let report = Process::start(command.arg("--json").current_dir(directory)).finish().json();
    assert_eq!(report["reloaded"], json!(["east"]));
}

#[test]
fn two_federations_of_one_name_on_one_host_do_not_disturb_each_other() {
    let first = Federation::with(ONE_ROUTER);
    let mut second = Federation::with(ONE_ROUTER);
    for shared in ["run", "state"] {
        let path = first.directory.path().join(shared);
        fs::create_dir(&path).unwrap();
        fs::set_permissions(&path, std::os::unix::fs::PermissionsExt::from_mode(0o700)).unwrap();
        std::os::unix::fs::symlink(path, second.directory.path().join(shared)).unwrap();
    }
    second.edit(TWO_SITES);
    let (first, second) = (Detached::start(first), Detached::start(second));
    assert_ne!(first.logs.canonicalize().unwrap(), second.logs.canonicalize().unwrap());
    assert_eq!(second.down()["stopped"], json!(["east", "west"]));
    first.federation.assert_carries("east", "east", "undisturbed\n");
}

#[test]
fn a_second_start_is_refused_even_under_another_name() {
    let detached = Detached::start(Federation::with(ONE_ROUTER));
    let (federation, elsewhere) = (&detached.federation, Federation::with(ONE_ROUTER));
    let renamed = elsewhere.topology.text().replace("\"test\"", "\"other\"");
    fs::write(&federation.file, renamed).unwrap();
    let again = Process::start(federation.command("up").arg("--detach")).finish();
    again.assert_failure(1, &["test already runs", "fedmesh down"]);
    assert_eq!(detached.down()["stopped"], json!(["east"]));
}

#[test]
fn down_finishes_in_spite_of_an_interrupt_and_counts_only_what_ran() {
    let script = "trap 'echo asked; until test -e go; do sleep 0.05; done; exit' TERM; \
                  echo started; sleep 600 & wait";
    let federates =
        format!(r#"federates: [(command: ["sh", "-c", {script:?}]), (command: ["false"])]"#);
    let detached = Detached::start(Federation::with(&format!("{ONE_ROUTER}, {federates}")));
    let federation = &detached.federation;
    detached.await_log("sh", "started");
    eventually("the failure", || {
        let status = Process::start(&mut federation.command("status")).finish();
        status.stderr.contains("federate failed").then_some(())
    });
    let mut down = Process::start(federation.command("down").arg("--json"));
    detached.await_log("sh", "asked");
    signal(down.id(), Signal::INT);
    fs::write(federation.directory.path().join("go"), "").unwrap();
    assert_eq!(down.finish().json(), json!({"stopped": ["east"], "federates_stopped": ["sh"]}));
}
