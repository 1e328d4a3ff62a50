//! Tests of `fedmesh record`.

use std::fs;

use fedmesh_pipes::{Delivery, Priority, Topic};
use rustix::process::Signal;

use super::fixture::{NEWS, ROAD, RecordingFixture};
use crate::rig::broken_sender;
use crate::rig::federation::numbered_lines;
use crate::rig::process::{self, Process, eventually, run};

#[test]
fn only_the_chosen_topics_and_cells_are_recorded() {
    let fixture = RecordingFixture::with("");
    let mut recorder =
        fixture.record(&["--topic", "news", "--topic", "b", "--cells", "1-2", "--count", "2"]);
    let pipe = fixture.connect("source");
    for (topic, cell) in [("c", 1), ("news", 3), ("news", 2), ("b", 1), ("b", 2)] {
        pipe.send(Topic::new(topic).cell(cell), format!("{topic}{cell}").as_bytes()).unwrap();
    }
    assert!(recorder.finish().assert_success().starts_with("recorded 2 messages"));
    assert_eq!(fixture.recorded(), ["news2", "b1"]);
    let info = fixture.info();
    assert_eq!(info["selection"], "news, b, in cells 1-2");
    assert_eq!(info["topics"]["news"]["bytes"], 5);
    assert_eq!(info["senders"]["source"]["messages"], 2);
}

#[test]
fn a_region_of_every_topic_takes_only_what_overlaps_it() {
    let fixture = RecordingFixture::with(ROAD);
    let mut recorder =
        fixture.record(&["--space", "road", "--region", "km=12..25", "--count", "2"]);
    let pipe = fixture.connect("source");
    for km in ["km=50", "km=11", "km=13", "km=26", "km=0..99"] {
        let region = pipe.space("road").unwrap().parse_region(km).unwrap();
        pipe.send(&region.destination(Topic::new(km)).unwrap(), km.as_bytes()).unwrap();
    }
    recorder.finish().assert_success();
    assert_eq!(fixture.recorded(), ["km=13", "km=0..99"]);
}

#[test]
fn ctrl_c_finishes_the_file_with_what_was_sent() {
    let fixture = RecordingFixture::with("");
    let mut recorder = fixture.record(&["--json"]);
    fixture.federation.publisher("east", &[]).feed(numbered_lines(500)).finish().assert_success();
    let report = recorder.end_with(Signal::INT).json();
    assert_eq!([&report["messages"], &report["gaps"]], [500, 0]);
    assert_eq!(fixture.info()["finished"], true);
}

#[test]
fn a_killed_recorder_leaves_a_file_that_plays() {
    let fixture = RecordingFixture::with("");
    let (mut recorder, pipe) = (fixture.record(&[]), fixture.connect("source"));
    pipe.send(NEWS.cell(0), b"line 0").unwrap();
    eventually("a lone message in the file", || fixture.recorded().pop());
    (1..50_000).for_each(|n| pipe.send(NEWS.cell(0), format!("line {n}").as_bytes()).unwrap());
    eventually("more of them", || fixture.recorded().get(1000).cloned());
    recorder.kill();
    pipe.close().unwrap();

    let count = fixture.recorded().len();
    assert_eq!(fixture.info()["finished"], false);
    let mut sub = fixture.federation.subscriber("east", &["--count", &count.to_string()]);
    let replay = fixture.replay(&fixture.file, &["--speed", "max"]);
    assert_eq!(replay.assert_success(), format!("replayed {count} messages\n"));
    assert!(replay.stderr.contains("cut off"), "{}", replay.stderr);
    assert!(sub.finish().assert_success() == numbered_lines(count));
}

#[test]
fn a_dead_sender_and_a_lost_router_are_warned_of_stored_and_shown() {
    let mut fixture = RecordingFixture::with("");
    let mut recorder = fixture.record(&[]);
    let mut source = fixture.federation.publisher("east", &["--name", "radar"]);
    source.feed("before\n");
    eventually("the first message", || fixture.recorded().pop());
    source.kill();
    recorder.stderr.wait_for("warning: radar left (connection lost)");
    fixture.router.kill();
    recorder.stderr.wait_for("warning: lost the router");
    fixture.router = fixture.federation.start_router("east");
    let pipe = fixture.connect("later");
    eventually("the recorder to come back", || {
        pipe.send(NEWS.cell(0), b"after").unwrap();
        fixture.recorded().pop().filter(|last| last == "after")
    });
    assert!(recorder.end_with(Signal::TERM).assert_success().ends_with("with 2 gaps\n"));

    let info = run(&["replay", "--info", &fixture.file]).assert_success();
    let replay = fixture.replay(&fixture.file, &["--speed", "max"]);
    for shown in [info, replay.stderr] {
        assert!(shown.contains("radar left") && shown.contains("lost the router"), "{shown}");
    }
}

#[test]
fn best_effort_messages_that_a_slow_disk_loses_are_a_gap() {
    let fixture = RecordingFixture::with(r#"limits: Limits(queue: "256 KiB")"#);
    assert!(process::piped("mkfifo").arg(&fixture.file).status().unwrap().success());
    let mut recorder = process::start(&["record", &fixture.url, &fixture.file, "--force"]);
    let mut disk = fs::File::open(&fixture.file).unwrap();
    recorder.stderr.wait_for("ready");
    let pipe = fixture.connect("source");
    for _ in 0..2000 {
        pipe.send_as(Delivery::BestEffort(Priority::Low), NEWS.cell(0), &[0; 8000]).unwrap();
        pipe.flush().unwrap();
    }
    std::thread::spawn(move || std::io::copy(&mut disk, &mut std::io::sink()));
    recorder.stderr.wait_for("best-effort messages were dropped");
    recorder.end_with(Signal::INT).assert_success();
}

#[test]
fn a_first_reliable_message_that_a_limit_loses_is_a_gap_that_names_its_sender() {
    let fixture = RecordingFixture::with(r#"limits: Limits(message: "1 KiB")"#);
    let mut recorder = fixture.record(&[]);
    let _radar = broken_sender::begin_message(&fixture.federation, "east", 100_000);
    recorder.stderr.wait_for("the recording has a gap");
    assert!(recorder.end_with(Signal::INT).assert_success().ends_with("with 1 gap\n"));
    assert_eq!(fixture.info()["gaps"][0]["cause"], "radar left (limit exceeded)");
}

#[test]
fn a_file_is_replaced_only_when_asked() {
    let fixture = RecordingFixture::with("");
    fs::write(&fixture.file, "precious").unwrap();
    run(&["record", &fixture.url, &fixture.file]).assert_failure(1, &["exists", "--force"]);
    run(&["record", &fixture.url, &fixture.file, "--force", "--space", "sea"])
        .assert_failure(1, &["no space"]);
    assert_eq!(fs::read(&fixture.file).unwrap(), b"precious");
    fixture.record(&["--force", "--duration", "20ms"]).finish().assert_success();
    assert!(fixture.info()["seconds"].as_f64().unwrap() >= 0.02);
}

#[test]
fn a_write_error_is_reported_and_the_part_already_written_can_be_read() {
    let fixture = RecordingFixture::with("");
    let mut shell = process::piped("sh");
    shell.args(["-c", r#"trap '' XFSZ; ulimit -f 16; exec "$@""#, "sh"]);
    shell.args([env!("CARGO_BIN_EXE_fedmesh"), "record", &fixture.url, &fixture.file]);
    let mut recorder = Process::start(&mut shell);
    recorder.stderr.wait_for("ready");
    fixture.federation.publisher("east", &[]).feed(numbered_lines(1000)).finish().assert_success();
    recorder.finish().assert_failure(1, &["a run.mcap", "File too large", "can be replayed"]);
    let kept = fixture.recorded();
    assert_eq!(kept.join("\n") + "\n", numbered_lines(kept.len()));
}
