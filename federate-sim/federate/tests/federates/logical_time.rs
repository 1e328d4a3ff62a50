//! Conservative time: order, ties, joining and leaving.

use std::sync::mpsc;
use std::time::Duration;

use fedmesh_federate::{
    Error, Federate, Interaction, Kilometers, Motion, Position, Script, Settings, Speed,
    Subscription, Time,
};
use fedmesh_pipes::Topic;

use crate::support::*;

fn logical_settings(federates: usize) -> Settings {
    Settings::default().logical_time(LOOKAHEAD, federates)
}

#[test]
fn events_come_in_time_order_and_ties_go_by_name() {
    let logs = Network::new().run_federates(3, |number, mut federate| {
        federate.subscribe(Subscription::to("Order")).unwrap();
        federate.subscribe(Subscription::to("Car")).unwrap();
        for time in [9.0, 7.0 - number as f64] {
            federate.send(Interaction::new("Order").at(seconds(time))).unwrap();
        }
        let mut log = log_until(&mut federate, 7.0);
        federate.create("Car", ["c", "a", "b"][number], []).unwrap();
        log.extend(log_until(&mut federate, 20.0));
        log.join(", ")
    });
    let log = "5 Order from f2, 6 Order from f1, 7 Order from f0, 9 discover a, 9 discover b, \
                 9 discover c, 9 Order from f0, 9 Order from f1, 9 Order from f2";
    assert_eq!(logs, [log; 3]);
}

#[test]
fn a_leaving_federates_objects_are_removed_a_lookahead_later_and_nobody_stalls() {
    let logs = Network::new().run_federates(2, |number, mut federate| {
        if number == 0 {
            federate.create("Car", "car", []).unwrap();
            events_until(&mut federate, seconds(10.0));
            federate.send(Interaction::new("Order")).unwrap();
            return federate.close().map(|()| Vec::new()).unwrap();
        }
        federate.subscribe(Subscription::to("Car")).unwrap();
        federate.subscribe(Subscription::to("Order")).unwrap();
        log_until(&mut federate, 1e9)
    });
    let end = ["12.000000001 remove car OwnerLeft", "12.000000001 left f0 Done"];
    assert_eq!(logs[1], ["2 discover car", "12 Order from f0", end[0], end[1]]);
}

#[test]
fn a_late_joiner_starts_where_the_others_are_and_discovers_their_objects() {
    let network = Network::new();
    let (go, started) = mpsc::channel();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut first = network.join_with(0, "first", logical_settings(1));
            first.create("Car", "car", []).unwrap();
            events_until(&mut first, seconds(500.0));
            go.send(()).unwrap();
            first.subscribe(Subscription::to("Order")).unwrap();
            while first.next(first.now() + LOOKAHEAD).unwrap().is_none() {}
            assert_eq!(first.statistics().late, 0);
        });
        started.recv().unwrap();
        let mut late = network.join_with(2, "late", logical_settings(2));
        let start = late.now();
        assert!(start >= seconds(500.0));
        late.subscribe(Subscription::to("Car")).unwrap();
        let event = late.next(Time::MAX).unwrap().unwrap();
        assert_eq!(
            (describe(&event), event.time()),
            ("discover car".to_owned(), start + LOOKAHEAD)
        );
        late.send(Interaction::new("Order")).unwrap();
    });
}

#[test]
fn a_subscription_waits_for_the_owner_with_the_longest_lookahead() {
    let network = Network::new();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut slow =
                network.join_with(0, "slow", Settings::default().logical_time(LOOKAHEAD * 5, 2));
            slow.create("Car", "car", []).unwrap();
            events_until(&mut slow, seconds(40.0));
        });
        let mut quick = network.join_with(2, "quick", logical_settings(2));
        events_until(&mut quick, seconds(20.0));
        quick.subscribe(Subscription::to("Car")).unwrap();
        assert_eq!(log_until(&mut quick, 40.0), ["26 discover car"]);
    });
}

#[test]
fn a_wait_for_others_is_bounded_and_names_them() {
    let network = Network::new();
    let short_wait = |federates| logical_settings(federates).wait_limit(Duration::from_millis(200));
    let lonely = Federate::over(network.pipe(0, "lonely"), short_wait(2)).unwrap_err();
    assert_eq!(lonely.to_string(), "waited 200ms for 2 federates on logical time, and met 1");

    let mut eager = Federate::over(network.pipe(2, "eager"), short_wait(1)).unwrap();
    std::thread::scope(|scope| {
        let idle = scope.spawn(|| network.join_with(0, "idle", logical_settings(2)));
        let error = loop {
            if let Err(error) = eager.next(eager.now() + LOOKAHEAD) {
                break error;
            }
        };
        assert!(
            matches!(&error, Error::TimedOut { awaited, .. } if awaited.starts_with("idle to advance")),
            "{error}"
        );
        drop(idle.join());
    });
    let until = eager.now() + LOOKAHEAD * 100;
    while !matches!(eager.next(until), Ok(None)) {}
    assert_eq!(eager.now(), until);
}

#[test]
fn a_real_time_federate_sees_logical_time_objects_and_causes_no_waits_or_null_messages() {
    let network = Network::new();
    let (mut owner, mut viewer) = (network.join_alone(), network.join(2, "viewer"));
    owner.create("Car", "car", []).unwrap();
    viewer.subscribe(Subscription::to("Car")).unwrap();
    expect(&mut owner, &mut viewer, &["discover car"]);
    events_until(&mut owner, seconds(1e6));
    assert_eq!(owner.statistics().time_messages_sent + viewer.statistics().time_messages_sent, 0);
}

#[test]
fn a_postdated_interaction_does_not_delay_the_removal_of_its_senders_objects() {
    let logs = Network::new().run_federates(2, |number, mut federate| {
        if number == 0 {
            let car = federate.create("Car", "car", []).unwrap();
            federate.limit_rate(car, Duration::from_secs(300)).unwrap();
            events_until(&mut federate, seconds(10.0));
            federate.set(car, "load", 3).unwrap();
            federate.send(Interaction::new("Order").at(seconds(500.0))).unwrap();
            return federate.close().map(|()| Vec::new()).unwrap();
        }
        federate.subscribe(Subscription::to("Car")).unwrap();
        federate.subscribe(Subscription::to("Order")).unwrap();
        log_until(&mut federate, 1e3)
    });
    let log = "2 discover car, 12 reflect car load, 12.000000001 remove car OwnerLeft, \
                 12.000000001 left f0 Done, 500 Order from f0";
    assert_eq!(logs[1].join(", "), log);
}

#[test]
fn a_leaving_federates_moving_object_is_seen_until_it_is_removed() {
    // The jet jumps one degree at each step, and steps are 0.25 s apart. `last` is the last step at
    // which the jet exists. The owner calls `close` one lookahead (2 s) before that step, and must
    // still publish the jet's cells for an update interval that starts in between.
    let time_of = |step: u64| seconds(100.0 + step as f64 / 4.0);
    let place_at = |step: u64| Position::new(0.0, step as f64);
    // Update intervals last 10 s, and are offset by 1.25 s (5 steps) times the hash of the object's
    // name modulo 8. One of the jet's intervals therefore starts at step 40 (110 s) plus that
    // offset, and `last` is two steps later.
    let last = 42 + Topic::new("jet").to_bits() % 8 * 5;
    let logs = Network::new().run_federates(2, |number, mut federate| {
        if number == 0 {
            let parked = Script::new(Time::ZERO, Motion::fixed(place_at(0))).unwrap();
            let path = (1..80).try_fold(parked, |path, step| {
                path.then(time_of(step), Motion::fixed(place_at(step)))
            });
            federate.create("Aircraft", "jet", [("place", path.unwrap().into())]).unwrap();
            events_until(&mut federate, time_of(last) - LOOKAHEAD);
            return federate.close().map(|()| Vec::new()).unwrap();
        }
        let sensor = Subscription::to("Aircraft").near(place_at(last), Kilometers(1.0));
        federate.subscribe(sensor).unwrap();
        log_until(&mut federate, 200.0)
    });
    assert!(logs[1].contains(&format!("{} enter jet", time_of(last).as_secs_f64())), "{logs:?}");
}

#[test]
fn a_rate_limit_on_the_carrier_does_not_change_a_sensors_events() {
    let crossings = [Duration::ZERO, Duration::from_secs(300)].map(|gap| {
        let network = Network::new();
        let mut federate = network.join_alone();
        let east = Motion::great_circle(Position::new(0.0, 0.0), 90.0, Speed::km_per_hour(1080.0));
        let path = Script::new(seconds(2.0), east).unwrap();
        let jet = federate.create("Aircraft", "jet", [("place", path.clone().into())]).unwrap();
        federate.create("Ship", "buoy", [place(0.0, 0.5)]).unwrap();
        federate.subscribe(Subscription::to("Ship").around(jet, Kilometers(10.0))).unwrap();
        federate.limit_rate(jet, gap).unwrap();
        events_until(&mut federate, seconds(20.0));
        let landing = Motion::fixed(Position::new(0.0, 3.0));
        federate.set(jet, "place", path.then(seconds(900.0), landing).unwrap()).unwrap();
        log_until(&mut federate, 600.0)
    });
    assert_eq!(crossings[0].len(), 4, "{crossings:?}");
    assert_eq!(crossings[0], crossings[1]);
}
