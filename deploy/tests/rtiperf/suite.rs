//! `fedmesh rtiperf --suite`, with few pairs, sizes and rounds.

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::tempdir;

use crate::rig::process::wait_or_kill;

fn start(directory: &Path, arguments: &str) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fedmesh"));
    command.current_dir(directory).arg("rtiperf").args(arguments.split_whitespace());
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Waits for the command to end. Its routers and workers inherit its standard error, so this
/// returns only when all of them have exited too.
fn finish(run: Child, status: i32) -> [String; 2] {
    let output: Output = wait_or_kill(Pid::from_child(&run), || run.wait_with_output().unwrap());
    assert_eq!(output.status.code(), Some(status), "{output:?}");
    [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap())
}

/// Returns the value at the JSON `pointer` in each result of `part`, which is one section of the
/// suite's JSON report.
fn column(part: &Value, pointer: &str) -> Value {
    let results = part["results"].as_array().unwrap();
    results.iter().map(|result| result.pointer(pointer).unwrap().clone()).collect()
}

#[test]
fn every_part_is_measured_counted_and_plotted() {
    let directory = tempdir().unwrap();
    let name = "<script>&.html";
    let arguments = format!(
        "--suite --pairs 3 --rounds 2 --exchanges 4 --sizes 8192,64 --rates 200 --duration 0.02 \
         --json --report {name}"
    );
    let [output, _] = finish(start(directory.path(), &arguments), 0);
    let found: Value = serde_json::from_str(&output).unwrap();

    let round_trips = &found["round_trips"];
    assert_eq!(column(round_trips, "/hops"), json!([0, 0, 2, 2, 3, 3]));
    assert_eq!(column(round_trips, "/size"), json!([64, 8192, 64, 8192, 64, 8192]));
    assert_eq!(column(round_trips, "/tree/links"), json!([2, 2, 6, 6, 8, 8]));
    assert_eq!(column(round_trips, "/mesh/links"), json!([2, 2, 3, 3, 3, 3]));
    for result in round_trips["results"].as_array().unwrap() {
        let [tree, mesh] = ["tree", "mesh"].map(|shape| {
            assert_eq!(result[shape]["exchanges"], 3 * 2 * 4);
            result[shape]["trimmed_mean_us"].as_f64().unwrap()
        });
        assert!((result["ratio"].as_f64().unwrap() - tree / mesh).abs() < 1e-9, "{result}");
        assert_eq!(result["ratio_by_round"].as_array().unwrap().len(), 2);
    }
    assert_eq!(column(&found["lone_pair"], "/tree/exchanges"), json!([8, 8]));
    assert_eq!(column(&found["fixed_rate"], "/offered_per_s"), json!([600]));
    assert_eq!(column(&found["fixed_rate"], "/mesh/exchanges"), json!([3 * 2 * 4]));
    assert_eq!(
        found["throughput"]["networks"],
        json!([{"shape": "tree", "routers": 28}, {"shape": "mesh", "routers": 20}])
    );
    assert_eq!(
        found["broadcast"]["networks"],
        json!([
            {"shape": "mesh", "routers": 16, "most_copies": 15},
            {"shape": "hypercube", "routers": 16, "most_copies": 4},
        ])
    );
    for part in ["throughput", "broadcast"] {
        assert!(column(&found[part], "/ratio").as_array().unwrap().iter().all(Value::is_f64));
    }

    let page = fs::read_to_string(directory.path().join(name)).unwrap();
    for title in ["Time against size", "Tree-to-mesh ratio", "Distribution at 8 KiB", "Bandwidth"] {
        assert!(page.contains(&format!("<h3>{title}</h3>")), "{title}");
    }
    assert_eq!(page.split("<svg").skip(1).filter(|plot| plot.contains("<circle")).count(), 12);
    assert!(page.contains("--report &lt;script&gt;&amp;.html"));
    for outside in ["<script", "src=", "href=", "url(", "@import"] {
        assert!(!page.contains(outside), "{outside}");
    }
}

#[test]
fn by_default_48_pairs_make_50_exchanges_each() {
    let directory = tempdir().unwrap();
    let arguments = "--suite --only round-trips --rounds 1 --sizes 64 --json";
    let [output, _] = finish(start(directory.path(), arguments), 0);
    let found: Value = serde_json::from_str(&output).unwrap();
    for shape in ["tree", "mesh"] {
        let exchanges = column(&found["round_trips"], &format!("/{shape}/exchanges"));
        assert_eq!(exchanges, json!([2400, 2400, 2400]));
        let means = &found["round_trips"]["results"][2][shape]["pair_means_us"];
        assert_eq!(means.as_array().unwrap().len(), 48);
    }
}

#[test]
fn the_table_ends_with_the_ratio_and_progress_goes_to_standard_error() {
    let directory = tempdir().unwrap();
    let arguments = "--suite --only lone-pair --rounds 2 --sizes 1024";
    let [table, progress] = finish(start(directory.path(), arguments), 0);
    assert!(table.contains("1,024  tree      8") && table.contains("× faster"), "{table}");
    assert!(table.contains("Tree time ÷ mesh time, 3-hop, 1 pair: "), "{table}");
    assert!(!table.contains("Throughput"), "{table}");
    assert!(progress.contains(" 50%  a lone pair, 3-hop: round 2 of 2"), "{progress}");
}

#[test]
fn an_interrupt_leaves_no_process_and_keeps_the_earlier_report() {
    let directory = tempdir().unwrap();
    let report = directory.path().join("out.html");
    fs::write(&report, "earlier").unwrap();
    let arguments = "--suite --only fixed-rate --pairs 1 --duration 6000 --report out.html";
    let mut run = start(directory.path(), arguments);
    let (pid, mut progress) = (Pid::from_child(&run), BufReader::new(run.stderr.take().unwrap()));
    run.stderr = Some(wait_or_kill(pid, move || {
        progress.by_ref().lines().map(Result::unwrap).find(|line| line.contains("round 1"));
        progress.into_inner()
    }));
    kill_process(pid, Signal::INT).unwrap();
    let [_, error_text] = finish(run, 1);
    assert!(error_text.contains("interrupted"), "{error_text}");
    assert_eq!(fs::read_to_string(report).unwrap(), "earlier");
}

#[test]
fn a_call_that_cannot_work_is_refused_before_anything_is_measured() {
    let directory = tempdir().unwrap();
    for (arguments, status, expected) in [
        ("--suite --report missing/out.html", 1, "cannot write the report to missing/out.html"),
        ("--suite --report .", 1, "cannot write the report to ."),
        ("--suite --sizes 0", 1, "1 byte or more"),
        ("--suite --sizes 67108865", 1, "message limit"),
        ("--suite --only everything", 2, "round-trips"),
        ("--suite --rates 0", 2, "--rates"),
        ("--suite --flood", 2, "--flood"),
        ("--suite file.ron", 2, "--suite"),
        ("file.ron --between a b --report out.html", 2, "--report"),
        ("--report out.html", 2, "--suite"),
    ] {
        let [_, error_text] = finish(start(directory.path(), arguments), status);
        assert!(error_text.contains(expected) && !error_text.contains("starting"), "{error_text}");
    }
}
