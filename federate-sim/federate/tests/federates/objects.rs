//! Classes, attributes, copies and proposals.

use std::time::Duration;

use fedmesh_federate::{Event, Object, Position, Subscription, Value};
use fedmesh_pipes::Topic;

use crate::support::*;

#[test]
fn every_kind_of_value_reaches_a_subscriber_to_an_ancestor() {
    let network = Network::new();
    let (mut owner, mut subscriber) = network.pair();
    let crew = Value::from_iter(["Ana", "Bo"]);
    let made = [
        (
            "Ship",
            vec![place(1.0, 2.0), ("team", "red".into()), ("crew", crew), ("afloat", true.into())],
        ),
        ("Fighter", vec![("fuel", 1.5.into()), ("code", (-7).into())]),
        ("Report", vec![("scan", vec![0_u8, 255].into())]),
    ];
    let ids = made.clone().map(|(class, values)| owner.create(class, class, values).unwrap());
    owner.create("Car", "unwanted", []).unwrap();
    subscriber.subscribe(Subscription::to("Entity")).unwrap();
    subscriber.subscribe(Subscription::to("Report")).unwrap();
    collect_events(&mut owner, &mut subscriber, 3);

    for (id, (class, values)) in ids.into_iter().zip(made) {
        let object = subscriber.object(id).unwrap();
        assert_eq!((object.class(), object.owner().name()), (class, "owner"));
        assert_eq!(
            object.attributes().map(|(name, value)| (name, value.clone())).collect::<Vec<_>>(),
            values
        );
    }
    assert_eq!(subscriber.statistics().copies, 3);
}

#[test]
fn a_subscription_to_a_subclass_leaves_out_its_parent_and_siblings() {
    let network = Network::new();
    let mut federate = network.join_alone();
    for class in ["Entity", "Ship", "Aircraft", "Fighter"] {
        federate.create(class, class, [place(0.0, 0.0)]).unwrap();
    }
    let all = federate.space("world").unwrap().region();
    federate.subscribe(Subscription::to("Ship")).unwrap();
    federate.subscribe(Subscription::to("Aircraft").within(all)).unwrap();
    assert_eq!(
        log_until(&mut federate, 9.0),
        ["2 discover Aircraft", "2 discover Fighter", "2 discover Ship"]
    );
}

#[test]
fn changes_made_together_are_sent_in_one_message_and_an_equal_value_in_none() {
    let network = Network::new();
    let (mut owner, mut subscriber) = network.pair();
    let jet =
        owner.create("Aircraft", "jet", [place(0.0, 0.0), ("fuel", f64::NAN.into())]).unwrap();
    subscriber.subscribe(Subscription::to("Aircraft")).unwrap();
    expect(&mut owner, &mut subscriber, &["discover jet"]);
    owner.flush().unwrap();

    let before = owner.statistics().messages_sent;
    owner.set(jet, "fuel", f64::NAN).unwrap();
    owner.flush().unwrap();
    owner.set(jet, "code", 7).unwrap();
    owner.set(jet, "fuel", 2.0).unwrap();
    owner.set(jet, "fuel", 1.0).unwrap();
    expect(&mut owner, &mut subscriber, &["reflect jet fuel+code"]);
    assert_eq!(owner.statistics().messages_sent - before, 1);
    assert_eq!(subscriber.object(jet).unwrap().get("fuel"), Some(&Value::Float(1.0)));
}

#[test]
fn a_rate_limit_merges_changes_and_the_last_arrives() {
    let network = Network::new();
    let mut federate = network.join_alone();
    let car = federate.create("Car", "car", [km(5.0)]).unwrap();
    federate.limit_rate(car, Duration::from_secs(10)).unwrap();
    federate.subscribe(Subscription::to("Car")).unwrap();
    let mut loads = Vec::new();
    for second in 1..=40 {
        for event in events_until(&mut federate, seconds(second.into())) {
            if let Event::Reflect { time, object, .. } = event {
                loads.push((time.as_secs_f64(), object.get("load").unwrap().as_f64().unwrap()));
            }
        }
        if second <= 23 {
            federate.set(car, "load", second).unwrap();
        }
    }
    assert_eq!(loads, [(12.0, 10.0), (22.0, 20.0), (32.0, 23.0)]);

    federate.set(car, "load", 0).unwrap();
    events_until(&mut federate, seconds(41.0));
    federate.set(car, "load", 1).unwrap();
    federate.delete(car).unwrap();
    assert_eq!(log_until(&mut federate, 99.0), ["42 reflect car load", "43 remove car Deleted"]);
}

#[test]
fn many_subscriptions_share_one_copy() {
    let network = Network::new();
    let (mut owner, mut subscriber) = network.pair();
    let report = owner.create("Report", "report", [("scan", vec![7_u8; 1000].into())]).unwrap();
    let ids = [(); 3].map(|()| subscriber.subscribe(Subscription::to("Report")).unwrap());
    let address_of = |event: Event| match event {
        Event::Discover { object, .. } => std::ptr::from_ref(object.get("scan").unwrap()),
        other => panic!("{other:?}"),
    };
    let addresses: Vec<_> =
        collect_events(&mut owner, &mut subscriber, 3).into_iter().map(address_of).collect();
    assert_eq!(addresses, [addresses[0]; 3]);
    assert_eq!(subscriber.statistics().copies, 1);

    for (ended, id) in ids.into_iter().enumerate() {
        subscriber.unsubscribe(id).unwrap();
        expect(&mut owner, &mut subscriber, &["remove report Unmatched"]);
        assert_eq!(subscriber.object(report).is_some(), ended < 2);
    }
    subscriber.flush().unwrap();
    assert_eq!(subscriber.statistics().copies, 0);
}

#[test]
fn objects_are_looked_up_by_class_name_id_and_owner() {
    let network = Network::new();
    let (mut owner, mut subscriber) = network.pair();
    let viper = owner.create("Fighter", "viper", [place(1.0, 1.0)]).unwrap();
    owner.create("Ship", "twin", []).unwrap();
    let own = subscriber.create("Car", "twin", []).unwrap();
    subscriber.subscribe(Subscription::to("Entity")).unwrap();
    collect_events(&mut owner, &mut subscriber, 2);

    fn classes<'a>(objects: impl Iterator<Item = &'a Object>) -> Vec<&'a str> {
        let mut classes: Vec<_> = objects.map(Object::class).collect();
        classes.sort_unstable();
        classes
    }
    assert_eq!(classes(subscriber.objects_of("Aircraft").unwrap()), ["Fighter"]);
    assert_eq!(classes(subscriber.objects_named("twin")), ["Car", "Ship"]);
    assert_eq!(classes(subscriber.objects_owned_by(owner.id())), ["Fighter", "Ship"]);
    assert_eq!(
        subscriber.object(viper).unwrap().position_at(subscriber.now()),
        Some(Position::new(1.0, 1.0))
    );

    subscriber.delete(own).unwrap();
    owner.delete(viper).unwrap();
    expect(&mut owner, &mut subscriber, &["remove viper Deleted"]);
    assert_eq!(
        classes(subscriber.objects_named("twin").chain(subscriber.objects_of("Fighter").unwrap())),
        ["Ship"]
    );
}

#[test]
fn the_owner_applies_a_proposal_and_everyone_sees_it() {
    let network = Network::new();
    let ((mut owner, mut proposer), mut idle) = (network.pair(), network.join(1, "bystander"));
    let ship = owner.create("Ship", "ship", [("afloat", true.into())]).unwrap();
    for subscriber in [&mut proposer, &mut idle] {
        subscriber.subscribe(Subscription::to("Ship")).unwrap();
        expect(&mut owner, subscriber, &["discover ship"]);
    }
    proposer.propose(ship, "afloat", false).unwrap();
    expect(&mut proposer, &mut owner, &["watcher proposed ship afloat"]);
    for subscriber in [&mut proposer, &mut idle] {
        expect(&mut owner, subscriber, &["reflect ship afloat"]);
        assert_eq!(subscriber.object(ship).unwrap().get("afloat"), Some(&Value::Bool(false)));
    }
}

#[test]
fn an_objects_last_values_are_reported_even_if_they_arrive_together_with_its_removal() {
    let network = Network::new();
    let (mut owner, mut subscriber) = network.pair();
    let mut raw_subscriber = network.pipe(2, "witness");
    raw_subscriber.subscribe(Topic::new("class Aircraft"), ..).unwrap();
    raw_subscriber.sync().unwrap();
    let jet = owner.create("Aircraft", "jet", [place(0.0, 0.0)]).unwrap();
    subscriber.subscribe(Subscription::to("Aircraft")).unwrap();
    expect(&mut owner, &mut subscriber, &["discover jet"]);

    owner.set(jet, "fuel", 0.0).unwrap();
    owner.flush().unwrap();
    owner.delete(jet).unwrap();
    owner.flush().unwrap();
    owner.create("Aircraft", "glider", [place(0.0, 0.0)]).unwrap();
    owner.close().unwrap();
    while !matches!(
        raw_subscriber.recv_timeout(TIMEOUT).unwrap().unwrap(),
        fedmesh_pipes::Event::Left(..)
    ) {}

    let deadline = subscriber.now() + TIMEOUT;
    let mut log = Vec::new();
    while let Some(event) =
        subscriber.next(deadline).unwrap().filter(|it| !matches!(it, Event::Left { .. }))
    {
        log.push(describe(&event));
    }
    assert_eq!(
        log,
        ["reflect jet fuel", "remove jet Deleted", "discover glider", "remove glider OwnerLeft"]
    );
}
