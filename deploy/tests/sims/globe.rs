//! `fedmesh sim globe`.

use super::{count, run_json, text, usage_error};

#[test]
fn each_sensor_detects_about_one_other_with_few_surplus_proxies() {
    let [alone, shared] = ["--federates 1", "--federates 3 --network mesh"]
        .map(|rest| run_json(&format!("globe --entities 5000 {rest}")));
    for same in ["proxies_delivered", "proxies_needed", "confirmed"] {
        assert_eq!(shared[same], alone[same], "{shared}");
    }
    assert_eq!(["missed", "spurious"].map(|name| count(&shared, name)), [0, 0], "{shared}");
    assert!(count(&shared, "confirmed") > 5000, "{shared}");
    assert!((4500..5500).contains(&count(&shared, "proxies_needed")), "{shared}");
    assert!((1.0..=1.3).contains(&shared["proxy_ratio"].as_f64().unwrap()), "{shared}");
    assert!(count(&shared, "copies") > count(&alone, "copies"), "{shared}");
}

#[test]
fn on_the_whole_earth_the_numeric_dimension_keeps_detections_at_one_each() {
    let run = run_json("globe --entities 110000 --duration 1");
    assert_eq!(run["share_of_earth"], 1.0, "{run}");
    assert!((107_000..113_000).contains(&count(&run, "proxies_needed")), "{run}");
}

#[test]
fn a_federate_with_no_entity_does_not_block_the_others() {
    let text = text("globe --entities 2 --federates 3");
    assert!(text.contains("% of the Earth") && text.contains(" 0 missed"), "{text}");
}

#[test]
fn too_few_or_too_many_entities_are_refused() {
    for entities in [1, 4_000_001] {
        assert!(usage_error(&format!("globe --entities {entities}")).contains("2..=4000000"));
    }
}
