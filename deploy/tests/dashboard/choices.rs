//! What the reader has chosen or focused stays as it is while the page changes.

use serde_json::json;

use super::SITES_AND_BAYS;
use super::browser::{Browser, WINDOWS};
use super::routes::dashboard;
use super::traffic::Traffic;
use crate::rig::federation::{Federation, ONE_ROUTER};
use crate::rig::process::{self, eventually};
use crate::summary::command::ONE_SPACE;

const TAB: &str = "\u{e004}";
const ENTER: &str = "\u{e007}";

#[test]
#[ignore = "needs chromium and chromedriver"]
fn the_focus_stays_on_its_item_when_rows_move_or_come_and_go() {
    WINDOWS.into_iter().for_each(check_focus);
}

fn check_focus(window: [u32; 2]) {
    let federation = Federation::with(SITES_AND_BAYS);
    let mut routers = federation.start_routers();
    let _late = federation.subscriber("west", &["--name", "m"]);
    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    let browser = Browser::open(&format!("http://{address}/"));
    browser.resize(window);
    let focused = || browser.run("return document.activeElement.getAttribute('href')");
    let focus =
        |selector: &str| browser.run(&format!("document.querySelector(`{selector}`).focus()"));

    focus(".federate-list a");
    let _early = federation.subscriber("east", &["--name", "a"]);
    browser.wait_for(".federate-list li:first-child", "a on east");
    assert_eq!(focused(), "?show=west");

    // A silent router moves to the top of the table, past the focused row or with the focus.
    focus("#routers-table a[href='?show=west']");
    browser.type_keys(TAB);
    routers[4].kill();
    browser.wait_for("#routers-table tbody tr:first-child", "bay2");
    assert_eq!(focused(), "?show=island");
    routers[2].kill();
    browser.wait_for("#routers-table tbody tr:first-child", "island");
    assert_eq!(focused(), "?show=island");
    browser.type_keys(ENTER);
    browser.wait_for("#detail h2", "island");
    assert_eq!((focused(), browser.errors()), (json!("?show=island"), json!([])));
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn sorting_finds_the_busiest_link_and_its_plot_gives_times_and_values() {
    let federation = Federation::with(SITES_AND_BAYS);
    let _routers = federation.start_routers();
    let _viewer = federation.subscriber("bay2", &[]);
    let _traffic = Traffic::from(&federation, "east");
    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    let browser = Browser::open(&format!("http://{address}/"));
    for window in WINDOWS {
        browser.resize(window);
        browser.post("/url", json!({"url": format!("http://{address}/")}));
        browser.wait_for("#links-table tbody tr:last-child", "east – bay2");
        browser.click("#links-table a[data-key=bytes]");
        browser.wait_for("#links-table [aria-sort=descending]", "Bytes");
        browser.wait_for("#links-table tbody tr:first-child", "east – bay2");
        browser.screenshot(&format!("sorted-{}", window[0]));
        browser.click("#links-table tbody tr:first-child a");
        browser.wait_for("#detail h2", "east – bay2");
        assert_eq!(browser.run("return location.search"), "?links=bytes&show=east,bay2");

        assert_eq!(browser.texts(".plot:first-child .axis span").last().unwrap(), "now");
        assert!(browser.texts(".plot:first-child .axis span").len() >= 3);
        let newest =
            "const { right, top } = document.querySelector('.plot .frame').getBoundingClientRect();
            return [right - 2, top + 20].map(Math.round)";
        browser.hover(serde_json::from_value(browser.run(newest)).unwrap());
        browser.wait_for("#plot-readout:not([hidden])", "0 s ago\nto bay2 ");
        let readout = browser.texts("#plot-readout").remove(0);
        assert!(readout.ends_with("/s\nto east 0/s") && !readout.contains("bay2 0/s"), "{readout}");
        browser.screenshot(&format!("plot-{}", window[0]));

        browser.click("#links-table a[data-key=bytes]");
        browser.wait_for("#links-table [aria-sort=ascending]", "Bytes");
        browser.wait_for("#links-table tbody tr:last-child", "east – bay2");
    }
    assert_eq!(browser.errors(), json!([]));
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn the_chosen_map_outlasts_a_reload_a_selection_and_a_restart() {
    WINDOWS.into_iter().for_each(check_map_choice);
}

fn check_map_choice(window: [u32; 2]) {
    let federation = Federation::with(&format!("{ONE_ROUTER}, {ONE_SPACE}"));
    let _router = federation.start_router("east");
    let gateway = |region| {
        let url = federation.url("east");
        process::start(&[
            "gateway",
            "summary",
            &url,
            "--topic",
            "a",
            "--space=road",
            "--region",
            region,
        ])
    };
    let (_first, mut second) = (gateway("km=0..4"), gateway("km=5..9"));
    let (mut process, address) = dashboard(&federation, "127.0.0.1:0");
    let browser = Browser::open(&format!("http://{address}/"));
    browser.resize(window);
    let assert_chosen = |state: &str| {
        browser.wait_for("#map-choice option", "km=0..4");
        browser.wait_for(state, "");
        assert_eq!(browser.texts("#map-choice option:checked"), ["road: km=5..9"]);
    };
    browser.wait_for("#map-choice option", "km=0..4");
    browser.wait_for("#map-choice option", "km=5..9");
    browser.click("#map-choice option[value='road:km=5..9']");
    browser.click("[data-router=east]");
    browser.wait_for("#detail h2", "east");
    browser.reload();
    assert_chosen("#map.drawn");

    // The restarted dashboard at first hears only of the other region.
    process.kill();
    second.kill();
    let _restarted = dashboard(&federation, &address);
    browser.wait_for("#map-note code", "--region='km=5..9'");
    assert_chosen("#map:not(.drawn)");
    let _second = gateway("km=5..9");
    assert_chosen("#map.drawn");
    let has_choice = "return new URLSearchParams(location.search).get('map') === 'road:km=5..9'";
    eventually("the choice in the URL", || (browser.run(has_choice) == true).then_some(()));
}
