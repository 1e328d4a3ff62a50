//! What gets into the file.

use std::fs;

use fedmesh_pipes::{Delivery, Priority, Topic};
use rustix::process::Signal;

use super::fixture::{NEWS, ROAD, Studio};
use crate::rig::federation::numbered_lines;
use crate::rig::process::{self, Process, eventually, run};

#[test]
fn only_the_chosen_topics_and_cells_are_recorded() {
    let studio = Studio::with("");
    let mut recorder =
        studio.record(&["--topic", "news", "--topic", "b", "--cells", "1-2", "--count", "2"]);
    let pipe = studio.connect("source");
    for (topic, cell) in [("c", 1), ("news", 3), ("news", 2), ("b", 1), ("b", 2)] {
        pipe.send(Topic::new(topic).cell(cell), format!("{topic}{cell}").as_bytes()).unwrap();
    }
    assert!(recorder.finish().assert_success().starts_with("recorded 2 messages"));
    assert_eq!(studio.recorded(), ["news2", "b1"]);
    let info = studio.info();
    assert_eq!(info["selection"], "news, b, in cells 1-2");
    assert_eq!(info["topics"]["news"]["bytes"], 5);
    assert_eq!(info["senders"]["source"]["messages"], 2);
}

#[test]
fn a_region_of_every_topic_takes_only_what_overlaps_it() {
    let studio = Studio::with(ROAD);
    let mut recorder = studio.record(&["--space", "road", "--region", "km=12..25", "--count", "2"]);
    let pipe = studio.connect("source");
    for km in ["km=50", "km=11", "km=13", "km=26", "km=0..99"] {
        let region = pipe.space("road").unwrap().parse_region(km).unwrap();
        pipe.send(&region.destination(Topic::new(km)).unwrap(), km.as_bytes()).unwrap();
    }
    recorder.finish().assert_success();
    assert_eq!(studio.recorded(), ["km=13", "km=0..99"]);
}

#[test]
fn ctrl_c_finishes_the_file_with_what_was_sent() {
    let studio = Studio::with("");
    let mut recorder = studio.record(&["--json"]);
    studio.federation.publisher("east", &[]).feed(numbered_lines(500)).finish().assert_success();
    let report = recorder.end_with(Signal::INT).json();
    assert_eq!([&report["messages"], &report["gaps"]], [500, 0]);
    assert_eq!(studio.info()["finished"], true);
}

#[test]
fn a_killed_recorder_leaves_a_file_that_plays() {
    let studio = Studio::with("");
    let (mut recorder, pipe) = (studio.record(&[]), studio.connect("source"));
    pipe.send(NEWS.cell(0), b"line 0").unwrap();
    eventually("a lone message in the file", || studio.recorded().pop());
    (1..50_000).for_each(|n| pipe.send(NEWS.cell(0), format!("line {n}").as_bytes()).unwrap());
    eventually("more of them", || studio.recorded().get(1000).cloned());
    recorder.kill();
    pipe.close().unwrap();

    let count = studio.recorded().len();
    assert_eq!(studio.info()["finished"], false);
    let mut sub = studio.federation.subscriber("east", &["--count", &count.to_string()]);
    let replay = studio.replay(&studio.file, &["--speed", "max"]);
    assert_eq!(replay.assert_success(), format!("replayed {count} messages\n"));
    assert!(replay.stderr.contains("cut off"), "{}", replay.stderr);
    assert!(sub.finish().assert_success() == numbered_lines(count));
}

#[test]
fn a_dead_sender_and_a_lost_router_are_warned_of_stored_and_shown() {
    let mut studio = Studio::with("");
    let mut recorder = studio.record(&[]);
    let mut source = studio.federation.publisher("east", &["--name", "radar"]);
    source.feed("before\n");
    eventually("the first message", || studio.recorded().pop());
    source.kill();
    recorder.stderr.wait_for("warning: radar left (connection lost)");
    studio.router.kill();
    recorder.stderr.wait_for("warning: lost the router");
    studio.router = studio.federation.start_router("east");
    let pipe = studio.connect("later");
    eventually("the recorder to come back", || {
        pipe.send(NEWS.cell(0), b"after").unwrap();
        studio.recorded().pop().filter(|last| last == "after")
    });
    assert!(recorder.end_with(Signal::TERM).assert_success().ends_with("with 2 gaps\n"));

    let info = run(&["replay", "--info", &studio.file]).assert_success();
    let replay = studio.replay(&studio.file, &["--speed", "max"]);
    for shown in [info, replay.stderr] {
        assert!(shown.contains("radar left") && shown.contains("lost the router"), "{shown}");
    }
}

#[test]
fn best_effort_messages_that_a_slow_disk_loses_are_a_gap() {
    let studio = Studio::with(r#"limits: Limits(queue: "256 KiB")"#);
    assert!(process::piped("mkfifo").arg(&studio.file).status().unwrap().success());
    let mut recorder = process::start(&["record", &studio.url, &studio.file, "--force"]);
    let mut disk = fs::File::open(&studio.file).unwrap();
    recorder.stderr.wait_for("ready");
    let pipe = studio.connect("source");
    for _ in 0..2000 {
        pipe.send_as(Delivery::BestEffort(Priority::Low), NEWS.cell(0), &[0; 8000]).unwrap();
        pipe.flush().unwrap();
    }
    std::thread::spawn(move || std::io::copy(&mut disk, &mut std::io::sink()));
    recorder.stderr.wait_for("best-effort messages were dropped");
    recorder.end_with(Signal::INT).assert_success();
}

#[test]
fn a_file_is_replaced_only_when_asked() {
    let studio = Studio::with("");
    fs::write(&studio.file, "precious").unwrap();
    run(&["record", &studio.url, &studio.file]).assert_failure(1, &["exists", "--force"]);
    run(&["record", &studio.url, &studio.file, "--force", "--space", "sea"])
        .assert_failure(1, &["no space"]);
    assert_eq!(fs::read(&studio.file).unwrap(), b"precious");
    studio.record(&["--force", "--duration", "20ms"]).finish().assert_success();
    assert!(studio.info()["seconds"].as_f64().unwrap() >= 0.02);
}

#[test]
fn a_file_that_takes_no_more_is_reported_and_what_it_took_can_be_read() {
    let studio = Studio::with("");
    let mut shell = process::piped("sh");
    shell.args(["-c", r#"trap '' XFSZ; ulimit -f 16; exec "$@""#, "sh"]);
    shell.args([env!("CARGO_BIN_EXE_fedmesh"), "record", &studio.url, &studio.file]);
    let mut recorder = Process::start(&mut shell);
    recorder.stderr.wait_for("ready");
    studio.federation.publisher("east", &[]).feed(numbered_lines(1000)).finish().assert_success();
    recorder.finish().assert_failure(1, &["a run.mcap", "File too large", "can be replayed"]);
    let kept = studio.recorded();
    assert_eq!(kept.join("\n") + "\n", numbered_lines(kept.len()));
}
