//! As objects and regions move, no stale object remains and no matching object is missed.

use fedmesh_federate::{Curve, Script, Subscription, Value};

use crate::support::*;

#[test]
fn a_region_that_moves_over_an_unchanging_object_discovers_it_once_even_in_a_shared_cell() {
    let network = Network::new();
    let ((mut owner, mut subscriber), mut neighbour) =
        (network.pair(), network.join(2, "neighbour"));
    let car = owner.create("Car", "car", [km(55.0), ("load", 1.into())]).unwrap();
    neighbour.subscribe(cars_within(&neighbour, 50.0, 59.0)).unwrap();
    expect(&mut owner, &mut neighbour, &["discover car"]);
    let region = subscriber.subscribe(cars_within(&subscriber, 0.0, 9.0)).unwrap();
    owner.set(car, "load", 2).unwrap();
    expect(&mut owner, &mut neighbour, &["reflect car load"]);

    subscriber.resubscribe(region, cars_within(&subscriber, 54.0, 56.0)).unwrap();
    expect(&mut owner, &mut subscriber, &["discover car"]);
    assert_eq!(subscriber.object(car).unwrap().get("load"), Some(&Value::Integer(2)));
    // `expect` also shows that neither subscriber has had any other event since its last check.
    owner.set(car, "km", 95.0).unwrap();
    for subscriber in [&mut subscriber, &mut neighbour] {
        expect(&mut owner, subscriber, &["remove car Unmatched"]);
        assert_eq!(subscriber.statistics().copies, 0);
    }
}

#[test]
fn an_object_in_the_cell_but_not_the_region_is_held_and_not_discovered() {
    let network = Network::new();
    let (mut owner, mut subscriber) = network.pair();
    let near = owner.create("Car", "near", [km(58.0)]).unwrap();
    owner.create("Car", "far", [km(5.0)]).unwrap();
    owner.create("Car", "inside", [km(51.0)]).unwrap();
    subscriber.subscribe(cars_within(&subscriber, 50.0, 52.0)).unwrap();
    expect(&mut owner, &mut subscriber, &["discover inside"]);
    assert_eq!((subscriber.statistics().copies, subscriber.object(near).is_some()), (2, false));
    owner.set(near, "km", 52.0).unwrap();
    expect(&mut owner, &mut subscriber, &["discover near"]);
}

#[test]
fn an_object_in_both_the_old_region_and_the_new_stays_discovered_through_the_move() {
    let network = Network::new();
    let (mut owner, mut subscriber) = network.pair();
    // A car with no `km` value spans the whole road, and so matches both regions.
    let [stays, goes] = ["stays", "goes"].map(|name| owner.create("Car", name, []).unwrap());
    let region = subscriber.subscribe(cars_within(&subscriber, 0.0, 5.0)).unwrap();
    collect_events(&mut owner, &mut subscriber, 2);
    subscriber.resubscribe(region, cars_within(&subscriber, 90.0, 95.0)).unwrap();
    subscriber.sync().unwrap();
    owner.delete(goes).unwrap();
    expect(&mut owner, &mut subscriber, &["remove goes Deleted"]);
    owner.set(stays, "load", 1).unwrap();
    expect(&mut owner, &mut subscriber, &["reflect stays load"]);
}

#[test]
fn only_a_subscription_with_no_region_sees_what_is_outside_the_space() {
    let network = Network::new();
    let mut federate = network.join_alone();
    let car = federate.create("Car", "car", [km(50.0)]).unwrap();
    federate.subscribe(cars_within(&federate, 0.0, 100.0)).unwrap();
    federate.subscribe(Subscription::to("Car")).unwrap();
    assert_eq!(log_until(&mut federate, 5.0).len(), 2);
    federate.set(car, "km", 150.0).unwrap();
    assert_eq!(log_until(&mut federate, 9.0), ["7 remove car Unmatched", "7 reflect car km"]);
}

#[test]
fn an_object_on_a_curve_is_discovered_while_it_passes_through_a_region() {
    let network = Network::new();
    let mut federate = network.join_alone();
    let drive = Script::new(seconds(0.0), Curve::polynomial([0.0, 0.1])).unwrap();
    federate.create("Car", "car", [("km", drive.into())]).unwrap();
    federate.subscribe(cars_within(&federate, 40.0, 60.0)).unwrap();
    let events = events_until(&mut federate, seconds(2000.0));
    assert_eq!(
        events.iter().map(describe).collect::<Vec<_>>(),
        ["discover car", "remove car Unmatched"]
    );
    let [from, to] = [0, 1].map(|at| events[at].time().as_secs_f64());
    assert!((390.0..=400.0).contains(&from) && (600.0..=610.0).contains(&to), "{from} {to}");
}

#[test]
fn an_object_that_shrinks_from_the_whole_world_to_a_point_leaves_the_other_regions() {
    let network = Network::new();
    let (mut owner, mut subscriber) = network.pair();
    let ship = owner.create("Ship", "ship", []).unwrap();
    let channel = subscriber.space("world").unwrap().parse_region("place=50,0~100").unwrap();
    subscriber.subscribe(Subscription::to("Ship").within(channel)).unwrap();
    expect(&mut owner, &mut subscriber, &["discover ship"]);
    owner.set(ship, "place", place(-50.0, 170.0).1).unwrap();
    expect(&mut owner, &mut subscriber, &["remove ship Unmatched"]);
}
