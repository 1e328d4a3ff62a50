//! The tutorial shows the example that is compiled, and the starter file can run it.

use crate::exercise::Line;

const EXAMPLE: &str = include_str!("../../examples/ship.rs");

#[test]
fn the_tutorial_holds_the_whole_example_in_under_40_lines() {
    assert!(include_str!("../../../../docs/guide/tutorial.md").contains(EXAMPLE));
    assert!(EXAMPLE.lines().count() < 40);
}

#[test]
fn the_starter_file_declares_the_classes_of_the_tutorial() {
    let line = Line::declaring(include_str!("../../../../deploy/src/commands/starter.ron"));
    let mut federate = line.join(0, "tutorial");
    for class in ["Ship", "Aircraft"] {
        assert!(EXAMPLE.contains(class));
        federate.create(class, "x", [crate::exercise::place(0.0, 0.0)]).unwrap();
    }
}
