//! Moving objects, sensors, and the times at which ranges are crossed.

use std::time::Duration;

use fedmesh_federate::{
    Event, Kilometers, Motion, Position, Script, Settings, Speed, Subscription, Time,
};

use crate::support::*;

const RADIUS: f64 = Kilometers::EARTH_RADIUS.0;

/// Returns a flight eastwards along the equator, which starts `from_km` east of longitude 0.
fn flight(start: Time, from_km: f64, km_per_second: f64) -> Script<Motion> {
    let (from, speed) =
        (Position::new(0.0, (from_km / RADIUS).to_degrees()), km_per_second * 1000.0);
    Script::new(start, Motion::great_circle(from, 90.0, Speed::meters_per_second(speed))).unwrap()
}

/// Converts a straight-line range to the distance along the ground, in kilometers.
fn arc(range: f64) -> f64 {
    2.0 * RADIUS * (range / 2.0 / RADIUS).asin()
}

#[track_caller]
fn assert_crossings(events: &[Event], expected: &[(&str, f64)]) {
    let crossings: Vec<_> = events
        .iter()
        .filter(|event| matches!(event, Event::Enter { .. } | Event::Exit { .. }))
        .collect();
    assert_eq!(crossings.len(), expected.len(), "{crossings:?}");
    for (event, &(what, time)) in crossings.into_iter().zip(expected) {
        assert!(
            describe(event) == what && (event.time().as_secs_f64() - time).abs() < 1e-6,
            "{event:?} is not {what} at {time}"
        );
    }
}

#[test]
fn a_sensor_reports_exact_times_and_steady_motion_in_one_cell_costs_no_messages() {
    let outcomes = Network::new().run_federates(2, |number, mut federate| {
        if number == 0 {
            federate
                .create("Aircraft", "jet", [("place", flight(Time::ZERO, 10.0, 0.1).into())])
                .unwrap();
        } else {
            let site = Position::new(0.0, (50.0 / RADIUS).to_degrees());
            federate.subscribe(Subscription::to("Aircraft").near(site, Kilometers(20.0))).unwrap();
        }
        let mut notices = |until| {
            let (events, counts) =
                (events_until(&mut federate, seconds(until)), federate.statistics());
            (events, counts.messages_sent - counts.time_messages_sent)
        };
        let ((_, before), (events, after)) = (notices(10.0), notices(700.0));
        (events, after - before)
    });
    assert_eq!([outcomes[0].1, outcomes[1].1], [0, 0]);
    let times = [-1.0, 1.0].map(|side| (40.0 + side * arc(20.0)) / 0.1);
    assert_crossings(&outcomes[1].0, &[("enter jet", times[0]), ("exit jet", times[1])]);
}

#[test]
fn crossings_are_found_anew_when_either_script_changes() {
    let network = Network::new();
    let mut federate = network.join_alone();
    let ship = federate.create("Ship", "ship", [place(0.0, 0.0)]).unwrap();
    let jet = federate
        .create("Aircraft", "jet", [("place", flight(Time::ZERO, -200.0, 1.0).into())])
        .unwrap();
    federate.subscribe(Subscription::to("Entity").around(ship, Kilometers(100.0))).unwrap();
    let mut events = events_until(&mut federate, seconds(95.0));
    // About three kilometers outside the range, the jet slows to a tenth of its speed.
    federate.set(jet, "place", flight(seconds(97.0), -103.0, 0.1)).unwrap();
    events.extend(events_until(&mut federate, seconds(195.0)));
    // When the jet is 93 km behind the ship, the ship starts to move away faster than the jet.
    federate.set(ship, "place", flight(seconds(197.0), 0.0, 1.1)).unwrap();
    events.extend(events_until(&mut federate, seconds(400.0)));
    let (enter, exit) = (97.0 + (103.0 - arc(100.0)) / 0.1, 197.0 + (arc(100.0) - 93.0));
    assert_crossings(&events, &[("enter jet", enter), ("exit jet", exit)]);
}

#[test]
fn a_sensor_that_jumps_across_the_world_sees_what_is_there_at_once_and_ends_with_its_carrier() {
    let logs = Network::new().run_federates(2, |number, mut federate| {
        if number == 0 {
            federate.create("Ship", "far", [place(-40.0, 179.9)]).unwrap();
            return log_until(&mut federate, 30.0);
        }
        let ship = federate.create("Ship", "ship", [place(50.0, 0.0)]).unwrap();
        federate.subscribe(Subscription::to("Ship").around(ship, Kilometers(50.0))).unwrap();
        let mut log = log_until(&mut federate, 10.0);
        federate.set(ship, "place", Position::new(-40.0, -179.9)).unwrap();
        log.extend(log_until(&mut federate, 20.0));
        federate.delete(ship).unwrap();
        log.into_iter().chain(log_until(&mut federate, 30.0)).collect()
    });
    assert_eq!(
        logs[1],
        ["12 discover far", "12 enter far", "22 exit far", "22 remove far Unmatched"]
    );
}

#[test]
fn a_sensor_works_for_a_class_with_no_space() {
    let network = Network::new();
    let mut federate = network.join_alone();
    federate.create("Report", "report", [("from", flight(Time::ZERO, -50.0, 1.0).into())]).unwrap();
    federate
        .subscribe(Subscription::to("Report").near(Position::default(), Kilometers(10.0)))
        .unwrap();
    let events = events_until(&mut federate, seconds(100.0));
    assert_crossings(
        &events,
        &[("enter report", 50.0 - arc(10.0)), ("exit report", 50.0 + arc(10.0))],
    );
}

#[test]
fn in_real_time_a_mover_that_crosses_cells_enters_and_exits_at_its_scripted_times() {
    let network = Network::new();
    let short_interval = Settings::default().update_interval(Duration::from_millis(100));
    let (mut owner, mut subscriber) =
        (network.join_with(0, "owner", short_interval), network.join(2, "watcher"));
    let meteor = owner.create("Aircraft", "meteor", [place(0.0, 0.0)]).unwrap();
    subscriber
        .subscribe(Subscription::to("Aircraft").near(Position::default(), Kilometers(300.0)))
        .unwrap();
    expect(&mut owner, &mut subscriber, &["discover meteor", "enter meteor"]);
    let start = owner.now();
    owner.set(meteor, "place", flight(start, 0.0, 200.0)).unwrap();
    let events = collect_events(&mut owner, &mut subscriber, 3);
    let log: Vec<_> = events.iter().map(describe).collect();
    assert_eq!(log, ["reflect meteor place", "exit meteor", "remove meteor Unmatched"]);
    // On a very busy machine the script may arrive after the crossing, which is then reported on
    // arrival.
    let due = (arc(300.0) / 200.0).max(events[0].time().secs_since(start));
    assert!((events[1].time().secs_since(start) - due).abs() < 1e-6);
}

#[test]
fn a_tolerance_sends_a_new_script_only_when_the_old_has_drifted() {
    let network = Network::new();
    let mut federate = network.join_alone();
    let jet = federate
        .create("Aircraft", "jet", [("place", flight(seconds(2.0), 0.0, 1.0).into())])
        .unwrap();
    // The jet flies at 1.03 km/s but its script says 1 km/s, so the error passes the tolerance of
    // 0.5 km every 17 seconds.
    let mut sent = Vec::new();
    for second in 1..=60 {
        events_until(&mut federate, seconds(second.into()));
        let actual = flight(federate.now() + LOOKAHEAD, 1.03 * f64::from(second), 1.0);
        sent.extend(federate.set_if_drifted(jet, "place", actual, 0.5).unwrap().then_some(second));
    }
    assert_eq!(sent, [17, 34, 51]);
    let fuel = [9.0, 8.5, 7.9].map(|fuel| federate.set_if_drifted(jet, "fuel", fuel, 1.0).unwrap());
    assert_eq!(fuel, [true, false, true]);
}
