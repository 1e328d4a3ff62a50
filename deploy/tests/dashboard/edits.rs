//! The page shows what runs, even if the topology file has been edited since.

use super::browser::{Browser, WINDOWS};
use super::routes::{await_text, dashboard};
use crate::rig::federation::{Federation, TWO_SITES, http_get};
use crate::rig::process::{Process, eventually};

const DIFFERS: &str = "The file differs from what the routers run";
/// The routers of [`TWO_SITES`], of which one has a new name and port, and a third.
const EDITED: &str = r#"
    routers: [Router(name: "east"), Router(name: "island"), Router(name: "north")],
    network: [Mesh(members: ["east", "island", "north"])]"#;

#[track_caller]
fn assert_shows_the_running_network(address: &str) {
    let page = await_text(address, DIFFERS);
    assert!(page.contains("this page shows what runs"), "{page}");
    assert!(page.contains("All routers and links are up") && !page.contains("north"), "{page}");
}

fn await_agreement(address: &str) -> String {
    eventually("the notice to go", || http_get(address, "/").filter(|it| !it.contains(DIFFERS)))
}

#[test]
fn under_up_any_edit_is_noticed_by_an_old_or_a_new_dashboard_until_it_is_reloaded() {
    let mut federation = Federation::with(TWO_SITES);
    let (_up, original) = (federation.up(), federation.topology.text().to_owned());
    let (_old, old) = dashboard(&federation, "127.0.0.1:0");
    federation.edit(&format!("limits: Limits(stall: \"1h\"), {TWO_SITES}"));
    assert_shows_the_running_network(&old);
    std::fs::write(&federation.file, original).unwrap();
    await_agreement(&old);

    federation.edit(
        r#"routers: [Router(name: "east"), Router(name: "west"), Router(name: "north")],
        network: [Mesh(members: ["east", "west", "north"])]"#,
    );
    let (_new, new) = dashboard(&federation, "127.0.0.1:0");
    [&old, &new].into_iter().for_each(|address| assert_shows_the_running_network(address));
    Process::start(&mut federation.command("reload")).finish().assert_success();
    for address in [old, new] {
        assert!(await_agreement(&address).contains(r#"data-router="north""#));
    }
}

#[test]
fn routers_that_were_started_one_by_one_are_shown_until_they_stop() {
    let mut federation = Federation::with(TWO_SITES);
    let mut routers = federation.start_routers();
    let (_old, old) = dashboard(&federation, "127.0.0.1:0");
    federation.edit(EDITED);
    assert_shows_the_running_network(&old);

    // Nothing can tell this dashboard what the routers were started from.
    let (_new, new) = dashboard(&federation, "127.0.0.1:0");
    assert!(await_text(&new, DIFFERS).contains("may never have been started"));

    routers.iter_mut().for_each(Process::kill);
    assert!(await_agreement(&old).contains(r#"data-router="north""#));
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn an_open_page_gains_the_notice_and_keeps_its_routers() {
    let mut federation = Federation::with(TWO_SITES);
    let _up = federation.up();
    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    let browser = Browser::open(&format!("http://{address}/"));
    federation.edit(EDITED);
    for window in WINDOWS {
        browser.resize(window);
        browser.wait_for("#file-differs", DIFFERS);
        assert_eq!(browser.texts(".router.up .name"), ["east", "west"]);
        browser.screenshot(&format!("edited-{}", window[0]));
    }
}
