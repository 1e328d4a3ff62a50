//! What comes out of the file.

use std::fs;
use std::time::{Duration, Instant};

use fedmesh_federate::{Federate, Interaction, Subscription};
use fedmesh_gateways::recording::{self, Playback, Player, Reader};
use fedmesh_pipes::{Delivery, Destination, Event, Message, Priority, Topic};
use rustix::process::Signal;

use super::format::FIXTURE;
use super::fixture::{NEWS, ROAD, Studio, hear, next_event};
use crate::rig::process::{self, Process, eventually, run};

fn texts(messages: &[Message]) -> Vec<&str> {
    messages.iter().map(|message| str::from_utf8(message.payload()).unwrap()).collect()
}

/// When each of the fixture's messages came, in seconds.
fn fixture_times() -> Vec<f64> {
    let entries = Reader::open(FIXTURE).unwrap().map(Result::unwrap);
    let messages = entries.filter(|entry| matches!(entry.event, recording::Event::Message(_)));
    messages.map(|entry| entry.time.as_secs_f64()).collect()
}

#[test]
fn addresses_classes_and_payloads_up_to_the_limit_come_back_as_they_were() {
    let studio = Studio::with(&format!(r#"{ROAD}, limits: Limits(message: "4 MiB")"#));
    let (mut recorder, pipe) = (studio.record(&["--count", "5"]), studio.connect("source"));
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

    let mut listener = studio.listener();
    assert_eq!(studio.replay(&studio.file, &["--json"]).json()["messages"], 5);
    let heard = hear(&mut listener, 5);
    let parts = |m: &Message| (m.delivery(), Destination::from(m.address()), m.payload().to_vec());
    let mut heard: Vec<_> = heard.iter().map(parts).collect();
    heard.sort_by_key(|(_, _, payload)| payload.len());
    assert!(heard == sent);

    let smaller = Studio::with(r#"limits: Limits(message: "1 MiB")"#);
    smaller.replay(&studio.file, &[]).assert_failure(1, &["over the federation's message limit"]);
}

#[test]
fn a_slow_replay_takes_no_less_than_its_speed_says() {
    let (studio, times, began) = (Studio::with(ROAD), fixture_times(), Instant::now());
    studio.replay(FIXTURE, &["--speed", "0.25"]).assert_success();
    assert!(began.elapsed().as_secs_f64() >= 4.0 * (times[4] - times[0]));
}

#[test]
fn a_window_topics_and_repeats_choose_what_is_played() {
    let (studio, times) = (Studio::with(ROAD), fixture_times());
    let between = |at: usize| f64::midpoint(times[at], times[at + 1]).to_string();
    let hash = Topic::new("tracks").to_string();
    for (options, expected) in [
        (&["--from", &between(0), "--to", &between(2)][..], &["two", "three"][..]),
        (&["--topic", "tracks", "--repeat", "3"], &["three"; 3]),
        (&["--topic", &hash], &["three"]),
        (&["--topic", "none", "--loop"], &[]),
    ] {
        let mut listener = studio.listener();
        let replay = studio.replay(FIXTURE, &[options, &["--speed", "max", "--json"]].concat());
        assert_eq!(replay.json()["messages"], expected.len());
        assert_eq!(replay.stderr.contains("no message to play"), expected.is_empty());
        assert_eq!(texts(&hear(&mut listener, expected.len())), expected);
    }
}

#[test]
fn ctrl_c_ends_a_loop_well_and_any_other_replay_badly() {
    let studio = Studio::with(ROAD);
    let mut listener = studio.listener();
    let mut command = process::fedmesh(&["replay", FIXTURE, "--loop", "--topic", "tracks"]);
    let mut endless = Process::start(command.env("FEDMESH_URL", &studio.url));
    assert_eq!(texts(&hear(&mut listener, 3)), ["three"; 3]);
    endless.end_with(Signal::INT).assert_success();

    let mut slow = process::start(&["replay", &studio.url, FIXTURE, "--speed", "1e-300"]);
    slow.stderr.wait_for("ready");
    slow.end_with(Signal::INT).assert_failure(1, &["interrupted"]);
}

#[test]
fn separate_senders_come_and_go_under_their_own_names() {
    let studio = Studio::with(ROAD);
    let mut listener = studio.listener();
    studio.replay(FIXTURE, &["--separate-senders", "--topic", "news"]).assert_success();
    let (mut story, mut present) = (Vec::new(), None);
    while story.len() < 5 {
        match next_event(&mut listener) {
            Event::Joined(federate) if !federate.name().starts_with("replay") => {
                story.push(format!("+{federate}"));
                present = Some(federate.id());
            }
            Event::Left(federate, _) if present == Some(federate.id()) => story.push("-".into()),
            Event::Message(message) if message.delivery() == Delivery::Reliable => {
                assert_eq!(Some(message.sender()), present);
                story.push(texts(&[message]).concat());
            }
            _ => {}
        }
    }
    assert_eq!(story, ["+alpha", "one", "two", "-", "+bravo"]);
}

#[test]
fn another_space_of_the_same_name_is_refused_and_a_missing_one_is_warned_of() {
    let other = Studio::with(&ROAD.replace("[10]", "[5]"));
    other.replay(FIXTURE, &[]).assert_failure(1, &["space road", "--ignore-declarations"]);
    let forced = other.replay(FIXTURE, &["--ignore-declarations", "--speed", "max"]);
    let lacking = Studio::with("").replay(FIXTURE, &["--speed", "max"]);
    for replay in [forced, lacking] {
        assert_eq!(replay.assert_success(), "replayed 5 messages\n");
        assert!(replay.stderr.contains("space road"), "{}", replay.stderr);
    }
}

#[test]
fn what_comes_before_damage_is_played_and_then_the_replay_fails() {
    let (studio, mut bytes) = (Studio::with(ROAD), fs::read(FIXTURE).unwrap());
    let at = bytes.windows(5).position(|word| word == b"three").unwrap();
    bytes[at] = b'T';
    fs::write(&studio.file, bytes).unwrap();
    let mut listener = studio.listener();
    studio.replay(&studio.file, &[]).assert_failure(1, &["damaged at byte"]);
    assert_eq!(texts(&hear(&mut listener, 2)), ["one", "two"]);
    let info = run(&["replay", "--info", &studio.file]);
    assert!(info.code == Some(1) && info.stdout.starts_with(b"2 messages"), "{}", info.stderr);
}

#[test]
fn interactions_reach_live_federates_and_objects_are_warned_of() {
    let studio = Studio::with(
        r#"classes: [Class(name: "Ship", attributes: {})],
           interactions: [Class(name: "Horn", attributes: {})]"#,
    );
    let mut recorder = studio.record(&[]);
    let mut owner = Federate::join(&studio.url, "owner").unwrap();
    owner.create("Ship", "ferry", []).unwrap();
    owner.send(Interaction::new("Horn")).unwrap();
    eventually("all three topics", || {
        while owner.next(owner.now() + Duration::from_millis(10)).unwrap().is_some() {}
        let topics = &studio.info()["topics"];
        let names = ["class Ship", "interaction Horn", "fedmesh federates"];
        names.iter().all(|name| topics.get(name).is_some()).then_some(())
    });
    owner.close().unwrap();
    recorder.end_with(Signal::INT).assert_success();

    let mut viewer = Federate::join(&studio.url, "viewer").unwrap();
    viewer.subscribe(Subscription::to("Ship")).unwrap();
    viewer.subscribe(Subscription::to("Horn")).unwrap();
    viewer.sync().unwrap();
    let replay = studio.replay(&studio.file, &["--speed", "max"]);
    assert_eq!(replay.assert_success(), "replayed 2 messages\n");
    assert!(replay.stderr.contains("will not discover"), "{}", replay.stderr);
    let event = viewer.next(viewer.now() + process::TIMEOUT).unwrap();
    assert!(matches!(event, Some(fedmesh_federate::Event::Interaction { .. })), "{event:?}");
}

#[test]
fn a_wrong_call_is_refused_with_the_cause() {
    for (arguments, code, cause) in [
        (&[FIXTURE][..], 2, "no router was named"),
        (&[FIXTURE, "--speed", "0"], 2, "above 0"),
        (&[FIXTURE, "--speed", "NaN"], 2, "above 0"),
        (&[FIXTURE, "--from", "2m", "--to", "60"], 2, "later than --from"),
        (&["missing.mcap"], 1, "missing.mcap: No such file"),
        (&["--info", "Cargo.toml"], 1, "not a fedmesh recording"),
    ] {
        run(&[&["replay"], arguments].concat()).assert_failure(code, &[cause]);
    }
}

#[test]
fn a_playback_of_no_passes_is_refused() {
    let mut playback = Playback::default();
    playback.passes = Some(0);
    let error = Player::open(FIXTURE, playback).err().unwrap();
    assert!(error.to_string().contains("at least one pass"), "{error}");
}
