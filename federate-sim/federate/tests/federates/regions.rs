//! No ghosts and no gaps, as objects and regions move.

use fedmesh_federate::{Curve, Script, Subscription, Value};

use crate::exercise::*;

#[test]
fn a_region_that_moves_over_a_silent_object_discovers_it_once_even_where_another_listens() {
    let line = Line::new();
    let ((mut owner, mut watcher), mut neighbour) = (line.pair(), line.join(2, "neighbour"));
    let car = owner.create("Car", "car", [km(55.0), ("load", 1.into())]).unwrap();
    neighbour.subscribe(cars_within(&neighbour, 50.0, 59.0)).unwrap();
    expect(&mut owner, &mut neighbour, &["discover car"]);
    let region = watcher.subscribe(cars_within(&watcher, 0.0, 9.0)).unwrap();
    owner.set(car, "load", 2).unwrap();
    expect(&mut owner, &mut neighbour, &["reflect car load"]);

    watcher.resubscribe(region, cars_within(&watcher, 54.0, 56.0)).unwrap();
    expect(&mut owner, &mut watcher, &["discover car"]);
    assert_eq!(watcher.object(car).unwrap().get("load"), Some(&Value::Integer(2)));
    // Neither has had any other event before this one.
    owner.set(car, "km", 95.0).unwrap();
    for subscriber in [&mut watcher, &mut neighbour] {
        expect(&mut owner, subscriber, &["remove car Unmatched"]);
        assert_eq!(subscriber.statistics().copies, 0);
    }
}

#[test]
fn an_object_in_the_cell_but_not_the_region_is_held_and_not_discovered() {
    let line = Line::new();
    let (mut owner, mut watcher) = line.pair();
    let near = owner.create("Car", "near", [km(58.0)]).unwrap();
    owner.create("Car", "far", [km(5.0)]).unwrap();
    owner.create("Car", "inside", [km(51.0)]).unwrap();
    watcher.subscribe(cars_within(&watcher, 50.0, 52.0)).unwrap();
    expect(&mut owner, &mut watcher, &["discover inside"]);
    assert_eq!((watcher.statistics().copies, watcher.object(near).is_some()), (2, false));
    owner.set(near, "km", 52.0).unwrap();
    expect(&mut owner, &mut watcher, &["discover near"]);
}

#[test]
fn an_object_in_both_the_old_region_and_the_new_stays_discovered_through_the_move() {
    let line = Line::new();
    let (mut owner, mut watcher) = line.pair();
    // With no place yet, they are all along the road.
    let [stays, goes] = ["stays", "goes"].map(|name| owner.create("Car", name, []).unwrap());
    let region = watcher.subscribe(cars_within(&watcher, 0.0, 5.0)).unwrap();
    watch(&mut owner, &mut watcher, 2);
    watcher.resubscribe(region, cars_within(&watcher, 90.0, 95.0)).unwrap();
    watcher.sync().unwrap();
    owner.delete(goes).unwrap();
    expect(&mut owner, &mut watcher, &["remove goes Deleted"]);
    owner.set(stays, "load", 1).unwrap();
    expect(&mut owner, &mut watcher, &["reflect stays load"]);
}

#[test]
fn only_a_subscription_with_no_region_sees_what_is_outside_the_space() {
    let line = Line::new();
    let mut federate = line.alone();
    let car = federate.create("Car", "car", [km(50.0)]).unwrap();
    federate.subscribe(cars_within(&federate, 0.0, 100.0)).unwrap();
    federate.subscribe(Subscription::to("Car")).unwrap();
    assert_eq!(story_until(&mut federate, 5.0).len(), 2);
    federate.set(car, "km", 150.0).unwrap();
    assert_eq!(story_until(&mut federate, 9.0), ["7 remove car Unmatched", "7 reflect car km"]);
}

#[test]
fn an_object_on_a_curve_is_discovered_while_it_passes_through_a_region() {
    let line = Line::new();
    let mut federate = line.alone();
    let drive = Script::new(seconds(0.0), Curve::polynomial([0.0, 0.1])).unwrap();
    federate.create("Car", "car", [("km", drive.into())]).unwrap();
    federate.subscribe(cars_within(&federate, 40.0, 60.0)).unwrap();
    let events = events_until(&mut federate, seconds(2000.0));
    assert_eq!(
        events.iter().map(words).collect::<Vec<_>>(),
        ["discover car", "remove car Unmatched"]
    );
    let [from, to] = [0, 1].map(|at| events[at].time().as_secs_f64());
    assert!((390.0..=400.0).contains(&from) && (600.0..=610.0).contains(&to), "{from} {to}");
}

#[test]
fn an_object_that_shrinks_from_the_whole_world_to_a_point_leaves_the_other_regions() {
    let line = Line::new();
    let (mut owner, mut watcher) = line.pair();
    let ship = owner.create("Ship", "ship", []).unwrap();
    let channel = watcher.space("world").unwrap().parse_region("place=50,0~100").unwrap();
    watcher.subscribe(Subscription::to("Ship").within(channel)).unwrap();
    expect(&mut owner, &mut watcher, &["discover ship"]);
    owner.set(ship, "place", place(-50.0, 170.0).1).unwrap();
    expect(&mut owner, &mut watcher, &["remove ship Unmatched"]);
}
