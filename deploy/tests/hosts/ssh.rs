//! `up`, `status`, `reload`, `evict` and `down` through ssh.

use std::net::TcpListener;

use rustix::process::Signal;
use serde_json::json;

use super::sites::{SITES, Sites};
use crate::rig::process::{eventually, parent_of, signal};

/// Returns the topology fields for a subscriber at each site, and one publisher that keeps sending
/// the name of its site.
fn exercise(sites: usize) -> String {
    format!(
        r#"security: Tls(dir: "certs"), federates: [
            Federate(name: "ear", count: {sites}, command: ["fedmesh", "sub", "news"]),
            Federate(name: "mouth", routers: ["west"], command: ["sh", "-c",
                "while sleep 0.1; do echo \"$0 from $(basename $HOME)\"; done | fedmesh pub news", "it's $5"]),
        ]"#
    )
}
const EXPECTED_LINE: &str = "it's $5 from west.test";

#[test]
#[ignore = "needs root, and Debian's openssh-server and iproute2"]
fn three_sites_are_started_carry_traffic_and_are_stopped_with_no_process_left() {
    let sites = Sites::new();
    sites.write(3, &exercise(3));
    sites.run("certs", &[]).assert_success();
    let output = sites.run("up", &["--detach"]).assert_success();
    assert!(output.contains("ready: exercise has 3 routers and 4 federates"), "{output}");
    assert!(sites.processes().iter().all(|(_, name)| name != "ssh"));
    for (site, number) in SITES.iter().zip(1..) {
        sites.await_log(site, &format!("ear-{number}"), EXPECTED_LINE);
    }
    sites.run("up", &["--detach"]).assert_failure(1, &["exercise already runs"]);

    let report = sites.run("down", &["--json"]).json();
    assert_eq!(report["stopped"], json!(["east", "north", "west"]));
    assert_eq!(sites.processes(), []);
}

#[test]
#[ignore = "needs root, and Debian's openssh-server and iproute2"]
fn a_reload_adds_and_removes_a_site_with_or_without_detaching() {
    let sites = Sites::new();
    sites.write(3, &exercise(3));
    sites.run("certs", &[]).assert_success();
    for options in [&["--detach"][..], &[]] {
        sites.write(2, &exercise(2));
        let mut up = sites.start("up", options);
        up.stdout.wait_for("ready");

        sites.write(3, &exercise(3));
        let report = sites.run("reload", &["--json"]).json();
        assert_eq!(
            [&report["started"], &report["federates_started"]],
            [&json!(["north"]), &json!(["ear-3"])]
        );
        if !options.is_empty() {
            sites.await_log("north.test", "ear-3", EXPECTED_LINE);
        }
        sites.write(2, &exercise(2));
        assert_eq!(sites.run("reload", &["--json"]).json()["stopped"], json!(["north"]));
        sites.sites[2].host.run(|| TcpListener::bind("10.8.0.3:24600")).unwrap();

        sites.run("down", &[]).assert_success();
        up.finish().assert_success();
        sites.await_no_process();
    }
}

#[test]
#[ignore = "needs root, and Debian's openssh-server and iproute2"]
fn a_failed_start_names_the_host_and_the_cause_and_leaves_nothing_running() {
    let mut sites = Sites::new();
    let assert_fails = |sites: &Sites, causes: &[&str]| {
        sites.run("up", &["--detach"]).assert_failure(1, causes);
        assert_eq!(sites.processes(), []);
    };
    let federates = r#"[(command: ["sleep", "600"]), (command: ["./absent"], routers: ["north"])]"#;
    sites.write(3, &format!("security: Open, federates: {federates}"));
    assert_fails(&sites, &["on north.test: federate absent cannot start", "no program"]);

    sites.write(3, r#"security: Open, federates: [(command: ["sleep", "600"])]"#);
    // The supervisor checks only TCP ports, so a taken UDP port is found when the router starts.
    let port_holder =
        sites.sites[1].host.run(|| std::net::UdpSocket::bind("10.8.0.2:24600")).unwrap();
    assert_fails(&sites, &["on west.test: router west did not start", "address in use"]);
    drop(port_holder);

    sites.sites[0].sshd.kill();
    assert_fails(&sites, &["on east.test: ssh failed", "Connection refused"]);
}

#[test]
#[ignore = "needs root, and Debian's openssh-server and iproute2"]
fn up_outlives_a_lost_login_and_no_site_outlives_up() {
    let sites = Sites::new();
    sites.write(3, &exercise(3));
    sites.run("certs", &[]).assert_success();
    for ending in [Signal::INT, Signal::KILL] {
        let mut up = sites.start("up", &[]);
        up.stderr.wait_for(EXPECTED_LINE);
        up.stdout.wait_for("ready");
        let logins = sites.processes().into_iter().filter(|(_, name)| name == "ssh");
        signal(logins.map(|(pid, _)| pid as u32).max().unwrap(), Signal::KILL);
        up.stderr.wait_for("lost ");
        // Retry, because the disconnected supervisor takes a moment to notice, and its router to
        // free its ports.
        let again = eventually("a reload", || {
            Some(sites.run("reload", &["--json"])).filter(|outcome| outcome.code == Some(0))
        });
        assert_eq!(again.json()["started"].as_array().unwrap().len(), 1);

        let code = up.end_with(ending).code;
        assert_eq!(code, (ending == Signal::INT).then_some(0));
        sites.await_no_process();
    }
}

#[test]
#[ignore = "needs root, and Debian's openssh-server, iproute2 and nftables"]
fn status_goes_through_ssh_where_http_is_blocked_and_down_finishes_once_a_site_is_back() {
    let sites = Sites::new();
    sites.write(3, &exercise(3));
    sites.run("certs", &[]).assert_success();
    sites.run("up", &["--detach"]).assert_success();
    sites.await_log("north.test", "ear-3", EXPECTED_LINE);
    let north = &sites.sites[2].host;
    north.filter("filter hook input", "iifname wan tcp dport 24601 reject with tcp reset");
    let status = sites.run("status", &["--json"]).json();
    assert!(status["routers"][2]["received_per_s"].as_f64().unwrap() > 0.0, "{status}");
    assert_eq!(
        status["launched"][2],
        json!({"name": "ear-3", "host": "north.test", "state": "running"})
    );

    north.filter("filter hook input", "tcp dport 22 reject with tcp reset");
    let outcome = sites.run("status", &[]);
    let output = String::from_utf8(outcome.stdout).unwrap();
    assert!(
        outcome.code == Some(1) && output.contains("north.test cannot be asked: ssh"),
        "{output}"
    );
    sites.run("reload", &[]).assert_failure(1, &["nothing was changed", "on north.test"]);
    sites.run("down", &[]).assert_failure(1, &["on north.test", "Connection refused"]);

    north.shell("nft flush ruleset");
    assert_eq!(sites.run("down", &["--json"]).json()["stopped"], json!(["north"]));
    assert_eq!(sites.processes(), []);
}

#[test]
#[ignore = "needs root, and Debian's openssh-server and iproute2"]
fn a_site_that_cannot_be_reached_is_removed_by_a_reload() {
    let mut sites = Sites::new();
    sites.write(3, "security: Open");
    sites.run("up", &["--detach"]).assert_success();
    let router = sites.run("status", &["--json"]).json()["routers"][2]["pid"].as_u64().unwrap();
    signal(parent_of(router as u32), Signal::KILL);
    sites.sites[2].sshd.kill();

    sites.write(2, "security: Open");
    let outcome = sites.run("reload", &["--json"]);
    assert!(outcome.stderr.contains("whatever still runs on north.test"), "{}", outcome.stderr);
    assert_eq!(outcome.json()["reloaded"], json!(["east", "west"]));
    sites.run("down", &[]).assert_success();
    sites.await_no_process();
}

#[test]
#[ignore = "needs root, and Debian's openssh-server and iproute2"]
fn a_federate_at_another_site_is_evicted_and_a_site_that_cannot_be_asked_is_named() {
    let mut sites = Sites::new();
    sites.write(3, &exercise(3));
    sites.run("certs", &[]).assert_success();
    let mut up = sites.start("up", &[]);
    up.stderr.wait_for(EXPECTED_LINE);
    up.stdout.wait_for("ready");
    assert_eq!(sites.run("evict", &["mouth", "--json"]).json()["evicted"], json!({"west": 1}));
    up.end_with(Signal::INT).assert_success();

    sites.run("up", &["--detach"]).assert_success();
    sites.await_log("west.test", "ear-2", EXPECTED_LINE);
    sites.await_log("north.test", "ear-3", EXPECTED_LINE);
    assert_eq!(sites.run("evict", &["ear-3"]).assert_success(), "Evicted ear-3 from north.\n");
    sites.await_log("north.test", "ear-3", "evicted");

    sites.sites[0].sshd.kill();
    let phrases = ["evicted ear-2 from west, but", "on east.test", "Connection refused"];
    sites.run("evict", &["ear-2"]).assert_failure(1, &phrases);
}
