//! The page keeps a list of faults that are already over.

use serde_json::json;

use super::browser::{Browser, WINDOWS};
use super::routes::{await_text, dashboard};
use crate::rig::federation::{Federation, TWO_SITES};
use crate::rig::process::eventually;
use crate::rig::slow::{Flood, frozen_subscriber};

#[test]
fn a_new_dashboard_lists_what_the_routers_remember_and_no_normal_exit() {
    let federation = Federation::with(TWO_SITES);
    let _routers = federation.start_routers();
    federation.assert_carries("east", "west", "hello\n");
    federation.subscriber("west", &["--name", "crasher"]).kill();
    let lost = eventually("the loss", || federation.status("west")?.lost_links.pop());
    assert_eq!((lost.number, &*lost.name, &*lost.kind), (1, "crasher", "federate"));

    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    let page = await_text(&address, "crasher was disconnected from west");
    assert!(page.contains("1 recent fault "), "{page}");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_stalled_subscriber_and_a_quick_restart_leave_a_trace() {
    let limits = r#"limits: Limits(queue: "256 KiB", stall: "1s", dead_after: "1h")"#;
    let federation = Federation::with(&format!("{limits}, {TWO_SITES}"));
    let mut routers = federation.start_routers();
    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    let browser = Browser::open(&format!("http://{address}/"));
    browser.wait_for("#events[hidden]", "");

    let _snail = frozen_subscriber(&federation, "west", "<i>snail");
    let hare = Flood::start(&federation, "east", "hare");
    browser.wait_for("#events li.fault", "<i>snail was disconnected from west: stalled");
    drop(hare);
    routers[1].kill();
    routers[1] = federation.start_router("west");
    browser.wait_for("#events li.fault", "west restarted");
    browser.wait_for("#events li.fault", "east lost its link to west");
    browser.wait_for("#verdict", "All routers and links are up");
    assert_eq!(browser.texts("#events li").iter().filter(|it| it.contains("snail")).count(), 1);

    for window in WINDOWS {
        browser.resize(window);
        browser.click("#to-events");
        let script = "const { top } = document.querySelector('#events li').getBoundingClientRect();
            return top >= 0 && top < innerHeight";
        assert_eq!(browser.run(script), true);
        browser.screenshot(&format!("events-{}", window[0]));
    }
    assert_eq!(browser.errors(), json!([]));
}
