//! `fedmesh sim tracks --into`, which replays a track file into a running federation. A federate
//! subscribes to check the result.

use std::fs;

use fedmesh_federate::{Event, Federate, Subscription, Value};
use fedmesh_pipes::{Kilometers, Position};
use rustix::process::Signal;

use crate::rig::federation::{Federation, ONE_ROUTER};
use crate::rig::process::{self, Process, TIMEOUT};

/// The ferry heads east at 10 m/s from 111 km west of 0° N 0° E, and reports again a day later.
const FERRY: &str = "id,time,lat,lon,speed (m/s),course,name
    7,2024-01-31 00:00:00,0,-1,10,90,Tern
    7,2024-02-01 00:00:00,0,6.77,10,90,Tern";
const BUOYS: &str = "id,time,lat,lon\na,2024-01-31 00:00:00,1,1\nb,2024-01-31 00:00:10,2,2";

/// Returns the RON snippet that the manual tells users to paste into their topology file.
fn documented() -> &'static str {
    let manual = include_str!("../../../../docs/guide/tracks.md");
    manual.split_once("```ron\n").unwrap().1.split_once("```").unwrap().0
}

fn replay(federation: &Federation, text: &str, options: &[&str]) -> Process {
    let (file, url) = (federation.directory.path().join("tracks.csv"), federation.url("east"));
    fs::write(&file, text).unwrap();
    let arguments = ["sim", "tracks", file.to_str().unwrap(), "--json", "--into", &url];
    process::start(&[&arguments, options].concat())
}

fn watcher(federation: &Federation, subscription: Subscription) -> Federate {
    let mut watcher = Federate::join(&federation.url("east"), "watcher").unwrap();
    watcher.subscribe(subscription).unwrap();
    watcher.sync().unwrap();
    watcher
}

#[track_caller]
fn wait_for<T>(watcher: &mut Federate, pick: impl Fn(Event) -> Option<T>) -> T {
    let deadline = watcher.now() + TIMEOUT;
    loop {
        if let Some(found) = pick(watcher.next(deadline).unwrap().expect("the event in time")) {
            return found;
        }
    }
}

#[test]
fn a_track_sails_into_a_sensors_range_and_goes_with_ctrl_c() {
    let federation = Federation::with(&format!("{ONE_ROUTER}, {}", documented()));
    let _router = federation.start_router("east");
    let sensor = Subscription::to("Track").near(Position::new(0.0, 0.0), Kilometers(110.0));
    let mut watcher = watcher(&federation, sensor);
    let mut replay = replay(&federation, FERRY, &["--speed", "100", "--silence", "2d"]);

    let (time, ferry) = wait_for(&mut watcher, |event| match event {
        Event::Enter { time, object, .. } => Some((time, object)),
        _ => None,
    });
    assert_eq!((ferry.name(), ferry.get("name")), ("7", Some(&Value::from("Tern"))));
    let [here, next] = [time, time + TIMEOUT].map(|time| ferry.position_at(time).unwrap());
    assert!((here.distance(next).0 - TIMEOUT.as_secs_f64()).abs() < 0.01, "a kilometer a second");

    let figures = replay.end_with(Signal::INT).json();
    assert_eq!((&figures["replayed"], &figures["interrupted"]), (&1.into(), &true.into()));
    wait_for(&mut watcher, |event| matches!(event, Event::Remove { .. }).then_some(()));
}

#[test]
fn a_replay_ends_with_its_file_and_can_use_another_class() {
    let classes = r#"classes: [Class(name: "Buoy", attributes: {"place": Position, "lit": Bool})]"#;
    let federation = Federation::with(&format!("{ONE_ROUTER}, {classes}"));
    let _router = federation.start_router("east");
    let mut watcher = watcher(&federation, Subscription::to("Buoy"));
    let mut replay = replay(&federation, BUOYS, &["--speed", "50", "--class", "Buoy"]);
    for (name, degrees) in [("a", 1.0), ("b", 2.0)] {
        let found = wait_for(&mut watcher, |event| match event {
            Event::Discover { time, object, .. } => {
                Some((object.name().to_owned(), object.position_at(time)))
            }
            _ => None,
        });
        assert_eq!(found, (name.to_owned(), Some(Position::new(degrees, degrees))));
    }
    assert_eq!(replay.finish().json()["interrupted"], false);
}

#[test]
fn a_network_without_a_fit_class_is_told_the_lines_to_paste() {
    let classes = r#"classes: [Class(name: "Order", attributes: {"text": String})]"#;
    let federation = Federation::with(&format!("{ONE_ROUTER}, {classes}"));
    let _router = federation.start_router("east");
    let lines: Vec<_> = documented().lines().collect();
    replay(&federation, BUOYS, &[]).finish().assert_failure(1, &lines);
    replay(&federation, BUOYS, &["--class", "Order"]).finish().assert_failure(1, &["Position"]);
}

#[test]
fn a_secured_network_takes_a_replay_with_an_identity() {
    let federation = Federation::certified(&format!("{ONE_ROUTER}, {}", documented()));
    let _up = federation.up();
    let pem = federation.pem("radar");
    let options = ["--speed", "1000", "--identity", pem.to_str().unwrap()];
    assert_eq!(replay(&federation, BUOYS, &options).finish().json()["updates_sent"], 2);
}
