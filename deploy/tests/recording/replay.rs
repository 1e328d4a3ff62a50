//! Tests of `fedmesh replay`.

use std::fs;
use std::time::{Duration, Instant};

use fedmesh_federate::{Federate, Interaction, Subscription};
use fedmesh_gateways::recording::{self, Playback, Player, Reader};
use fedmesh_pipes::{Delivery, Destination, Error, Event, Message, Priority, Topic};
use rustix::process::Signal;

use super::fixture::{NEWS, ROAD, RecordingFixture, next_event, receive_messages};
use super::format::VERSION_1_FILE;
use crate::rig::process::{self, Process, eventually, run};

fn texts(messages: &[Message]) -> Vec<&str> {
    messages.iter().map(|message| str::from_utf8(message.payload()).unwrap()).collect()
}

/// Returns the recorded time of each message in `VERSION_1_FILE`, in seconds from the start of the
/// recording.
fn recorded_times() -> Vec<f64> {
    let entries = Reader::open(VERSION_1_FILE).unwrap().map(Result::unwrap);
    let messages = entries.filter(|entry| matches!(entry.event, recording::Event::Message(_)));
    messages.map(|entry| entry.time.as_secs_f64()).collect()
}

#[test]
fn addresses_classes_and_payloads_up_to_the_limit_come_back_as_they_were() {
    let fixture = RecordingFixture::with(&format!(r#"{ROAD}, limits: Limits(message: "4 MiB")"#));
    let (mut recorder, pipe) = (fixture.record(&["--count", "5"]), fixture.connect("source"));
    let stretch = pipe.space("road").unwrap().parse_region("km=5..45").unwrap();
    let large: Vec<_> = (0..4 << 20).map(|at| (at % 251) as u8).collect();
    let sent: [(_, Destination, _); 5] = [
        (Delivery::Reliable, NEWS.cell(u32::MAX).into(), vec![]),
        (Delivery::BestEffort(Priority::Low), stretch.destination(NEWS).unwrap(), vec![0]),
        (Delivery::Latest(Priority::Urgent, u64::MAX), Topic::new("b").cell(1).into(), vec![1; 2]),
        (Delivery::Reliable, NEWS.cell(0).and(&Vec::from_iter(1..256)).into(), vec![2; 3]),
        (Delivery::Reliable, NEWS.cell(4).into(), large),
    ];
    sent.iter().for_each(|(class, to, payload)| pipe.send_as(*class, to, payload).unwrap());
    recorder.finish().assert_success();

    let mut listener = fixture.listener();
    assert_eq!(fixture.replay(&fixture.file, &["--json"]).json()["messages"], 5);
    let received = receive_messages(&mut listener, 5);
    let parts = |m: &Message| (m.delivery(), Destination::from(m.address()), m.payload().to_vec());
    let mut received: Vec<_> = received.iter().map(parts).collect();
    received.sort_by_key(|(_, _, payload)| payload.len());
    assert!(received == sent);

    let smaller = RecordingFixture::with(r#"limits: Limits(message: "1 MiB")"#);
    smaller.replay(&fixture.file, &[]).assert_failure(1, &["over the federation's message limit"]);
}

#[test]
fn a_slow_replay_takes_no_less_than_its_speed_says() {
    let (fixture, times, began) = (RecordingFixture::with(ROAD), recorded_times(), Instant::now());
    fixture.replay(VERSION_1_FILE, &["--speed", "0.25"]).assert_success();
    assert!(began.elapsed().as_secs_f64() >= 4.0 * (times[4] - times[0]));
}

#[test]
fn a_replay_that_was_suspended_goes_on_at_the_recorded_pace() {
    let (fixture, times) = (RecordingFixture::with(ROAD), recorded_times());
    // At this speed the recording takes two seconds, which is also how long it is suspended.
    let (speed, mut listener) = ((times[4] - times[0]) / 2.0, fixture.listener());
    let mut replay =
        process::start(&["replay", &fixture.url, VERSION_1_FILE, "--speed", &speed.to_string()]);
    receive_messages(&mut listener, 1);
    replay.freeze();
    std::thread::sleep(Duration::from_secs(2));
    // On a busy machine, more messages may have left before the process stopped.
    let events = std::iter::from_fn(|| listener.try_recv().unwrap());
    let next = 1 + events.filter(|event| matches!(event, Event::Message(_))).count();
    let resumed_at = Instant::now();
    process::signal(replay.id(), Signal::CONT);
    replay.finish().assert_success();
    let remaining = (times[4] - times[(next + 1).min(4)]) / speed;
    assert!(resumed_at.elapsed().as_secs_f64() >= remaining);
}

#[test]
fn a_window_topics_and_repeats_choose_what_is_played() {
    let (fixture, times) = (RecordingFixture::with(ROAD), recorded_times());
    let between = |at: usize| f64::midpoint(times[at], times[at + 1]).to_string();
    let hash = Topic::new("tracks").to_string();
    for (options, expected) in [
        (&["--from", &between(0), "--to", &between(2)][..], &["two", "three"][..]),
        (&["--topic", "tracks", "--repeat", "3"], &["three"; 3]),
        (&["--topic", &hash], &["three"]),
        (&["--topic", "none", "--loop"], &[]),
    ] {
        let mut listener = fixture.listener();
        let replay =
            fixture.replay(VERSION_1_FILE, &[options, &["--speed", "max", "--json"]].concat());
        assert_eq!(replay.json()["messages"], expected.len());
        assert_eq!(replay.stderr.contains("no message to play"), expected.is_empty());
        assert_eq!(texts(&receive_messages(&mut listener, expected.len())), expected);
    }
}

#[test]
fn ctrl_c_is_success_for_a_loop_and_failure_for_any_other_replay() {
    let fixture = RecordingFixture::with(ROAD);
    let mut listener = fixture.listener();
    let mut command = process::fedmesh(&["replay", VERSION_1_FILE, "--loop", "--topic", "tracks"]);
    let mut endless = Process::start(command.env("FEDMESH_URL", &fixture.url));
    assert_eq!(texts(&receive_messages(&mut listener, 3)), ["three"; 3]);
    endless.end_with(Signal::INT).assert_success();

    let mut slow = process::start(&["replay", &fixture.url, VERSION_1_FILE, "--speed", "1e-300"]);
    slow.stderr.wait_for("ready");
    slow.end_with(Signal::INT).assert_failure(1, &["interrupted"]);
}

#[test]
fn separate_senders_come_and_go_under_their_own_names() {
    let fixture = RecordingFixture::with(ROAD);
    let mut listener = fixture.listener();
    fixture.replay(VERSION_1_FILE, &["--separate-senders", "--topic", "news"]).assert_success();
    let (mut log, mut present) = (Vec::new(), None);
    while log.len() < 5 {
        match next_event(&mut listener) {
            Event::Joined(federate) if !federate.name().starts_with("replay") => {
                log.push(format!("+{federate}"));
                present = Some(federate.id());
            }
            Event::Left(federate, _) if present == Some(federate.id()) => log.push("-".into()),
            Event::Message(message) if message.delivery() == Delivery::Reliable => {
                assert_eq!(Some(message.sender()), present);
                log.push(texts(&[message]).concat());
            }
            _ => {}
        }
    }
    assert_eq!(log, ["+alpha", "one", "two", "-", "+bravo"]);
}

#[test]
fn another_space_of_the_same_name_is_refused_and_a_missing_one_is_warned_of() {
    let other = RecordingFixture::with(&ROAD.replace("[10]", "[5]"));
    other.replay(VERSION_1_FILE, &[]).assert_failure(1, &["space road", "--ignore-declarations"]);
    let forced = other.replay(VERSION_1_FILE, &["--ignore-declarations", "--speed", "max"]);
    let lacking = RecordingFixture::with("").replay(VERSION_1_FILE, &["--speed", "max"]);
    for replay in [forced, lacking] {
        assert_eq!(replay.assert_success(), "replayed 5 messages\n");
        assert!(replay.stderr.contains("space road"), "{}", replay.stderr);
    }
}

#[test]
fn what_comes_before_damage_is_played_and_then_the_replay_fails() {
    let (fixture, mut bytes) = (RecordingFixture::with(ROAD), fs::read(VERSION_1_FILE).unwrap());
    let at = bytes.windows(5).position(|word| word == b"three").unwrap();
    bytes[at] = b'T';
    fs::write(&fixture.file, bytes).unwrap();
    let mut listener = fixture.listener();
    fixture.replay(&fixture.file, &[]).assert_failure(1, &["damaged at byte"]);
    assert_eq!(texts(&receive_messages(&mut listener, 2)), ["one", "two"]);
    let info = run(&["replay", "--info", &fixture.file]);
    assert!(info.code == Some(1) && info.stdout.starts_with(b"2 messages"), "{}", info.stderr);
}

#[test]
fn interactions_reach_live_federates_and_objects_are_warned_of() {
    let fixture = RecordingFixture::with(
        r#"classes: [Class(name: "Ship", attributes: {})],
           interactions: [Class(name: "Horn", attributes: {})]"#,
    );
    let mut recorder = fixture.record(&[]);
    let mut owner = Federate::join(&fixture.url, "owner").unwrap();
    owner.create("Ship", "ferry", []).unwrap();
    owner.send(Interaction::new("Horn")).unwrap();
    eventually("all three topics", || {
        while owner.next(owner.now() + Duration::from_millis(10)).unwrap().is_some() {}
        let topics = &fixture.info()["topics"];
        let names = ["class Ship", "interaction Horn", "fedmesh federates"];
        names.iter().all(|name| topics.get(name).is_some()).then_some(())
    });
    owner.close().unwrap();
    recorder.end_with(Signal::INT).assert_success();

    let mut viewer = Federate::join(&fixture.url, "viewer").unwrap();
    viewer.subscribe(Subscription::to("Ship")).unwrap();
    viewer.subscribe(Subscription::to("Horn")).unwrap();
    viewer.sync().unwrap();
    let replay = fixture.replay(&fixture.file, &["--speed", "max"]);
    assert_eq!(replay.assert_success(), "replayed 2 messages\n");
    assert!(replay.stderr.contains("will not discover"), "{}", replay.stderr);
    let event = viewer.next(viewer.now() + process::TIMEOUT).unwrap();
    assert!(matches!(event, Some(fedmesh_federate::Event::Interaction { .. })), "{event:?}");
}

#[test]
fn invalid_arguments_are_refused_with_the_cause() {
    for (arguments, code, cause) in [
        (&[VERSION_1_FILE][..], 2, "no router was named"),
        (&[VERSION_1_FILE, "--speed", "0"], 2, "above 0"),
        (&[VERSION_1_FILE, "--speed", "NaN"], 2, "above 0"),
        (&[VERSION_1_FILE, "--from", "2m", "--to", "60"], 2, "later than --from"),
        (&["missing.mcap"], 1, "missing.mcap: No such file"),
        (&["--info", "Cargo.toml"], 1, "not a fedmesh recording"),
    ] {
        run(&[&["replay"], arguments].concat()).assert_failure(code, &[cause]);
    }
}

#[test]
fn reliable_messages_dropped_with_a_link_are_not_counted_as_best_effort() {
    let mut fixture = RecordingFixture::with(ROAD);
    let pipe = fixture.connect("replay");
    fixture.router.freeze();
    while pipe.try_send(NEWS.cell(0), &[0; 8000]).is_ok() {}
    fixture.router.kill();
    assert!(matches!(pipe.flush(), Err(Error::Interrupted(_))));
    fixture.router = fixture.federation.start_router("east");
    pipe.sync().unwrap();
    assert!(pipe.statistics().messages_dropped > 0);

    // The recording has best-effort messages as well as reliable ones.
    let player = Player::open(VERSION_1_FILE, Playback::default()).unwrap();
    let played = player.run(pipe, |_| {}, || false).unwrap();
    assert_eq!((played.messages, played.dropped), (5, 0));
}

#[test]
fn a_playback_of_no_passes_is_refused() {
    let mut playback = Playback::default();
    playback.passes = Some(0);
    let error = Player::open(VERSION_1_FILE, playback).err().unwrap();
    assert!(error.to_string().contains("at least one pass"), "{error}");
}
