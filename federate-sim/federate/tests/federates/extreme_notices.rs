//! Notices that are built to cost the receiver far more than they cost the sender. A test that
//! fails here may do so by never finishing, so each runs under a watchdog.

use std::sync::mpsc;
use std::time::Duration;

use fedmesh_federate::{
    Error, Event, Federate, Kilometers, Motion, Position, Script, Settings, Speed, Subscription,
    Time,
};
use fedmesh_pipes::{Cells, Topic, blocking};

use crate::raw::*;
use crate::support::*;

const AIRCRAFT: Topic = Topic::new("class Aircraft");
const SURVEYS: Topic = Topic::new("interaction Survey");

fn with_watchdog(test: impl FnOnce() + Send + 'static) {
    let (finished, watchdog) = mpsc::channel::<()>();
    let thread = std::thread::spawn(move || {
        let _finished = finished;
        test();
    });
    assert_ne!(watchdog.recv_timeout(TIMEOUT), Err(mpsc::RecvTimeoutError::Timeout));
    thread.join().unwrap();
}

/// Connects a peer in real time that has greeted the others, and answered all their queries.
fn greeted_peer(network: &Network) -> blocking::Connection {
    let peer = network.pipe(0, "peer");
    for payload in [notice(&[&[0, 0, 0]]), notice(&[&[3, 127, 0]])] {
        peer.send(FEDERATES.cell(0), &payload).unwrap();
    }
    peer
}

/// Builds the `State` of an aircraft that flies east along the equator from time 0.
fn aircraft(interval_nanos: u64, km_per_second: f64) -> Vec<u8> {
    let great_circle = [0.0, 0.0, 0.0, 90.0, km_per_second].map(f64::to_le_bytes).concat();
    let head = [&[4], &varint(AIRCRAFT.to_bits())[..], &[1, 0, 7], b"\x03jet"].concat();
    let interval = [varint(0), varint(interval_nanos)].concat();
    notice(&[&head, &interval, &[4, 1, 8, 1, 0, 2], &great_circle, &[0], &[0, 0, 0]])
}

fn run_until(federate: &mut Federate, is_done: impl Fn(&Federate) -> bool) {
    while !is_done(federate) {
        run_briefly(federate);
    }
}

fn discover_jet(subscriber: &mut Federate, peer: &blocking::Connection, state: &[u8]) {
    subscriber.subscribe(Subscription::to("Aircraft")).unwrap();
    subscriber.sync().unwrap();
    peer.send(FEDERATES.cell(0), &notice(&[&[3, 127, 0]])).unwrap();
    peer.send(AIRCRAFT.cell(0), state).unwrap();
    run_until(subscriber, |subscriber| subscriber.objects_named("jet").count() == 1);
}

#[test]
fn a_mover_with_a_tiny_update_interval_does_not_stop_time() {
    for interval_nanos in [0, 1, 1000] {
        with_watchdog(move || {
            let network = Network::new();
            let state = aircraft(interval_nanos, 0.25);
            let mut in_real_time = network.join(2, "in real time");
            let mut on_logical_time = network.join_alone();
            let peer = greeted_peer(&network);

            discover_jet(&mut in_real_time, &peer, &state);
            // A federate that cannot keep up falls further behind in each round.
            for _ in 0..20 {
                let until = in_real_time.now() + Duration::from_millis(10);
                assert!(in_real_time.next(until).unwrap().is_none());
            }
            on_logical_time.subscribe(Subscription::to("Aircraft")).unwrap();
            events_until(&mut on_logical_time, seconds(10.0));
            discover_jet(&mut on_logical_time, &peer, &state);
            events_until(&mut on_logical_time, seconds(3600.0));
            assert_eq!(on_logical_time.now(), seconds(3600.0));
        });
    }
}

#[test]
fn a_mover_of_absurd_speed_does_not_stop_a_sensor_that_looks_a_day_ahead() {
    with_watchdog(|| {
        let network = Network::new();
        let settings = Settings::default().update_interval(Duration::from_hours(24));
        let mut subscriber = network.join_with(2, "radar", settings);
        for latitude in 1..=20 {
            let site = Position::new(latitude.into(), 0.0);
            subscriber.subscribe(Subscription::to("Aircraft").near(site, Kilometers(5.0))).unwrap();
        }
        discover_jet(&mut subscriber, &greeted_peer(&network), &aircraft(999_999_999, 1e6));
    });
}

#[test]
fn a_peers_lookahead_of_years_does_not_stop_a_moving_sensor() {
    with_watchdog(|| {
        let network = Network::new();
        let mut federate = network.join_alone();
        let east = Motion::great_circle(Position::new(0.0, 0.0), 90.0, Speed::knots(400.0));
        let path = Script::new(Time::ZERO, east).unwrap();
        federate.create("Ship", "buoy", [place(0.0, 1.0)]).unwrap();
        federate.subscribe(Subscription::to("Ship").near(path, Kilometers(10.0))).unwrap();
        events_until(&mut federate, seconds(10.0));

        let peer = network.pipe(0, "peer");
        let hello = notice(&[&[0, 1], &varint(3_000_000_000), &[0, 0]]);
        let null_message = [&[1, 0][..], &varint(u64::MAX - 1), &[1]].concat();
        for payload in [hello, null_message] {
            peer.send(FEDERATES.cell(0), &payload).unwrap();
        }
        run_until(&mut federate, |federate| federate.statistics().time_messages_received == 1);
        let events = events_until(&mut federate, seconds(1000.0));
        let crossings = events.iter().map(describe).filter(|event| event.starts_with('e'));
        assert_eq!(crossings.collect::<Vec<_>>(), ["enter buoy", "exit buoy"]);
    });
}

/// Sends `payload` many times while `owner` reads nothing, and returns how many messages the owner
/// sends when it then handles them all.
fn replies_to_a_flood(network: &Network, owner: &mut Federate, payload: &[u8]) -> u64 {
    let peer = greeted_peer(network);
    peer.subscribe(FEDERATES, Cells::all()).unwrap();
    peer.sync().unwrap();
    for _ in 0..FLOOD {
        peer.send(FEDERATES.cell(0), payload).unwrap();
    }
    peer.send(FEDERATES.cell(0), &notice(&[&[1]])).unwrap();
    peer.flush().unwrap();
    run_until(owner, |owner| owner.statistics().time_messages_received == 1);
    owner.flush().unwrap();
    owner.statistics().messages_sent
}

const FLOOD: u64 = 10_000;

#[test]
fn a_flood_of_queries_is_not_answered_one_by_one() {
    with_watchdog(|| {
        let network = Network::new();
        let mut owner = network.join(0, "owner");
        (0..10).for_each(|_| _ = owner.create("Car", "car", [km(5.0)]).unwrap());
        owner.flush().unwrap();
        let all_cars = [&CARS.to_bits().to_le_bytes()[..], &[1, 0, 0, 0, 0]].concat();
        let sent = replies_to_a_flood(&network, &mut owner, &notice(&[&[2, 1, 13], &all_cars]));
        assert!((11..FLOOD / 10).contains(&sent), "{sent}");
    });
}

#[test]
fn a_flood_of_hellos_is_not_answered_one_by_one() {
    with_watchdog(|| {
        let network = Network::new();
        let mut owner = network.join(0, "owner");
        owner.subscribe(Subscription::to("Car")).unwrap();
        let sent = replies_to_a_flood(&network, &mut owner, &notice(&[&[0, 0, 0]]));
        assert!((2..FLOOD / 10).contains(&sent), "{sent}");
    });
}

/// Builds a `Survey` that is postdated to the end of time, with `values` as its list of values.
fn postdated_survey(values: &[&[u8]]) -> Vec<u8> {
    let head = [&[1, 0], &varint(u64::MAX - 1)[..], &[8], &varint(SURVEYS.to_bits()), &[0]];
    [head.concat(), values.concat(), vec![1]].concat()
}

/// Encodes a `List` value that has `count` copies of `item`.
fn list(count: usize, item: [u8; 2]) -> Vec<u8> {
    [vec![6], varint(count as u64), item.repeat(count)].concat()
}

#[test]
fn a_notice_that_does_not_fit_its_class_is_dropped_on_arrival() {
    const MANY: usize = 1 << 20;
    with_watchdog(|| {
        let network = Network::new();
        let mut subscriber = network.join(2, "subscriber");
        subscriber.create("Car", "own", []).unwrap();
        for class in ["Survey", "Car"] {
            subscriber.subscribe(Subscription::to(class)).unwrap();
        }
        subscriber.sync().unwrap();
        let (many, car) = (varint(MANY as u64), varint(CARS.to_bits()));
        let notices = [
            // Far more absent values than the class has parameters, and a list of the wrong kind.
            (SURVEYS, postdated_survey(&[&many, &vec![0; MANY]])),
            (SURVEYS, postdated_survey(&[&[1, 1], &list(MANY, [2, 0])])),
            // A `State` with too many cells, and one with a list for a number.
            (CARS, notice(&[&[4], &car, &many, &vec![0; MANY], &[7, 0, 1, 0, 2, 0, 0]])),
            (CARS, notice(&[&[4], &car, &[1, 0, 7, 0, 1, 0, 2, 0, 1], &list(MANY, [0, 0])])),
            // A `Change` with more values than the class has, and a `Proposal` of a list.
            (CARS, notice(&[&[5, 7], &many, &[1, 0, 0].repeat(MANY)])),
            (CARS, notice(&[&[7, 0, 1], &list(MANY, [0, 0])])),
        ];
        let peer = greeted_peer(&network);
        notices.iter().for_each(|(topic, payload)| peer.send(topic.cell(0), payload).unwrap());
        run_until(&mut subscriber, |it| it.statistics().unreadable == notices.len() as u64);

        let valid = notice(&[&[8], &varint(SURVEYS.to_bits()), &[0, 1, 1], &list(2, [0, 6]), &[0]]);
        peer.send(SURVEYS.cell(0), &valid).unwrap();
        let survey = loop {
            if let Some(Event::Interaction { interaction, .. }) =
                subscriber.next(Time::MAX).unwrap()
            {
                break interaction;
            }
        };
        assert_eq!(survey.get("depths"), Some(&[3, 3].into_iter().collect()));
    });
}

#[test]
#[ignore = "needs 3 GiB of memory"]
fn the_limit_on_waiting_notices_counts_their_size_in_memory() {
    const ITEMS: usize = 4 << 20;
    with_watchdog(|| {
        let network = Network::new();
        let mut subscriber = network.join(2, "subscriber");
        subscriber.subscribe(Subscription::to("Survey")).unwrap();
        subscriber.sync().unwrap();
        let (peer, survey) =
            (greeted_peer(&network), postdated_survey(&[&[1, 1], &list(ITEMS, [0, 0])]));
        let fitting = (2 << 30) / (ITEMS * size_of::<fedmesh_federate::Value>());
        std::thread::spawn(move || {
            (0..=fitting).try_for_each(|_| peer.send(SURVEYS.cell(0), &survey))
        });
        let error = loop {
            if let Err(error) = subscriber.next(Time::MAX) {
                break error;
            }
        };
        assert!(matches!(error, Error::Backlog(text) if text.contains("2 GiB")), "{error}");
    });
}
