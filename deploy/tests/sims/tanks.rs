//! `fedmesh sim tanks`.

use std::fs;
use std::path::Path;

use tempfile::tempdir;

use super::{count, run_json, run_json_in, sim};

const SCHEMES: [&str; 5] = ["routed", "fixed", "dynamic", "region", "hybrid"];

#[test]
fn every_scheme_delivers_all_that_is_wanted_and_the_exact_ones_no_more() {
    for network in ["tree", "mesh"] {
        let runs = SCHEMES.map(|scheme| {
            run_json(&format!(
                "tanks --scheme {scheme} --network {network} --federates 5 --objects 1003 \
                 --cells-per-side 70 --steps 5"
            ))
        });
        let [routed, fixed, dynamic, region, hybrid] = &runs;
        let wanted = count(region, "delivered");
        assert!(wanted > 100, "{region}");
        for run in &runs {
            assert_eq!(count(run, "missed"), 0, "{run}");
            assert_eq!(count(run, "delivered") - count(run, "unwanted"), wanted, "{run}");
        }
        // `hybrid` delivers only the wanted updates. `routed`, `dynamic` and `fixed` deliver every
        // update in a subscribed grid cell. `dynamic` and `fixed` deliver more still, because a
        // publisher that joins a cell's multicast group also receives the other publishers'
        // updates.
        let delivered = [hybrid, routed, dynamic, fixed].map(|run| count(run, "delivered"));
        assert!(delivered[0] == wanted && delivered.is_sorted_by(|a, b| a < b), "{delivered:?}");
        assert_eq!(count(routed, "groups_used"), 0);
        assert_eq!(count(region, "ddm_messages"), count(hybrid, "ddm_messages"));
    }
}

#[test]
fn the_fixed_grid_uses_about_the_published_number_of_groups() {
    for (objects, published) in [(10, 56_056.0), (20, 98_860.0), (30, 149_083.0)] {
        // The number of groups does not depend on the number of federates, and two federates run
        // fastest.
        let groups = (1..=5).map(|seed| {
            let run =
                format!("tanks --scheme fixed --federates 2 --objects {objects} --seed {seed}");
            count(&run_json(&run), "groups_used") as f64
        });
        let mean = groups.sum::<f64>() / 5.0;
        assert!((mean / published - 1.0).abs() < 0.15, "{mean} groups for {objects} tanks");
    }
}

#[test]
fn the_dynamic_grid_uses_a_few_dozen_groups_at_most() {
    let run = run_json("tanks --scheme dynamic --objects 30");
    assert!(count(&run, "groups_used") <= 48, "{run}");
}

#[test]
fn routed_interest_takes_under_a_fiftieth_of_the_messages_published_for_the_dynamic_grid() {
    let run = run_json("tanks --objects 30");
    // The lower bound holds because each of ten federates sends an interest delta in each step, and
    // its router passes the delta on. 1,491,699 is the message count that was published for the
    // dynamic grid scheme with 30 tanks.
    assert!((2000..1_491_699 / 50).contains(&count(&run, "ddm_messages")), "{run}");
    assert!(count(&run, "ddm_bytes") > count(&run, "ddm_messages"), "{run}");
    if cfg!(target_os = "linux") {
        assert!(count(&run, "peak_memory_bytes") > 13 << 20, "{run}");
        assert!(run["cpu_seconds"].as_f64().unwrap() > 0.0, "{run}");
    }
}

#[test]
fn a_federate_with_no_tank_stays_in_lockstep() {
    for scheme in ["routed", "dynamic"] {
        let run = run_json(&format!(
            "tanks --scheme {scheme} --federates 3 --objects 2 --cells-per-side 1 --steps 4"
        ));
        assert_eq!(count(&run, "delivered"), 2 * 4, "{run}");
    }
}

#[test]
fn the_report_plots_both_sweeps_of_every_scheme() {
    let directory = tempdir().unwrap();
    let arguments =
        "tanks --federates 2 --objects 2 --cells-per-side 2 --steps 2 --report <b>.html";
    let found = run_json_in(directory.path(), arguments);
    for varied in ["objects", "cells_per_side"] {
        let runs = found[format!("by_{varied}")].as_array().unwrap().iter();
        let runs: Vec<_> =
            runs.map(|run| (count(run, varied), run["scheme"].as_str().unwrap())).collect();
        assert_eq!(runs, [1, 2].map(|point| SCHEMES.map(|scheme| (point, scheme))).concat());
    }
    let page = fs::read_to_string(directory.path().join("<b>.html")).unwrap();
    assert_eq!(page.matches("<svg").count(), 8);
    assert!(page.contains("&lt;b&gt;.html") && !page.contains("<b>"));
}

#[test]
fn a_wrong_call_is_refused_with_its_cause() {
    for (arguments, status, cause) in [
        ("--federates 1", 2, "2..=128"),
        ("--objects 0", 2, "--objects"),
        ("--cells-per-side 5001", 2, "1..=5000"),
        ("--scheme psychic", 2, "routed, fixed, dynamic, region, hybrid"),
        ("--scheme fixed --report out.html", 2, "cannot be used with"),
        ("--report no/such/folder.html", 1, "cannot write the report to no/such/folder.html"),
    ] {
        let output = sim(Path::new("."), &format!("tanks {arguments}"));
        let error_text = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{arguments}: {error_text}");
        assert!(error_text.contains(cause), "{arguments}: {error_text}");
    }
}

#[test]
fn the_finest_grid_runs() {
    let results = run_json("tanks --objects 4 --federates 2 --steps 2 --cells-per-side 5000");
    assert_eq!(count(&results, "missed"), 0);
}

#[test]
fn a_hundred_times_the_tanks_take_under_twice_the_messages() {
    let [few, many] = [100, 10_000].map(|tanks| {
        count(&run_json(&format!("tanks --objects {tanks} --steps 5")), "ddm_messages")
    });
    assert!(many < 2 * few, "{few} and {many}");
}
