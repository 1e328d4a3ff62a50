//! The delivery of interactions by class, region, range and time.

use fedmesh_federate::{Error, Event, Interaction, Kilometers, Position, Subscription, Value};

use crate::support::*;

fn blast(class: &str, latitude: f64) -> Interaction {
    Interaction::new(class).with("place", Position::new(latitude, 0.0)).with("tons", latitude)
}

#[test]
fn an_interaction_reaches_subscribers_to_its_ancestors_whose_regions_it_meets() {
    let network = Network::new();
    let (mut sender, mut subscriber) = network.pair();
    let world = subscriber.space("world").unwrap();
    subscriber
        .subscribe(Subscription::to("Blast").within(world.parse_region("place=10,0~50").unwrap()))
        .unwrap();
    subscriber.sync().unwrap();

    let wide = world.parse_region("place=20,0~1500").unwrap();
    // The subscribed region is 50 km around latitude 10. The first two blasts must not be
    // delivered: one is far away, and the other, 51 km from the centre, is in a subscribed cell but
    // outside the region. The last is far away too, but is sent to `wide`, which overlaps the
    // region.
    for interaction in [
        blast("Blast", 60.0),
        blast("Blast", 10.46),
        blast("Airburst", 10.1),
        blast("Blast", 20.0).within(wide),
    ] {
        sender.send(interaction).unwrap();
    }
    let received = |event| match event {
        Event::Interaction { interaction, .. } => {
            (interaction.class().to_owned(), interaction.get("tons").cloned())
        }
        other => panic!("{other:?}"),
    };
    let received: Vec<_> =
        collect_events(&mut sender, &mut subscriber, 2).into_iter().map(received).collect();
    assert_eq!(
        received,
        [
            ("Airburst".to_owned(), Some(Value::Float(10.1))),
            ("Blast".to_owned(), Some(Value::Float(20.0)))
        ]
    );
}

#[test]
fn an_interaction_arrives_from_a_federate_that_only_joins_sends_and_leaves() {
    let network = Network::new();
    let (mut idle, mut subscriber) = network.pair();
    subscriber.subscribe(Subscription::to("Order")).unwrap();
    subscriber.sync().unwrap();
    network.join(0, "brief").send(Interaction::new("Order").with("text", "hold")).unwrap();
    assert_eq!(describe(&collect_events(&mut idle, &mut subscriber, 1)[0]), "Order from brief");
}

#[test]
fn a_sensor_receives_the_interactions_within_its_range() {
    let network = Network::new();
    let mut federate = network.join_alone();
    federate
        .subscribe(Subscription::to("Blast").near(Position::new(0.0, 0.0), Kilometers(100.0)))
        .unwrap();
    federate.send(blast("Blast", 0.9)).unwrap();
    federate.send(blast("Airburst", 0.89)).unwrap();
    assert_eq!(log_until(&mut federate, 9.0), ["2 Airburst from alone"]);
}

#[test]
fn a_timed_interaction_reaches_those_who_subscribe_at_its_time_not_at_its_sending() {
    let logs = Network::new().run_federates(3, |number, mut federate| {
        let orders = Subscription::to("Order");
        let early = (number == 1).then(|| federate.subscribe(orders.clone()).unwrap());
        if number == 0 {
            federate.send(Interaction::new("Order").at(seconds(50.0))).unwrap();
            let refused = federate.send(Interaction::new("Order").at(seconds(1.9)));
            assert!(
                matches!(refused, Err(Error::TooEarly { earliest, .. }) if earliest == seconds(2.0))
            );
        }
        events_until(&mut federate, seconds(48.0));
        early.inspect(|&early| federate.unsubscribe(early).unwrap());
        (number == 2).then(|| federate.subscribe(orders).unwrap());
        log_until(&mut federate, 60.0)
    });
    assert_eq!(logs, [vec![], vec![], vec!["50 Order from f0"]]);
}

#[test]
fn in_real_time_an_interaction_keeps_its_time_when_its_sender_leaves() {
    let network = Network::new();
    let (mut sender, mut listener) = network.pair();
    listener.subscribe(Subscription::to("Order")).unwrap();
    listener.sync().unwrap();
    let due = sender.now() + std::time::Duration::from_secs(1);
    sender.send(Interaction::new("Order").at(due)).unwrap();
    sender.close().unwrap();
    let mut events = std::iter::from_fn(|| listener.next(due + TIMEOUT).unwrap());
    let received = events.find(|event| describe(event) == "Order from owner").unwrap();
    assert!(received.time() >= due);
}
