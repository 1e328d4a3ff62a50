//! The federates that `fedmesh up` launches from a topology file.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;
use serde_json::json;

use super::reload::reload;
use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES};
use crate::rig::process::{self, Outcome, Process, eventually};

fn run_to_the_end(federation: &Federation) -> Outcome {
    Process::start(federation.command("up").arg("--until-done")).finish()
}

fn read(federation: &Federation, file: &str) -> String {
    fs::read_to_string(federation.directory.path().join(file)).unwrap_or_default()
}

fn attached(federation: &Federation, router: &str) -> Vec<String> {
    let clients = federation.status(router).unwrap().clients.into_iter();
    let mut names: Vec<_> = clients.filter(|it| it.kind == "federate").map(|it| it.name).collect();
    names.sort();
    names
}

fn await_attached(federation: &Federation, router: &str, names: &[&str]) {
    eventually(router, || (attached(federation, router) == names).then_some(()));
}

/// Two subscribers that each exit after one message, and a publisher that repeats the message until
/// both have it.
const EXCHANGE: &str = r#"federates: [
    Federate(name: "ear", count: 2, command: ["sh", "-c", "fedmesh sub news --count 1 >$FEDMESH_NAME"]),
    Federate(name: "mouth", routers: ["west"], over: Quic, command: ["sh", "-ec",
        "until test -s ear-1 -a -s ear-2; do echo $FEDMESH_NAME | fedmesh pub news; done"]),
]"#;

#[test]
fn federates_find_their_routers_and_identities_in_the_environment() {
    let fields = format!("{TWO_SITES}, {EXCHANGE}");
    let secured = Federation::secured(&fields);
    secured.certs(&[]).assert_success();
    for federation in [Federation::with(&fields), secured] {
        let output = run_to_the_end(&federation).assert_success();
        assert!(output.contains("2 routers and 3 federates"), "{output}");
        assert_eq!([read(&federation, "ear-1"), read(&federation, "ear-2")], ["mouth\n"; 2]);
    }
}

#[test]
fn a_federate_with_no_certificate_is_named_before_anything_starts() {
    let mut federation = Federation::secured(ONE_ROUTER);
    federation.certs(&[]).assert_success();
    let fields = r#"security: Tls(dir: "certs"), federates: [Federate(command: ["true"])]"#;
    federation.edit(&format!("{ONE_ROUTER}, {fields}"));
    run_to_the_end(&federation).assert_failure(1, &["federate true has no certificate"]);
}

#[test]
fn arguments_reach_the_program_as_they_are_written() {
    let words = ["a b", "$(touch hacked)", "'\"\\", "*", "", "-x\n;"];
    let script = r#"printf '%s|' "$@" >words"#;
    let command = [&["sh", "-c", script, "sh"][..], &words].concat();
    let federation =
        Federation::with(&format!("{ONE_ROUTER}, federates: [(command: {command:?})]"));
    run_to_the_end(&federation).assert_success();
    assert_eq!(read(&federation, "words"), words.join("|") + "|");
}

#[test]
fn a_federate_that_fails_is_named_and_fails_the_run() {
    let federates =
        r#"federates: [(name: "job", count: 2, command: ["sh", "-c", "exit $FEDMESH_INDEX"])]"#;
    let outcome = run_to_the_end(&Federation::with(&format!("{ONE_ROUTER}, {federates}")));
    assert_eq!(outcome.code, Some(1));
    assert!(
        outcome.stderr.ends_with("succeeded: job-2 failed: exit status: 1\n"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn a_command_that_cannot_be_run_fails_the_start_and_leaves_nothing_running() {
    let federates = r#"federates: [(command: ["sleep", "600"]), (command: ["./sim"])]"#;
    let federation = Federation::with(&format!("{ONE_ROUTER}, {federates}"));
    let causes = ["on localhost: federate sim cannot start", "no program \"./sim\""];
    run_to_the_end(&federation).assert_failure(1, &causes);

    let script = federation.directory.path().join("sim");
    fs::write(&script, "#!/no/such/interpreter\n").unwrap();
    fs::set_permissions(script, PermissionsExt::from_mode(0o700)).unwrap();
    let causes = ["on localhost: federate sim did not start", "\"./sim\": No such file"];
    run_to_the_end(&federation).assert_failure(1, &causes);
    assert_eq!(federation.status("east"), None);
}

#[test]
fn a_federate_gets_sigterm_and_all_that_it_started_ends_even_if_up_is_killed() {
    let script = "trap 'echo tidied up; exit' TERM; sleep 600 & echo started; wait";
    let federates = format!(r#"federates: [(command: ["sh", "-c", {script:?}])]"#);
    let federation = Federation::with(&format!("{ONE_ROUTER}, {federates}"));
    for signal in [Signal::INT, Signal::KILL] {
        let mut up = federation.up();
        up.stderr.wait_for("started");
        // `end_with` waits for the shared standard error to close, which proves that `sleep` has
        // exited too.
        assert!(up.end_with(signal).stderr.contains("tidied up"));
    }
}

#[test]
fn a_reload_starts_and_stops_only_the_federates_that_change() {
    let with = |count: usize, topic: &str| {
        format!(
            r#"{TWO_SITES}, federates: [
                (name: "ear", count: {count}, command: ["fedmesh", "sub", "news"]),
                (name: "eye", routers: ["west"], command: ["fedmesh", "sub", {topic:?}])]"#
        )
    };
    let mut federation = Federation::with(&with(2, "sights"));
    let _up = federation.up();
    await_attached(&federation, "west", &["ear-2", "eye"]);
    for (count, topic, started, stopped, at_east) in [
        (3, "sights", json!(["ear-3"]), json!([]), &["ear-1", "ear-3"][..]),
        (2, "maps", json!(["eye"]), json!(["ear-3", "eye"]), &["ear-1"]),
    ] {
        federation.edit(&with(count, topic));
        let report = reload(&federation).json();
        assert_eq!(
            [&report["federates_started"], &report["federates_stopped"]],
            [&started, &stopped]
        );
        await_attached(&federation, "east", at_east);
        await_attached(&federation, "west", &["ear-2", "eye"]);
    }
}

#[test]
fn a_command_with_no_url_anywhere_says_where_to_put_one() {
    process::run(&["sub", "news"]).assert_failure(2, &["FEDMESH_URL"]);
}

#[test]
fn status_shows_what_became_of_each_federate_and_does_not_give_up_a_slow_host() {
    let federates =
        r#"federates: [(command: ["true"]), (command: ["false"]), (command: ["sleep", "600"])]"#;
    let federation = Federation::with(&format!("{ONE_ROUTER}, {federates}"));
    let mut up = federation.up();
    let status = || Process::start(federation.command("status").arg("--json")).finish();
    let output =
        |outcome: &Outcome| serde_json::from_slice::<serde_json::Value>(&outcome.stdout).unwrap();
    let has_settled = |outcome: &Outcome| {
        let launched = output(outcome)["launched"].as_array().unwrap().clone();
        launched
            .iter()
            .map(|it| it["state"].as_str().unwrap())
            .eq(["finished", "failed", "running"])
    };
    let outcome = eventually("their ends", || Some(status()).filter(has_settled));
    assert!(outcome.code == Some(1) && outcome.stderr.contains("1 launched federate failed"));

    let supervisor = process::parent_of(federation.status("east").unwrap().pid);
    process::signal(supervisor, Signal::STOP);
    let lost = output(&status())["hosts_not_reached"].clone();
    process::signal(supervisor, Signal::CONT);
    assert_eq!(lost, json!({"localhost": "no answer in 6s"}));
    assert!(has_settled(&status()));
    up.end_with(Signal::TERM).assert_success();
}

#[test]
fn a_mistyped_program_is_refused_and_the_federate_that_it_would_replace_runs_on() {
    let with = |program: &str| {
        format!(
            r#"{ONE_ROUTER}, federates: [(name: "ear", command: [{program:?}, "sub", "news"])]"#
        )
    };
    let mut federation = Federation::with(&with("fedmesh"));
    let _up = federation.up();
    await_attached(&federation, "east", &["ear"]);
    federation.edit(&with("fedmesh sub"));
    reload(&federation).assert_failure(1, &["nothing was changed", "a string of its own"]);
    assert_eq!(attached(&federation, "east"), ["ear"]);
}

#[test]
fn an_interrupted_run_still_fails_if_a_federate_has_failed() {
    let federates = r#"federates: [(command: ["false"]), (command: ["sleep", "600"])]"#;
    let federation = Federation::with(&format!("{ONE_ROUTER}, {federates}"));
    let mut up = Process::start(federation.command("up").arg("--until-done"));
    up.stdout.wait_for("ready");
    up.stderr.wait_for("false has failed");
    assert_eq!(up.end_with(Signal::INT).code, Some(1));
}
