//! The dashboard's page, in a real browser.

use std::time::{Duration, Instant};

use serde_json::json;

use super::SITES_AND_BAYS;
use super::browser::Browser;
use super::routes::dashboard;
use super::traffic::Traffic;
use crate::rig::federation::Federation;

/// The manual promises that the page marks a router as silent within this time after the router
/// stops answering.
const MARKED_WITHIN: Duration = Duration::from_secs(5);

#[track_caller]
fn assert_marked(browser: &Browser, router: &str, cause_failure: impl FnOnce()) {
    let selector = format!(".router.silent[data-router={router}]");
    assert_eq!(browser.texts(&selector), [""; 0]);
    let started = Instant::now();
    cause_failure();
    browser.wait_for(&selector, "silent");
    let took = started.elapsed();
    println!("{router} was marked after {took:.1?}");
    assert!(took < MARKED_WITHIN, "{router} was marked after {took:?}");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn the_page_shows_traffic_names_as_text_and_every_kind_of_loss() {
    let federation = Federation::with(SITES_AND_BAYS);
    let mut routers = federation.start_routers();
    let (mut process, address) = dashboard(&federation, "127.0.0.1:0");
    let browser = Browser::open(&format!("http://{address}/"));
    browser.wait_for("#verdict", "All routers and links are up");
    assert_eq!(browser.texts("#picture .link.busy"), [""; 0]);

    // These federates start after the page has loaded, so only the page's script can show them.
    let _viewer = federation.subscriber("bay1", &["--name", "<script>", "--cells", "1-5"]);
    let _traffic = Traffic::from(&federation, "west");
    browser.wait_for(".link.busy[data-link='east,bay1']", "round trip");
    browser.wait_for(".label.busy", "/s");

    browser.click("[data-router=bay1]");
    browser.wait_for("#detail h2", "bay1");
    browser.wait_for("#detail .subscription", "news 1-5");
    assert_eq!(browser.texts("#detail .federate"), ["<script>"]);
    assert_eq!(browser.texts("body script"), [""; 0]);

    browser.click("#tables a[href='?show=east,bay1']");
    browser.wait_for("#detail .plot:has(.trace[d^=M])", "Round trip");

    assert_marked(&browser, "east", || routers[0].kill());
    browser.wait_for("#alerts", "Its loss cuts off 2 routers: bay1, bay2.");
    browser.wait_for(".router.cut-off", "bay2");
    assert_marked(&browser, "bay2", || routers[4].freeze());
    routers[0] = federation.start_router("east");
    browser.wait_for(".router.up", "east");
    assert_eq!(browser.errors(), json!([]));

    assert_eq!(browser.texts("#lost:not([hidden])"), [""; 0]);
    process.kill();
    browser.wait_for("#lost:not([hidden])", "The dashboard process does not answer");
    let _restarted = dashboard(&federation, &address);
    browser.wait_for("#lost[hidden]", "");
}
