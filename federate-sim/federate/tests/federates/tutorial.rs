//! Checks that the tutorial quotes the compiled example exactly, and that the starter topology file
//! declares the example's classes.

use crate::support::Network;

const EXAMPLE: &str = include_str!("../../examples/ship.rs");

#[test]
fn the_tutorial_holds_the_whole_example_in_under_40_lines() {
    assert!(include_str!("../../../../docs/guide/tutorial.md").contains(EXAMPLE));
    assert!(EXAMPLE.lines().count() < 40);
}

#[test]
fn the_starter_file_declares_the_classes_of_the_tutorial() {
    let network =
        Network::with_topology(include_str!("../../../../deploy/src/commands/starter.ron"));
    let mut federate = network.join(0, "tutorial");
    for class in ["Ship", "Aircraft"] {
        assert!(EXAMPLE.contains(class));
        federate.create(class, "x", [crate::support::place(0.0, 0.0)]).unwrap();
    }
}
