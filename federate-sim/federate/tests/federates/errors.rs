//! Invalid calls, and the errors that they return.

use std::time::Duration;

use fedmesh_federate::{
    Error, Expression, Federate, Filter, Interaction, Kilometers, Position, Settings, Subscription,
    Value,
};

use crate::support::*;

#[track_caller]
fn assert_error_contains<T: std::fmt::Debug>(outcome: Result<T, Error>, part: &str) {
    let error = outcome.unwrap_err().to_string();
    assert!(error.contains(part), "{error}");
}

#[test]
fn a_wrong_class_attribute_or_value_is_named_and_changes_nothing() {
    let network = Network::new();
    let mut federate = network.join_alone();
    assert_error_contains(
        federate.create("Shop", "x", []),
        r#"no class of objects "Shop". Under `classes`, its topology file has Aircraft, Car"#,
    );
    assert_error_contains(federate.create("Blast", "x", []), "no class of objects");
    assert_error_contains(federate.send(Interaction::new("Ship")), "no class of interactions");
    assert_error_contains(
        federate.send(Interaction::new("Order").with("txt", "")),
        r#"no attribute "txt". It has text"#,
    );

    let ship = federate.create("Ship", "ship", []).unwrap();
    assert_error_contains(federate.set(ship, "afloat", 1), "it takes Bool, not Integer");
    assert_error_contains(
        federate.set(ship, "team", "green"),
        r#""green" is not one of red, blue"#,
    );
    assert_error_contains(federate.set(ship, "place", Position::new(91.0, 0.0)), "latitude 91");
    assert_error_contains(
        federate.set(ship, "crew", Value::from_iter([1])),
        "it takes String, not Integer",
    );
    assert_error_contains(
        federate.create("Car", "car", [km(f64::NAN)]),
        "NaN is not a finite number",
    );
    assert_error_contains(federate.set_if_drifted(ship, "afloat", true, f64::NAN), "tolerance");
    assert_eq!(federate.object(ship).unwrap().attributes().count(), 0);
    assert_eq!(federate.objects_owned_by(federate.id()).count(), 1);

    federate.delete(ship).unwrap();
    assert_eq!(federate.delete(ship), Err(Error::NotOwned(ship)));
    assert_eq!(federate.propose(ship, "afloat", true), Err(Error::NoObject(ship)));
}

#[test]
fn a_subscription_that_could_never_work_is_refused() {
    let network = Network::new();
    let mut federate = network.join_alone();
    let unplaced = federate.create("Ship", "ship", []).unwrap();
    let (ships, road) = (Subscription::to("Ship"), federate.space("road").unwrap().region());
    let filtered = |attribute, expression| {
        Subscription::to("Entity").filter(Filter::new().with(attribute, expression))
    };
    for (subscription, expected) in [
        (ships.clone().within(road), "of the space road, and that of Ship is world"),
        (ships.clone().around(unplaced, Kilometers(1.0)), "needs a position"),
        (ships.clone().near(Position::default(), Kilometers(-1.0)), "range -1 km"),
        (ships.clone().near(Position::new(f64::NAN, 0.0), Kilometers(1.0)), "NaN"),
        (
            Subscription::to("Car").near(Position::default(), Kilometers(1.0)),
            "no Position attribute",
        ),
        (filtered("feul", Expression::numeric(1)), "neither Entity nor a subclass"),
        (filtered("fuel", Expression::bit_field(1)), "it is Float"),
        (filtered("team", Expression::enumerated(["rde"])), "rde"),
        (filtered("fuel", Expression::interval(2.0..=1.0)), "is empty"),
    ] {
        assert_error_contains(federate.subscribe(subscription), expected);
    }
    let id = federate.subscribe(ships).unwrap();
    assert_error_contains(federate.resubscribe(id, Subscription::to("Car")), "is to Ship");
    federate.unsubscribe(id).unwrap();
    assert_eq!(federate.unsubscribe(id), Err(Error::NoSubscription(id)));
}

#[test]
fn a_lookahead_of_zero_is_refused() {
    let (network, settings) = (Network::new(), Settings::default().logical_time(Duration::ZERO, 1));
    assert_error_contains(Federate::over(network.pipe(0, "f"), settings), "at least a microsecond");
}
