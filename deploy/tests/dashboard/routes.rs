//! Tests of `fedmesh dashboard` through plain HTTP requests.

use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use rustix::process::Signal;

use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES, http_get};
use crate::rig::process::{self, Process, TIMEOUT, eventually};

/// Starts a dashboard, waits until it is ready, and returns it with its address.
pub(crate) fn dashboard(federation: &Federation, listen: &str) -> (Process, String) {
    let mut command = federation.command("dashboard");
    let mut dashboard = Process::start(command.args(["--listen", listen]));
    let line = dashboard.stdout.wait_for("ready");
    let address = line.strip_prefix("ready: http://").unwrap().trim_end_matches(['/', '\n']);
    (dashboard, address.to_owned())
}

fn raw_request(address: &str, request: &str, host: &str) -> String {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(TIMEOUT)).unwrap();
    write!(stream, "{request} HTTP/1.1\r\nHost: {host}\r\n\r\n").unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response
}

pub(super) fn await_text(address: &str, text: &str) -> String {
    eventually(text, || http_get(address, "/").filter(|page| page.contains(text)))
}

#[test]
fn the_page_and_all_that_it_loads_come_from_the_binary() {
    let federation = Federation::with(TWO_SITES);
    let (mut dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    let page = raw_request(&address, "GET /", &address);
    assert!(page.contains("content-security-policy: default-src 'none'; script-src 'self';"));
    let targets = [" src=\"", " href=\""].into_iter().flat_map(|start| page.split(start).skip(1));
    let targets: Vec<_> = targets.map(|rest| rest.split('"').next().unwrap()).collect();
    assert!(targets.contains(&"page.js") && targets.contains(&"?show=east,west"), "{targets:?}");
    for target in targets {
        assert!(http_get(&address, &format!("/{target}")).is_some(), "{target}");
    }
    dashboard.end_with(Signal::TERM).assert_success();
}

#[test]
fn only_reads_with_a_loopback_host_header_are_allowed() {
    let federation = Federation::with(ONE_ROUTER);
    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    for (request, host, code) in [
        ("GET /", "localhost:8080", "200"),
        ("GET /", "[::1]:8080", "200"),
        ("GET /?show=nobody,%ff,,", "127.0.0.1", "200"),
        ("GET /", "elsewhere.invalid", "403"),
        ("GET /", "127.0.0.1.elsewhere.invalid", "403"),
        ("GET /", "", "403"),
        ("POST /", "localhost", "405"),
        ("GET /nothing", "localhost", "404"),
    ] {
        let response = raw_request(&address, request, host);
        assert!(response.starts_with(&format!("HTTP/1.1 {code}")), "{request} {host}: {response}");
    }
}

#[test]
fn the_dashboard_listens_on_loopback_by_default() {
    let federation = Federation::with(ONE_ROUTER);
    // The second dashboard finds the default port taken.
    let mut dashboards = [(); 2].map(|()| Process::start(&mut federation.command("dashboard")));
    for dashboard in &mut dashboards {
        assert!(dashboard.stdout.wait_for("ready").starts_with("ready: http://127.0.0.1:"));
    }
}

#[test]
fn a_taken_address_is_an_error_that_names_it() {
    let federation = Federation::with(ONE_ROUTER);
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    process::run(&["dashboard", &federation.file, "--listen", &address])
        .assert_failure(1, &[&address, "in use"]);
}

#[test]
fn edits_are_shown_and_an_invalid_edit_keeps_the_old_diagram() {
    let mut federation = Federation::with(ONE_ROUTER);
    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    fs::write(&federation.file, "Federation(nmae: \"test\")").unwrap();
    let page = await_text(&address, "The file has a fault");
    assert!(page.contains("nmae") && page.contains("data-router=\"east\""), "{page}");

    federation.edit(TWO_SITES);
    assert!(!await_text(&address, "data-router=\"west\"").contains("The file has a fault"));
}

#[test]
fn a_federates_name_is_escaped() {
    let federation = Federation::with(ONE_ROUTER);
    let _router = federation.start_router("east");
    let _federate = federation.subscriber("east", &["--name", "<script>"]);
    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    assert!(!await_text(&address, "&lt;script&gt;").contains("<script>"));
}
