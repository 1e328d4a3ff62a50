//! What federates tell their router for the page: topic names, regions, and their own drops.

use fedmesh_federate::{Federate, Subscription};
use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Delivery, Priority};
use serde_json::{Value, json};

use super::browser::{Browser, WINDOWS};
use super::routes::{await_text, dashboard};
use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES, http_get};
use crate::rig::process::{self, Process, eventually};
use crate::rig::slow::NEWS;
use crate::rig::stream;

const FIELD: &str = r#"
    spaces: [Space(name: "field", dimensions: [
        Numeric(name: "x", range: (0, 100), resolutions: [10]),
        Enumerated(name: "team", values: ["red", "blue"]),
    ])],
    classes: [Class(name: "Tank", space: "field", attributes: {"x": Float, "team": String})]"#;

/// Waits until `status --json` shows this region for a topic of the first router's last federate.
#[track_caller]
fn await_region(federation: &Federation, topic: &str, region: Value) {
    eventually(&format!("{topic} {region}"), || {
        let report = Process::start(federation.command("status").arg("--json")).finish().json();
        let all =
            report["routers"][0]["federates"].as_array()?.last()?["subscriptions"].as_array()?;
        all.iter().any(|it| it["topic"] == topic && it["region"] == region).then_some(())
    });
}

/// Sends a burst that is small enough for the router's own queue.
fn send_best_effort_news(source: &Connection) {
    for _ in 0..50 {
        source.send_as(Delivery::BestEffort(Priority::Normal), NEWS.cell(0), &[0; 1000]).unwrap();
    }
    source.flush().unwrap();
}

#[test]
fn labels_follow_a_federates_regions_and_outlast_its_router() {
    let federation = Federation::with(&format!("{ONE_ROUTER}, {FIELD}"));
    let mut router = federation.start_router("east");
    let pipe = stream::join(&federation.url("east"), "viewer");
    let (tracks, field) = (pipe.name_topic("tracks"), pipe.space("field").unwrap());
    let region = |text| field.parse_region(text).unwrap();
    let id = pipe.subscribe_region(tracks, &region("x=10..30 team=blue")).unwrap();
    await_region(&federation, "tracks", json!("x=10..30 team=blue"));

    // This move stays within the same cells, so it changes no interest.
    pipe.move_region(id, &region("x=11..30 team=blue")).unwrap();
    await_region(&federation, "tracks", json!("x=11..30 team=blue"));
    for more in ["x=1", "x=2", "x=3"] {
        pipe.subscribe_region(tracks, &region(more)).unwrap();
    }
    let listed = json!("x=11..30 team=blue; x=1; x=2; …");
    await_region(&federation, "tracks", listed.clone());
    router.kill();
    let _restarted = federation.start_router("east");
    await_region(&federation, "tracks", listed);
}

#[test]
fn an_object_federates_regions_show_and_its_internal_topic_does_not() {
    let federation = Federation::with(&format!("{ONE_ROUTER}, {FIELD}"));
    let _router = federation.start_router("east");
    let mut federate = Federate::join(&federation.url("east"), "viewer").unwrap();
    let region = federate.space("field").unwrap().parse_region("x=5..25").unwrap();
    let id = federate.subscribe(Subscription::to("Tank").within(region)).unwrap();
    federate.sync().unwrap();
    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    let page = await_text(&address, "x=5..25");
    assert!(page.contains("class Tank") && !page.contains("fedmesh federates"), "{page}");
    assert!(!page.contains("fedmesh summar"), "{page}");

    federate.resubscribe(id, Subscription::to("Tank")).unwrap();
    federate.sync().unwrap();
    await_region(&federation, "class Tank", Value::Null);
}

#[test]
fn messages_that_a_subscriber_drops_in_its_own_process_are_counted_by_its_router() {
    let federation = Federation::with(&format!("limits: Limits(queue: \"256 KiB\"), {ONE_ROUTER}"));
    let _router = federation.start_router("east");
    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    let [idler, source] =
        ["idler", "source"].map(|name| stream::join(&federation.url("east"), name));
    let news = idler.name_topic("news");
    idler.subscribe(news, ..).and_then(|()| idler.sync()).unwrap();

    // The idler never reads, but its connection's own thread takes everything from the router.
    let page = eventually("a warning", || {
        send_best_effort_news(&source);
        http_get(&address, "/").filter(|page| page.contains("lose messages"))
    });
    assert!(page.contains("to or from idler.") && page.contains("/s dropped"), "{page}");
    assert!(!page.contains(r#"id="dropped">0/s"#), "{page}");
    eventually("the router to count what the idler counts", || {
        let status = federation.status("east")?;
        let counted = status.totals["federates"].messages_dropped["at_federate"];
        (counted > 0 && counted == idler.statistics().messages_dropped).then_some(())
    });
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn the_list_shows_names_and_regions_and_can_be_searched() {
    let federation = Federation::with(&format!("{TWO_SITES}, {FIELD}"));
    let _routers = federation.start_routers();
    let region = ["--name", "sub", "--space", "field", "--region", "x=10..30 team=blue"];
    let mut tracks =
        process::start(&[&["sub", &federation.url("east"), "<b>tracks"][..], &region].concat());
    tracks.stderr.wait_for("ready");
    let _reader = federation.subscriber("west", &["--name", "reader"]);
    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    let browser = Browser::open(&format!("http://{address}/"));
    for window in WINDOWS {
        browser.resize(window);
        browser.post("/url", json!({"url": format!("http://{address}/")}));
        browser.wait_for(".subscription", "<b>tracks x=10..30 team=blue");
        browser.wait_for(".federate", "dashboard");
        assert_eq!(browser.texts(".subscription").len(), 2);

        browser.click("#find");
        browser.type_keys("BLUE tra");
        browser.wait_for("#federate-panel h3", "1 of 3");
        assert_eq!(browser.texts("#detail .federate"), ["sub"]);
        assert_eq!(browser.run("return document.activeElement.value"), "BLUE tra");
        browser.screenshot(&format!("search-{}", window[0]));
        browser.reload();
        assert_eq!(browser.texts("#detail .federate"), ["sub"]);
    }
    assert_eq!(browser.errors(), json!([]));
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn the_page_marks_a_subscriber_that_drops_messages_in_its_own_process() {
    let federation = Federation::with(&format!("limits: Limits(queue: \"256 KiB\"), {ONE_ROUTER}"));
    let _router = federation.start_router("east");
    let (_dashboard, address) = dashboard(&federation, "127.0.0.1:0");
    let browser = Browser::open(&format!("http://{address}/"));
    let idler = stream::join(&federation.url("east"), "idler");
    idler.subscribe(NEWS, ..).and_then(|()| idler.sync()).unwrap();
    let source = stream::join(&federation.url("east"), "source");
    for window in WINDOWS {
        browser.resize(window);
        eventually("the mark", || {
            send_best_effort_news(&source);
            let rows = browser.texts(".federate-list li");
            rows.iter().any(|it| it.starts_with("idler") && it.contains("/s dropped")).then_some(())
        });
        browser.screenshot(&format!("dropping-{}", window[0]));
    }
}
