//! Classes, attributes, copies and proposals.

use std::time::Duration;

use fedmesh_federate::{Event, Object, Position, Subscription, Value};
use fedmesh_pipes::Topic;

use crate::exercise::*;

#[test]
fn every_kind_of_value_reaches_a_subscriber_to_an_ancestor() {
    let line = Line::new();
    let (mut owner, mut watcher) = line.pair();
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
    watcher.subscribe(Subscription::to("Entity")).unwrap();
    watcher.subscribe(Subscription::to("Report")).unwrap();
    watch(&mut owner, &mut watcher, 3);

    for (id, (class, values)) in ids.into_iter().zip(made) {
        let object = watcher.object(id).unwrap();
        assert_eq!((object.class(), object.owner().name()), (class, "owner"));
        assert_eq!(
            object.attributes().map(|(name, value)| (name, value.clone())).collect::<Vec<_>>(),
            values
        );
    }
    assert_eq!(watcher.statistics().copies, 3);
}

#[test]
fn a_subscription_to_a_subclass_leaves_out_its_parent_and_siblings() {
    let line = Line::new();
    let mut federate = line.alone();
    for class in ["Entity", "Ship", "Aircraft", "Fighter"] {
        federate.create(class, class, [place(0.0, 0.0)]).unwrap();
    }
    let all = federate.space("world").unwrap().region();
    federate.subscribe(Subscription::to("Ship")).unwrap();
    federate.subscribe(Subscription::to("Aircraft").within(all)).unwrap();
    assert_eq!(
        story_until(&mut federate, 9.0),
        ["2 discover Aircraft", "2 discover Fighter", "2 discover Ship"]
    );
}

#[test]
fn changes_made_together_leave_in_one_message_and_an_equal_value_in_none() {
    let line = Line::new();
    let (mut owner, mut watcher) = line.pair();
    let jet =
        owner.create("Aircraft", "jet", [place(0.0, 0.0), ("fuel", f64::NAN.into())]).unwrap();
    watcher.subscribe(Subscription::to("Aircraft")).unwrap();
    expect(&mut owner, &mut watcher, &["discover jet"]);
    owner.flush().unwrap();

    let before = owner.statistics().messages_sent;
    owner.set(jet, "fuel", f64::NAN).unwrap();
    owner.flush().unwrap();
    owner.set(jet, "code", 7).unwrap();
    owner.set(jet, "fuel", 2.0).unwrap();
    owner.set(jet, "fuel", 1.0).unwrap();
    expect(&mut owner, &mut watcher, &["reflect jet fuel+code"]);
    assert_eq!(owner.statistics().messages_sent - before, 1);
    assert_eq!(watcher.object(jet).unwrap().get("fuel"), Some(&Value::Float(1.0)));
}

#[test]
fn a_rate_limit_merges_changes_and_the_last_arrives() {
    let line = Line::new();
    let mut federate = line.alone();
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
    assert_eq!(story_until(&mut federate, 99.0), ["42 reflect car load", "43 remove car Deleted"]);
}

#[test]
fn many_subscriptions_share_one_copy() {
    let line = Line::new();
    let (mut owner, mut watcher) = line.pair();
    let report = owner.create("Report", "report", [("scan", vec![7_u8; 1000].into())]).unwrap();
    let ids = [(); 3].map(|()| watcher.subscribe(Subscription::to("Report")).unwrap());
    let bytes_of = |event: Event| match event {
        Event::Discover { object, .. } => std::ptr::from_ref(object.get("scan").unwrap()),
        other => panic!("{other:?}"),
    };
    let places: Vec<_> = watch(&mut owner, &mut watcher, 3).into_iter().map(bytes_of).collect();
    assert_eq!(places, [places[0]; 3]);
    assert_eq!(watcher.statistics().copies, 1);

    for (ended, id) in ids.into_iter().enumerate() {
        watcher.unsubscribe(id).unwrap();
        expect(&mut owner, &mut watcher, &["remove report Unmatched"]);
        assert_eq!(watcher.object(report).is_some(), ended < 2);
    }
    watcher.flush().unwrap();
    assert_eq!(watcher.statistics().copies, 0);
}

#[test]
fn objects_are_looked_up_by_class_name_id_and_owner() {
    let line = Line::new();
    let (mut owner, mut watcher) = line.pair();
    let viper = owner.create("Fighter", "viper", [place(1.0, 1.0)]).unwrap();
    owner.create("Ship", "twin", []).unwrap();
    let own = watcher.create("Car", "twin", []).unwrap();
    watcher.subscribe(Subscription::to("Entity")).unwrap();
    watch(&mut owner, &mut watcher, 2);

    fn classes<'a>(objects: impl Iterator<Item = &'a Object>) -> Vec<&'a str> {
        let mut classes: Vec<_> = objects.map(Object::class).collect();
        classes.sort_unstable();
        classes
    }
    assert_eq!(classes(watcher.objects_of("Aircraft").unwrap()), ["Fighter"]);
    assert_eq!(classes(watcher.objects_named("twin")), ["Car", "Ship"]);
    assert_eq!(classes(watcher.objects_owned_by(owner.id())), ["Fighter", "Ship"]);
    assert_eq!(
        watcher.object(viper).unwrap().position_at(watcher.now()),
        Some(Position::new(1.0, 1.0))
    );

    watcher.delete(own).unwrap();
    owner.delete(viper).unwrap();
    expect(&mut owner, &mut watcher, &["remove viper Deleted"]);
    assert_eq!(
        classes(watcher.objects_named("twin").chain(watcher.objects_of("Fighter").unwrap())),
        ["Ship"]
    );
}

#[test]
fn the_owner_applies_a_proposal_and_everyone_sees_it() {
    let line = Line::new();
    let ((mut owner, mut proposer), mut bystander) = (line.pair(), line.join(1, "bystander"));
    let ship = owner.create("Ship", "ship", [("afloat", true.into())]).unwrap();
    for watcher in [&mut proposer, &mut bystander] {
        watcher.subscribe(Subscription::to("Ship")).unwrap();
        expect(&mut owner, watcher, &["discover ship"]);
    }
    proposer.propose(ship, "afloat", false).unwrap();
    expect(&mut proposer, &mut owner, &["watcher proposed ship afloat"]);
    for watcher in [&mut proposer, &mut bystander] {
        expect(&mut owner, watcher, &["reflect ship afloat"]);
        assert_eq!(watcher.object(ship).unwrap().get("afloat"), Some(&Value::Bool(false)));
    }
}

#[test]
fn what_an_owner_did_last_is_seen_even_if_it_is_read_together_with_the_end() {
    let line = Line::new();
    let (mut owner, mut watcher) = line.pair();
    let mut witness = line.pipe(2, "witness");
    witness.subscribe(Topic::new("class Aircraft"), ..).unwrap();
    witness.sync().unwrap();
    let jet = owner.create("Aircraft", "jet", [place(0.0, 0.0)]).unwrap();
    watcher.subscribe(Subscription::to("Aircraft")).unwrap();
    expect(&mut owner, &mut watcher, &["discover jet"]);

    owner.set(jet, "fuel", 0.0).unwrap();
    owner.flush().unwrap();
    owner.delete(jet).unwrap();
    owner.flush().unwrap();
    owner.create("Aircraft", "glider", [place(0.0, 0.0)]).unwrap();
    owner.close().unwrap();
    while !matches!(
        witness.recv_timeout(PATIENCE).unwrap().unwrap(),
        fedmesh_pipes::Event::Left(..)
    ) {}

    let deadline = watcher.now() + PATIENCE;
    let mut story = Vec::new();
    while let Some(event) =
        watcher.next(deadline).unwrap().filter(|it| !matches!(it, Event::Left { .. }))
    {
        story.push(words(&event));
    }
    assert_eq!(
        story,
        ["reflect jet fuel", "remove jet Deleted", "discover glider", "remove glider OwnerLeft"]
    );
}
