//! `fedmesh sim radars`.

use super::{count, run_json, text, usage_error};

#[test]
fn detections_are_right_and_the_same_however_the_world_is_shared_out() {
    // 420 s is long enough for regions to be recomputed twice, and for half of the aircraft to
    // turn.
    let run = |rest: &str| run_json(&format!("radars --duration 420 {rest}"));
    let alone = run("--federates 1");
    assert!(count(&alone, "detections") > 300_000, "{alone}");
    assert_eq!(count(&alone, "messages"), 0, "{alone}");
    for (federates, network) in [(1, "mesh"), (2, "tree"), (2, "mesh"), (4, "tree"), (4, "mesh")] {
        let shared = run(&format!("--federates {federates} --network {network}"));
        for same in ["digest", "detections", "confirmed"] {
            assert_eq!(shared[same], alone[same], "{shared}");
        }
        assert_eq!(["missed", "spurious"].map(|name| count(&shared, name)), [0, 0], "{shared}");
        let [all, null_messages] = ["messages", "time_messages"].map(|name| count(&shared, name));
        assert_eq!(0 < null_messages && null_messages < all, federates > 1, "{shared}");
    }
}

#[test]
fn the_digest_changes_with_the_seed_and_with_one_more_second() {
    let [first, reseeded, longer] = ["--duration 5", "--duration 5 --seed 2", "--duration 6"]
        .map(|run| run_json(&format!("radars --federates 1 {run}"))["digest"].clone());
    assert!(first != reseeded && first != longer, "{first}, {reseeded} and {longer}");
}

#[test]
fn four_federates_run_by_default_and_the_published_count_is_shown() {
    let text = text("radars --duration 5");
    for part in ["4 federates on a tree", " 0 missed", "34,437"] {
        assert!(text.contains(part), "{text}");
    }
}

#[test]
fn a_run_of_no_time_or_no_federates_is_refused() {
    assert!(usage_error("radars --duration 0").contains("from 1s to 1day"));
    assert!(usage_error("radars --federates 0").contains("1..=128"));
}
