//! `status` and the dashboard name a slow federate, and the command that they suggest removes it.

use serde_json::{Value, json};

use super::browser::Browser;
use super::routes::dashboard;
use crate::rig::federation::{Federation, TWO_SITES};
use crate::rig::process::{Process, eventually};
use crate::rig::slow::{Flood, PATIENT, frozen_subscriber};

fn patient_sites() -> Federation {
    Federation::with(&format!("limits: Limits({PATIENT}), {TWO_SITES}"))
}

#[test]
fn status_names_a_slow_federate_and_suggests_a_command_that_frees_its_sender() {
    const NAME: &str = "-it's a $snail";
    let federation = patient_sites();
    let _routers = federation.start_routers();
    let _snail = frozen_subscriber(&federation, "west", NAME);
    let hare = Flood::start(&federation, "east", "hare");
    let status =
        |options: &[&str]| Process::start(federation.command("status").args(options)).finish();
    let west = || -> Value { status(&["--json"]).json()["routers"][1].take() };

    let router =
        eventually("the report", || Some(west()).filter(|it| it["slow_federate_count"] == 1));
    let slow = &router["slow_federates"][0];
    assert_eq!((&slow["name"], &slow["senders"]), (&json!(NAME), &json!(["hare"])));
    assert!(slow["lag_seconds"].as_f64() >= Some(1.0) && slow["waiting_senders"] == 1, "{slow}");
    assert_eq!(slow["address"], router["federates"][0]["address"]);
    assert!(
        slow["held_bytes"].as_u64() > Some(0) && router["queue_memory_bytes"].as_u64() > Some(0)
    );
    assert_eq!(router["memory_limit_bytes"], 2_u64 << 30);

    let table = status(&[]).assert_success();
    let alert = format!("{NAME} on west is slow: it has kept hare waiting for");
    assert!(table.contains("SLOW FEDERATE") && table.contains(&alert), "{table}");
    let command = table.lines().find(|line| line.contains("fedmesh evict")).unwrap();
    let words = shlex::split(command).unwrap();
    assert_eq!(words, ["fedmesh", "evict", &federation.file, "--", NAME]);

    federation.evict(&[&words[3], &words[4]]).assert_success();
    hare.await_progress();
    let router = west();
    assert_eq!(router["slow_federates"], json!([]));
    assert_eq!(router["federates_cut_off"], json!({"evicted": 1}));
    let table = status(&[]).assert_success();
    assert!(table.contains("Federates that west has cut off so far: 1 evicted"), "{table}");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn the_page_names_a_slow_federate_as_text_until_it_is_evicted() {
    const NAME: &str = "<i>snail";
    let federation = patient_sites();
    let _routers = federation.start_routers();
    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    let browser = Browser::open(&format!("http://{address}/"));
    browser.wait_for("#slow[hidden]", "");

    let _snail = frozen_subscriber(&federation, "west", NAME);
    let _hare = Flood::start(&federation, "east", "hare");
    browser.wait_for("#alerts", "<i>snail on west is slow: it has kept hare waiting for");
    browser.wait_for("#slow:not([hidden]) .command", "fedmesh evict FILE '<i>snail'");
    assert_eq!(browser.texts("#alerts i, #slow i, #detail i"), [""; 0]);
    browser.click("[data-router=west]");
    browser.wait_for("#detail .state", "slow for");
    browser.wait_for("#detail", "of 2 GiB");

    federation.evict(&[NAME]).assert_success();
    browser.wait_for("#slow[hidden]", "");
    browser.wait_for("#detail", "Federates cut off so far: 1 evicted");
    assert_eq!(browser.errors(), json!([]));
}
