//! Crashes, partitions, bursts and large values: cases that users of other middleware have reported
//! as failures.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use fedmesh_federate::{Error, Event, Federate, Settings, Subscription, Value};
use fedmesh_pipes::blocking;

use crate::support::*;

/// The child process that the next test kills. It is not a test by itself.
#[test]
#[ignore = "a part of another test"]
fn victim() {
    let Ok(url) = std::env::var("VICTIM_URL") else { return };
    let settings = Settings::default().logical_time(LOOKAHEAD, 3).wait_limit(TIMEOUT);
    let mut victim = Federate::over(blocking::connect(&url, "victim").unwrap(), settings).unwrap();
    victim.create("Ship", "ship", [place(0.0, 0.0)]).unwrap();
    events_until(&mut victim, seconds(10.0));
    println!("\nstuck");
    _ = std::io::stdin().lines().next();
}

#[test]
fn when_a_federate_is_killed_its_objects_are_removed_everywhere_and_time_advances() {
    let network = Network::new();
    let mut victim = Command::new(std::env::current_exe().unwrap())
        .args(["faults::victim", "--exact", "--ignored", "--nocapture"])
        .env("VICTIM_URL", network.tcp_url(1))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let observe = |at| {
        let mut subscriber =
            network.join_with(at, "watcher", Settings::default().logical_time(LOOKAHEAD, 3));
        subscriber.subscribe(Subscription::to("Ship")).unwrap();
        let events = events_until(&mut subscriber, seconds(100.0));
        assert!((seconds(10.0)..=seconds(11.0)).contains(&events[1].time()), "{events:?}");
        events.iter().map(describe).take(3).collect::<Vec<_>>()
    };
    std::thread::scope(|scope| {
        let subscribers = [0, 2].map(|at| scope.spawn(move || observe(at)));
        assert!(
            BufReader::new(victim.stdout.take().unwrap())
                .lines()
                .any(|line| line.unwrap() == "stuck")
        );
        victim.kill().unwrap();
        victim.wait().unwrap();
        for subscriber in subscribers {
            assert_eq!(
                subscriber.join().unwrap(),
                ["discover ship", "remove ship OwnerLeft", "left victim Lost"]
            );
        }
    });
}

#[test]
fn a_late_joiner_discovers_each_object_once_with_current_values() {
    let network = Network::new();
    let mut owner = network.join(0, "owner");
    let cars: Vec<_> =
        (0..50).map(|at| owner.create("Car", "car", [km(at.into())]).unwrap()).collect();
    owner.flush().unwrap();
    cars.iter().for_each(|&car| owner.set(car, "load", 9).unwrap());
    owner.delete(cars[0]).unwrap();
    owner.flush().unwrap();

    let mut late = network.join(2, "late");
    late.subscribe(cars_within(&late, 0.0, 100.0)).unwrap();
    let current = |event| match event {
        Event::Discover { object, .. } if object.get("load") == Some(&Value::Integer(9)) => {
            object.id()
        }
        other => panic!("{other:?}"),
    };
    let discovered: Vec<_> =
        collect_events(&mut owner, &mut late, 49).into_iter().map(current).collect();
    assert_eq!(BTreeSet::from_iter(discovered), cars[1..].iter().copied().collect());
    owner.delete(cars[1]).unwrap();
    expect(&mut owner, &mut late, &["remove car Deleted"]);
}

#[test]
fn a_hundred_thousand_objects_made_in_a_burst_by_each_side_are_all_discovered() {
    const BURST: usize = 100_000;
    let network = Network::new();
    let done = std::sync::atomic::AtomicUsize::new(0);
    let burst = |at, theirs| {
        let mut federate = network.join(at, "burst");
        federate.subscribe(Subscription::to(theirs)).unwrap();
        federate.sync().unwrap();
        let (class, padding) =
            (if theirs == "Ship" { "Aircraft" } else { "Ship" }, "x".repeat(200));
        for number in 0..BURST {
            let at = place(number as f64 % 89.0, number as f64 % 179.0);
            federate.create(class, &format!("{number}{padding}"), [at]).unwrap();
        }
        let (deadline, mut seen) = (federate.now() + TIMEOUT, BTreeSet::new());
        while done.load(std::sync::atomic::Ordering::Relaxed) < 2 {
            assert!(federate.now() < deadline, "only {} were discovered", seen.len());
            for event in run_briefly(&mut federate) {
                let Event::Discover { object, .. } = event else { continue };
                assert!(seen.insert(object.id()));
                done.fetch_add(
                    usize::from(seen.len() == BURST),
                    std::sync::atomic::Ordering::Relaxed,
                );
            }
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(|| burst(0, "Ship"));
        scope.spawn(|| burst(2, "Aircraft"));
    });
}

#[test]
fn a_value_of_50_mb_is_intact_and_one_over_the_limit_is_an_error_at_the_sender() {
    let network = Network::new();
    let (mut owner, mut subscriber) = network.pair();
    let mut scan = vec![0_u8; 50_000_000];
    fastrand::fill(&mut scan);
    let scan = Value::from(scan);
    let report = owner.create("Report", "report", [("scan", scan.clone())]).unwrap();
    subscriber.subscribe(Subscription::to("Report")).unwrap();
    expect(&mut owner, &mut subscriber, &["discover report"]);
    assert!(subscriber.object(report).unwrap().get("scan") == Some(&scan));

    let error = owner.set(report, "scan", vec![0_u8; 64 << 20]).unwrap_err();
    assert!(
        matches!(&error, Error::Invalid(text) if text.contains("message limit of 67108864")),
        "{error}"
    );
    assert!(owner.object(report).unwrap().get("scan") == Some(&scan));
}

#[test]
fn after_a_healed_partition_everyone_agrees_again() {
    let mut network = Network::new();
    let (mut owner, mut subscriber) = network.pair();
    let [kept, gone] = ["kept", "gone"].map(|name| owner.create("Car", name, [km(5.0)]).unwrap());
    subscriber.subscribe(cars_within(&subscriber, 0.0, 50.0)).unwrap();
    collect_events(&mut owner, &mut subscriber, 2);

    // Stop first the router between the two federates, and then the owner's own router.
    for (round, router) in [1, 0].into_iter().enumerate() {
        network.stop(router);
        let lost = collect_events(&mut owner, &mut subscriber, 3);
        assert!(
            matches!(lost[..], [Event::Remove { .. }, Event::Remove { .. }, Event::Left { .. }]),
            "{lost:?}"
        );
        assert_eq!(subscriber.objects_owned_by(owner.id()).count(), 0);
        owner.set(kept, "load", round as i64).unwrap();
        if round == 0 {
            owner.delete(gone).unwrap();
            owner.create("Car", "new", [km(45.0)]).unwrap();
        }
        run_briefly(&mut owner);

        network.start(router);
        let mut found: Vec<_> =
            collect_events(&mut owner, &mut subscriber, 2).iter().map(describe).collect();
        found.sort();
        assert_eq!(found, ["discover kept", "discover new"]);
        assert_eq!(
            subscriber.object(kept).unwrap().get("load"),
            Some(&Value::Integer(round as i64))
        );
    }
}
