//! A federate on logical time that loses its own link must not run ahead alone.

use std::time::Duration;

use fedmesh_federate::{Error, Federate, Settings, Subscription, Time};

use crate::support::*;

/// Brings `stranded`, at router 0, and `other`, at router 2, to 10 s, and then stops router 0. The
/// stranded federate has a short wait limit, and has discovered a car of the other.
fn strand(network: &mut Network) -> (Federate, Federate) {
    let settings = |federates| Settings::default().logical_time(LOOKAHEAD, federates);
    let impatient = settings(1).wait_limit(Duration::from_millis(100));
    let mut stranded = Federate::over(network.pipe(0, "stranded"), impatient).unwrap();
    stranded.subscribe(Subscription::to("Car")).unwrap();
    let other = std::thread::scope(|scope| {
        let other = scope.spawn(|| {
            let mut other = network.join_with(2, "other", settings(2));
            other.create("Car", "car", []).unwrap();
            events_until(&mut other, seconds(10.0));
            other
        });
        // Until the other has met this federate, nothing holds this one back.
        while stranded.statistics().time_messages_received == 0 {
            advance(&mut stranded, Time::ZERO);
        }
        assert_eq!(advance(&mut stranded, seconds(10.0)), ["discover car"]);
        other.join().unwrap()
    });
    network.stop(0);
    (stranded, other)
}

/// Advances to `until`, calling again after each timeout, and returns the events.
fn advance(federate: &mut Federate, until: Time) -> Vec<String> {
    let (mut events, deadline) = (Vec::new(), std::time::Instant::now() + TIMEOUT);
    loop {
        match federate.next(until) {
            Ok(Some(event)) => events.push(describe(&event)),
            Ok(None) => return events,
            Err(Error::TimedOut { .. }) if std::time::Instant::now() < deadline => {}
            Err(error) => panic!("{error}"),
        }
    }
}

/// Calls `next` until it times out with a text that contains `cause`, and returns that text. Time
/// must not pass the other federate's meanwhile.
fn timeout_with(stranded: &mut Federate, cause: &str) -> String {
    let deadline = std::time::Instant::now() + TIMEOUT;
    loop {
        let outcome = stranded.next(seconds(1000.0));
        assert!(stranded.now() <= seconds(10.0) + LOOKAHEAD, "{outcome:?}");
        let Err(Error::TimedOut { awaited, .. }) = outcome else { panic!("{outcome:?}") };
        if awaited.contains(cause) {
            return awaited;
        }
        assert!(std::time::Instant::now() < deadline, "{awaited}");
    }
}

#[test]
fn it_waits_and_names_the_others_and_the_link_and_goes_on_with_them_when_the_link_returns() {
    let mut network = Network::new();
    let (mut stranded, mut other) = strand(&mut network);
    for _ in 0..3 {
        let awaited = timeout_with(&mut stranded, "has lost its link to the router");
        assert!(awaited.starts_with("other to advance past"), "{awaited}");
    }

    network.start(0);
    let is_done = std::sync::atomic::AtomicBool::new(false);
    let mut events = Vec::new();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(std::sync::atomic::Ordering::Relaxed) {
                run_briefly(&mut other);
            }
        });
        while events.last().is_none_or(|event| event != "discover car") {
            let until = stranded.now() + LOOKAHEAD;
            events.extend(advance(&mut stranded, until));
        }
        is_done.store(true, std::sync::atomic::Ordering::Relaxed);
        drop(stranded);
    });
    assert_eq!(events, ["remove car OwnerLeft", "left other Unreachable", "discover car"]);
}

#[test]
fn with_its_link_back_it_fails_once_for_a_federate_that_has_gone_and_then_goes_on() {
    let mut network = Network::new();
    let (mut stranded, other) = strand(&mut network);
    other.close().unwrap();
    network.start(0);
    let awaited = timeout_with(&mut stranded, "A further call goes on without them");
    assert!(awaited.starts_with("other to advance past"), "{awaited}");
    let events = events_until(&mut stranded, seconds(1000.0));
    let events: Vec<_> = events.iter().map(describe).collect();
    assert_eq!(events, ["remove car OwnerLeft", "left other Unreachable"]);
}
