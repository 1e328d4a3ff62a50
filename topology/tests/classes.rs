//! Tests of the classes in a topology file.

use fedmesh_interest::{ClassDeclaration, ValueKind};
use fedmesh_topology::Topology;

fn with_classes(classes: &str) -> Result<Topology, fedmesh_topology::Error> {
    let text = format!(
        r#"Federation(name: "f", routers: [Router(name: "a")],
        spaces: [Space(name: "road", dimensions: [Numeric(name: "km", range: (0, 9), resolutions: [1])])],
        interactions: [Class(name: "Crash")],
        classes: [Class(name: "Car", space: "road", attributes: {{"km": Float}}),
        {classes}])"#
    );
    Topology::parse(&text, "f.ron")
}

#[test]
fn a_subclass_has_the_attributes_and_space_of_ancestors_declared_in_any_order() {
    let topology = with_classes(
        r#"Class(name: "Coach", parent: "Bus", attributes: {"stops": List(String), "beds": Integer}),
           Class(name: "Bus", parent: "Car")"#,
    );
    let topology = topology.unwrap();
    let coach = &topology.classes()[1];
    let names: Vec<_> = coach.attributes().iter().map(|(name, _)| name).collect();
    assert_eq!(names, ["km", "stops", "beds"]);
    assert_eq!(coach.attributes()[1].1, ValueKind::List(ValueKind::String.into()));
    assert!(coach.is_a("Car") && !coach.is_a("Crash") && coach.space().is_some());

    let encoded = topology.plan("a").unwrap().declarations.get("class Coach").unwrap().clone();
    assert_eq!(ClassDeclaration::decode(&encoded).unwrap().encode(), encoded);
}

#[test]
fn a_faulty_class_is_refused_with_its_line_and_the_cause() {
    for (class, cause) in [
        (r#"Class(name: "Car")"#, "declared twice"),
        (r#"Class(name: "a b")"#, "cannot name any class"),
        (r#"Class(name: "X", parent: "Cra")"#, r#"the ancestor "Cra" is no class"#),
        (r#"Class(name: "X", parent: "Crash")"#, "is no class"),
        (r#"Class(name: "X", parent: "X")"#, "descends from itself"),
        (r#"Class(name: "X", space: "rod")"#, r#"no space "rod""#),
        (r#"Class(name: "X", parent: "Car", space: "road")"#, "both a parent and a space"),
        (r#"Class(name: "X", parent: "Car", attributes: {"km": Float})"#, "is there twice"),
        (r#"Class(name: "X", space: "road", attributes: {"km": String})"#, "cannot place it"),
        (r#"Class(name: "X", attributes: {"a": List(List(Bool))})"#, "list of lists"),
        (r#"Class(name: "X", attributes: {"a": Flaot})"#, "unknown word `Flaot`"),
    ] {
        let error = with_classes(class).unwrap_err().to_string();
        assert!(error.contains(cause) && error.contains("f.ron:5:"), "{class}: {error}");
    }
    assert!(
        with_classes(r#"Class(name: "Crash")"#).unwrap_err().to_string().contains("is there twice")
    );
}
