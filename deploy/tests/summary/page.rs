//! Tests of the dashboard's map in a real browser.

use fedmesh_federate::{Position, Subscription};
use serde_json::json;

use super::fixture::SummaryFixture;
use super::map::DashboardProcess;
use crate::dashboard::browser::Browser;
use crate::rig::process::eventually;

/// A script that returns the centroid of the pixels drawn in the entity colour, in window
/// coordinates.
const FIND_ENTITIES: &str = "
    const canvas = document.querySelector('#map canvas');
    canvas.scrollIntoView();
    const { data, width } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    const found = [];
    for (let at = 0; at < data.length; at += 4) {
        if (data[at] > data[at + 2] + 100) found.push([(at / 4) % width, Math.floor(at / 4 / width)]);
    }
    const { left, top } = canvas.getBoundingClientRect();
    const mean = (axis) => found.reduce((sum, pixel) => sum + pixel[axis], 0) / found.length;
    return found.length ? [left + mean(0), top + mean(1)].map(Math.round) : null;";

impl Browser {
    fn entities(&self) -> Option<[i64; 2]> {
        let found = self.post("/execute/sync", json!({"script": FIND_ENTITIES, "args": []}));
        serde_json::from_value(found).unwrap()
    }
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn the_map_draws_entities_where_they_are_and_says_when_it_is_stale() {
    let mut fixture = SummaryFixture::new();
    let dashboard = DashboardProcess::start(&["dashboard", &fixture.federation.file]);
    let browser = Browser::open(&format!("http://{}/", dashboard.address));
    browser.wait_for("#map:not([hidden]) #map-note:not([hidden]) code", "gateway summary tcp://");

    // This region gives 64 by 32 cells of one degree each.
    let region = "place=-16..16,150..-146";
    let mut gateway = fixture.gateway(&["--space", "world", "--region", region]);
    let mut owner = fixture.federate("owner");
    for _ in 0..7 {
        owner.create("Ship", "s", [("place", Position::new(10.5, -170.5).into())]).unwrap();
    }
    let around = owner.space("world").unwrap().parse_region("place=10,-170~300").unwrap();
    owner.subscribe(Subscription::to("Ship").within(around)).unwrap();
    fixture.summary_where(&mut [&mut owner], |it| it.objects.as_ref().unwrap().total == 7);
    browser.wait_for("#map-totals", "7 entities");
    assert_eq!(browser.texts("#map-note:not([hidden])"), [""; 0]);

    browser.hover(eventually("entities on the canvas", || browser.entities()));
    let readout = "10°N to 11°N, 171°W to 170°W\n7 entities\n1 of 3 topics wanted";
    browser.wait_for("#map-readout:not([hidden])", readout);
    browser.click("#map-objects input");
    assert_eq!(browser.entities(), None);

    let _others = ["fronts", "road"].map(|space| fixture.gateway(&["--space", space]));
    for (space, last_sheet) in [("fronts", "arctic"), ("road", "km")] {
        browser.wait_for(&format!("#map-choice option[value^='{space}:']"), space);
        browser.click(&format!("#map-choice option[value^='{space}:']"));
        browser.wait_for(&format!("#map canvas[aria-label='Map of {last_sheet}']"), "");
    }

    browser.click("#map-choice option[value^='world:']");
    gateway.kill();
    browser.wait_for("#map.stale #map-note", "This summary is stale");
    assert_eq!(browser.errors(), json!([]));
}
