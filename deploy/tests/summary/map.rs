//! Tests of the dashboard's `/map.json` while gateways and routers start and stop.

use fedmesh_gateways::summary::TOPIC;
use fedmesh_pipes::{Event, Reason, Topic, blocking};
use rustix::process::Signal;
use serde_json::Value;

use super::command::ONE_SPACE;
use super::fixture::SummaryFixture;
use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES, http_get};
use crate::rig::process::{self, Process, TIMEOUT, eventually};

/// A process that serves the dashboard.
pub(crate) struct DashboardProcess {
    pub(crate) process: Process,
    pub(crate) address: String,
}

impl DashboardProcess {
    /// Runs `fedmesh` with these arguments, serving on a free port.
    pub(crate) fn start(args: &[&str]) -> Self {
        let mut process = process::start(&[args, &["--listen", "127.0.0.1:0"]].concat());
        let line = process.stdout.wait_for("ready");
        Self { process, address: line.split('/').nth(2).unwrap().to_owned() }
    }

    #[track_caller]
    pub(crate) fn map_where(&self, view: &str, is_awaited: impl Fn(&Value) -> bool) -> Value {
        eventually("the map", || {
            let text = http_get(&self.address, &format!("/map.json?view={view}"))?;
            Some(serde_json::from_str(&text).unwrap()).filter(&is_awaited)
        })
    }
}

fn is_live(map: &Value) -> bool {
    map["summary"].is_object() && map["is_stale"] == false && map["note"].is_null()
}

fn has_note(phrase: &str) -> impl Fn(&Value) -> bool {
    move |map| map["note"].as_str().is_some_and(|note| note.contains(phrase))
}

fn gateway(url: &str, options: &[&str]) -> Process {
    let call = ["gateway", "summary", url, "--topic", "a", "--interval", "100ms"];
    process::start(&[&call, options].concat())
}

#[test]
fn the_suggested_gateway_fills_the_map_and_stopping_it_makes_the_map_stale() {
    let fixture = SummaryFixture::new();
    let dashboard = DashboardProcess::start(&["dashboard", &fixture.federation.file]);
    let empty = dashboard.map_where("road", has_note("No gateway"));
    assert_eq!(empty["choices"].as_array().unwrap().len(), 5);

    let hint: Vec<_> = empty["command"].as_str().unwrap().split(' ').collect();
    let mut hinted = process::start(&hint[1..]);
    assert_eq!(dashboard.map_where("road", is_live)["summary"]["space"], "road");
    // If no view is requested, the dashboard shows a space that has a gateway.
    assert_eq!(dashboard.map_where("", is_live)["summary"]["space"], "road");

    let _part = fixture.gateway(&["--space", "road", "--region", "km=0..5"]);
    let both = dashboard.map_where("road", |map| map["choices"].as_array().unwrap().len() == 6);
    assert_eq!(both["choices"][3]["title"], "road: km=0..5");
    let key = both["choices"][3]["key"].as_str().unwrap();
    assert_eq!(dashboard.map_where(key, is_live)["summary"]["region"], "km=0..5");

    hinted.kill();
    let stale = dashboard.map_where("road", has_note("stale"));
    assert_eq!((&stale["summary"]["region"], &stale["is_stale"]), (&"all".into(), &true.into()));
}

#[test]
fn the_dashboard_joins_through_any_router_that_answers_and_again_after_a_loss() {
    let federation = Federation::with(&format!("{TWO_SITES}, {ONE_SPACE}"));
    let dashboard = DashboardProcess::start(&["dashboard", &federation.file]);
    let mut west = federation.start_router("west");
    let _first = gateway(&federation.url("west"), &["--name", "first"]);
    dashboard.map_where("", is_live);
    let status = federation.status("west").unwrap();
    let joined = status.clients.iter().filter(|client| client.name == "dashboard");
    let topics: Vec<_> = joined.flat_map(|it| &it.subscriptions).map(|it| &*it.topic).collect();
    assert_eq!(topics, [Topic::new(TOPIC).to_string()]);

    west.kill();
    dashboard.map_where("", has_note("lost its router"));
    let _east = federation.start_router("east");
    let _second = gateway(&federation.url("east"), &["--name", "second"]);
    dashboard.map_where("", |map| is_live(map) && map["summary"]["gateway"] == "second");
}

#[test]
fn a_summary_of_a_later_version_is_named_and_harms_nothing() {
    let fixture = SummaryFixture::new();
    let mut dashboard = DashboardProcess::start(&["dashboard", &fixture.federation.file]);
    let pipe = fixture.pipe("later");
    dashboard.map_where("", |map| {
        pipe.send(Topic::new(TOPIC).cell(0), br#"{"version":2}"#).unwrap();
        has_note("version 2")(map)
    });
    let _gateway = fixture.gateway(&["--space", "world"]);
    dashboard.map_where("", is_live);
    dashboard.process.end_with(Signal::INT).assert_success();
}

#[test]
fn a_secured_federation_needs_an_identity_for_the_map_and_for_nothing_else() {
    let federation = Federation::certified(&format!("{ONE_ROUTER}, {ONE_SPACE}"));
    let _router = federation.start_router("east");
    let [radar, tank] = ["radar", "tank"].map(|name| federation.pem(name).display().to_string());
    let _gateway = gateway(&federation.url("east"), &["--identity", &radar]);

    let without = DashboardProcess::start(&["dashboard", &federation.file]);
    assert!(without.map_where("", has_note("--identity"))["summary"].is_null());
    assert!(http_get(&without.address, "/").unwrap().contains("All routers and links are up"));
    let with = DashboardProcess::start(&["dashboard", &federation.file, "--identity", &tank]);
    assert_eq!(with.map_where("", is_live)["summary"]["gateway"], "radar");
}

#[test]
fn the_dashboard_leaves_a_router_that_is_cut_off() {
    let network = r#"routers: [Router(name: "bay"), Router(name: "east"), Router(name: "west[1-2]")],
        network: [Mesh(members: ["east", "west[1-2]"]), Tree(parent: "east", children: ["bay"])]"#;
    let federation = Federation::with(&format!("{network}, {ONE_SPACE}"));
    let mut routers = federation.start_routers();
    let dashboard = DashboardProcess::start(&["dashboard", &federation.file]);
    let hint = dashboard.map_where("", has_note("No gateway"))["command"].take();
    assert!(hint.as_str().unwrap().ends_with(" --topic NAME"), "{hint}");

    routers[1].kill();
    let _gateway = gateway(&federation.url("west2"), &[]);
    dashboard.map_where("", is_live);
}

#[test]
fn a_stopped_dashboard_leaves_the_federation_cleanly() {
    let fixture = SummaryFixture::new();
    let mut observer = blocking::connect(&fixture.federation.url("east"), "witness").unwrap();
    observer.subscribe(Topic::new("nothing"), 0).unwrap();
    let mut dashboard = DashboardProcess::start(&["dashboard", &fixture.federation.file]);
    loop {
        match observer.recv_timeout(TIMEOUT).unwrap().unwrap() {
            Event::Joined(federate) if federate.name() == "dashboard" => {
                dashboard.process.end_with(Signal::INT).assert_success();
            }
            Event::Left(federate, reason) if federate.name() == "dashboard" => {
                break assert_eq!(reason, Reason::Done);
            }
            _ => {}
        }
    }
}

#[test]
fn the_built_in_dis_space_gets_a_map_once_a_gateway_summarises_it() {
    let federation = Federation::with(ONE_ROUTER);
    let _router = federation.start_router("east");
    let dashboard = DashboardProcess::start(&["dashboard", &federation.file]);
    assert_eq!(dashboard.map_where("", |_| true)["choices"], Value::Array(Vec::new()));
    let topic = fedmesh_interest::dis::LOCATED_TOPICS[0];
    let url = federation.url("east");
    let _gateway =
        process::start(&["gateway", "summary", &url, "--space", "dis", "--topic", topic]);
    assert_eq!(dashboard.map_where("", is_live)["chosen"], "dis:all");
}
