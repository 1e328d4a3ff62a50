//! The page at the sizes of a phone, a laptop and a desktop screen.

use serde_json::json;

use super::SITES_AND_BAYS;
use super::browser::{Browser, WINDOWS};
use super::routes::dashboard;
use super::traffic::Traffic;
use crate::rig::federation::Federation;
use crate::rig::process::{self, eventually};
use crate::summary::command::ONE_SPACE;

/// A script that lists the panels that overlap another, or that reach beyond the window's side.
const FIND_OVERLAPS: &str = "
    const panels = [...document.querySelectorAll('header, .alert, .panel:not([hidden])')]
        .map((it) => ({ name: it.id || it.className, box: it.getBoundingClientRect() }));
    const overlap = (a, b) => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 1 && b.top < a.bottom - 1;
    return panels.filter((a) => a.box.right > document.documentElement.clientWidth
        || panels.some((b) => a !== b && overlap(a.box, b.box))).map(({ name }) => name);";

/// A script that returns the size in pixels of the smallest router name or legend entry.
const SMALLEST_NAME: &str = "
    const size = (it) => parseFloat(getComputedStyle(it).fontSize) * (it.getScreenCTM ? Math.hypot(it.getScreenCTM().a, it.getScreenCTM().b) : 1);
    return Math.min(...[...document.querySelectorAll('.router .name, .legend li')].map(size));";

const IS_DETAIL_VISIBLE: &str = "
    const { top, bottom } = document.querySelector('#detail h2').getBoundingClientRect();
    return top >= 0 && bottom <= innerHeight";

#[test]
#[ignore = "needs chromium and chromedriver"]
fn no_panel_covers_another_with_or_without_a_map() {
    let federation = Federation::with(&format!("{SITES_AND_BAYS}, {ONE_SPACE}"));
    let _up = federation.up();
    let _viewer = federation.subscriber("bay1", &["--name", "viewer"]);
    let _traffic = Traffic::from(&federation, "west");
    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    let browser = Browser::open(&format!("http://{address}/"));
    let check_sizes = |name: &str| {
        for window in WINDOWS.into_iter().chain([[768, 1024], [1024, 600], [2560, 1300]]) {
            browser.resize(window);
            assert_eq!(browser.run(FIND_OVERLAPS), json!([]), "{name} at {window:?}");
            browser.screenshot(&format!("{name}-{}", window[0]));
        }
    };
    browser.wait_for("#map:not([hidden]) #map-note", "No gateway");
    browser.wait_for(".label.busy", "/s");
    check_sizes("no-gateway");
    let _gateway =
        process::start(&["gateway", "summary", &federation.url("east"), "--topic", "news"]);
    browser.wait_for("#map.drawn", "");
    check_sizes("map");

    browser.resize([390, 800]);
    browser.post("/url", json!({"url": format!("http://{address}/?show=east")}));
    browser.wait_for("#map.drawn", "");
    eventually("the selection to show", || (browser.run(IS_DETAIL_VISIBLE) == true).then_some(()));
    assert_eq!(browser.errors(), json!([]));
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn names_are_legible_and_a_selection_comes_into_view() {
    let federation = Federation::with(
        r#"routers: [Router(name: "site[1-4]"), Router(name: "bay[01-16]")],
        network: [
            Mesh(members: ["site[1-4]"]),
            Tree(parent: "site1", children: ["bay[01-04]"]), Tree(parent: "site2", children: ["bay[05-08]"]),
            Tree(parent: "site3", children: ["bay[09-12]"]), Tree(parent: "site4", children: ["bay[13-16]"]),
        ]"#,
    );
    let _up = federation.up();
    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    let browser = Browser::open(&format!("http://{address}/"));
    for window in WINDOWS {
        browser.resize(window);
        browser.post("/url", json!({"url": format!("http://{address}/")}));
        eventually("legible names", || (browser.run(SMALLEST_NAME).as_f64()? >= 9.5).then_some(()));
        browser.screenshot(&format!("twenty-{}", window[0]));
        for (name, link) in
            [("site2", "[data-router=site2]"), ("bay16", "#tables a[href='?show=bay16']")]
        {
            browser.click(link);
            browser.wait_for("#detail h2", name);
            assert_eq!(browser.run(IS_DETAIL_VISIBLE), true, "{name} at {window:?}");
        }
        browser.screenshot(&format!("selected-{}", window[0]));
    }
    assert_eq!(browser.errors(), json!([]));
}
