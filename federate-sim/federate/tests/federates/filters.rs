//! Filters: each kind of condition, and how conditions combine.

use fedmesh_federate::{
    Area, Curve, Expression, Federate, FederateId, Filter, Interaction, ObjectId, Script,
    Subscription, Value,
};

use crate::support::*;

fn fleet(federate: &mut Federate) -> ObjectId {
    let aircraft = |at, team: &str, fuel: f64, code: i64| {
        [place(at, at), ("team", team.into()), ("fuel", fuel.into()), ("code", code.into())]
    };
    federate.create("Aircraft", "a", aircraft(1.0, "red", 10.0, 0b001)).unwrap();
    federate.create("Fighter", "b", aircraft(2.0, "blue", 20.0, 0b010)).unwrap();
    federate.create("Aircraft", "c", aircraft(3.0, "red", 30.0, 0b110)).unwrap()
}

/// Returns the concatenated names of the entities that pass a filter.
fn passed(federate: &mut Federate, filter: Filter) -> String {
    let id = federate.subscribe(Subscription::to("Entity").filter(filter)).unwrap();
    let events = events_until(federate, federate.now() + LOOKAHEAD);
    federate.unsubscribe(id).unwrap();
    events_until(federate, federate.now() + LOOKAHEAD);
    events.iter().map(|event| describe(event).replace("discover ", "")).collect()
}

#[test]
fn each_kind_of_expression_picks_its_objects() {
    let network = Network::new();
    let mut federate = network.join_alone();
    let c = fleet(&mut federate);
    let on = |attribute, expression| Filter::new().with(attribute, expression);
    for (filter, names) in [
        (on("place", Expression::theater(Area::rectangle(1.5..=3.0, 0.0..=2.5))), "b"),
        (on("fuel", Expression::interval(20.0..=30.0)), "bc"),
        (on("code", Expression::interval(0.0..=1.0)), "a"),
        (on("code", Expression::numeric(2)), "b"),
        (on("code", Expression::enumerated([1, 6])), "ac"),
        (on("team", Expression::enumerated(["blue"])), "b"),
        (on("code", Expression::bit_field(0b010)), "bc"),
        (on("team", Expression::string("ed")), "ac"),
        (Filter::new().owner(federate.id()), "abc"),
        (Filter::new().owner(FederateId::from_bits(1)), ""),
        (Filter::new().object_id(c), "c"),
        (Filter::new().object_name("a").object_name("b"), "ab"),
    ] {
        assert_eq!(passed(&mut federate, filter.clone()), names, "{filter:?}");
    }
}

#[test]
fn every_attribute_needs_one_passing_expression_and_a_missing_attribute_passes() {
    let network = Network::new();
    let mut federate = network.join_alone();
    fleet(&mut federate);
    federate
        .create("Ship", "s", [("team", "red".into()), ("crew", Value::from_iter(["Ana", "Bo"]))])
        .unwrap();
    federate.create("Fighter", "u", []).unwrap();
    let either =
        Filter::new().with("code", Expression::numeric(1)).with("code", Expression::numeric(2));
    assert_eq!(passed(&mut federate, either.clone()), "absu");
    let both = either.with("team", Expression::string("red"));
    assert_eq!(passed(&mut federate, both.clone()), "asu");
    assert_eq!(passed(&mut federate, both.clone().with("crew", Expression::string("Bo"))), "asu");
    assert_eq!(passed(&mut federate, both.with("crew", Expression::string("Cy"))), "au");
}

#[test]
fn a_filter_is_evaluated_again_when_the_object_or_filter_changes_and_as_a_script_runs() {
    let network = Network::new();
    let mut federate = network.join_alone();
    let jet =
        federate.create("Aircraft", "jet", [place(0.0, 0.0), ("fuel", 100.0.into())]).unwrap();
    let with_fuel = |range| {
        Subscription::to("Aircraft").filter(Filter::new().with("fuel", Expression::interval(range)))
    };
    let id = federate.subscribe(with_fuel(0.0..=50.0)).unwrap();
    assert_eq!(log_until(&mut federate, 10.0), [""; 0]);
    federate.set(jet, "fuel", 40.0).unwrap();
    assert_eq!(log_until(&mut federate, 20.0), ["12 discover jet"]);
    federate.resubscribe(id, with_fuel(-999.0..=10.0)).unwrap();
    assert_eq!(log_until(&mut federate, 30.0), ["22 remove jet Unmatched"]);

    federate
        .set(jet, "fuel", Script::new(seconds(40.0), Curve::polynomial([40.0, -1.0])).unwrap())
        .unwrap();
    let events = events_until(&mut federate, seconds(200.0));
    assert_eq!(events.iter().map(describe).collect::<Vec<_>>(), ["discover jet"]);
    assert!((seconds(70.0)..=seconds(80.0)).contains(&events[0].time()));
}

#[test]
fn interactions_are_filtered_by_parameters_and_sender() {
    let network = Network::new();
    let mut federate = network.join_alone();
    let heavy = Filter::new().with("tons", Expression::interval(5.0..=f64::INFINITY));
    federate
        .subscribe(Subscription::to("Blast").filter(heavy.clone().owner(federate.id())))
        .unwrap();
    federate
        .subscribe(Subscription::to("Blast").filter(heavy.owner(FederateId::from_bits(1))))
        .unwrap();
    for (time, tons) in [(3.0, Some(1.0)), (4.0, Some(9.0)), (5.0, None)] {
        let blast = Interaction::new("Blast").at(seconds(time));
        federate
            .send(tons.into_iter().fold(blast, |blast, tons| blast.with("tons", tons)))
            .unwrap();
    }
    assert_eq!(log_until(&mut federate, 9.0), ["4 Blast from alone", "5 Blast from alone"]);
}
