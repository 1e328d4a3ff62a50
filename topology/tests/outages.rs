//! Tests of `Topology::links`, and of which routers are cut off when several are lost.

use fedmesh_topology::{ShapeKind, Topology};

fn network(routers: usize, shapes: &str) -> Topology {
    let fields = format!("routers: [Router(name: \"r[1-{routers}]\")], network: [{shapes}]");
    Topology::parse(&format!("Federation(name: \"f\", {fields})"), "f.ron").unwrap()
}

/// Returns a line for each lost router, such as `r1:r5,r8` if losing `r1` cuts off `r5` and `r8`.
fn losses(topology: &Topology, lost: &[&str]) -> Vec<String> {
    let losses = topology.losses(|router| lost.contains(&router.name()));
    let lines = losses.iter().map(|loss| {
        let names: Vec<_> = loss.cuts_off.iter().map(|router| router.name()).collect();
        format!("{}:{}", loss.router.name(), names.join(","))
    });
    lines.collect()
}

#[test]
fn a_pair_of_routers_has_one_link_however_many_connections_it_has() {
    let topology = network(
        4,
        r#"Mesh(members: ["r1", "r2"]), Tree(parent: "r1", children: ["r3"], standby: "r2"),
        Link(from: "r4", to: "r2", at_from: [Source, Persistent], at_to: [Sink])"#,
    );
    let links = topology.links().into_iter();
    let links: Vec<_> = links.map(|it| (it.ends, it.kind, it.is_standby, it.is_one_way)).collect();
    let expected = [
        ([0, 1], ShapeKind::Mesh, false, false),
        ([0, 2], ShapeKind::Tree, false, false),
        ([1, 2], ShapeKind::Tree, true, false),
        ([1, 3], ShapeKind::Link, false, true),
    ];
    assert_eq!(links, expected);
}

#[test]
fn only_the_lost_routers_on_the_path_are_blamed() {
    let topology = network(
        8,
        r#"Mesh(members: ["r[1-4]"]), Tree(parent: "r1", children: ["r5"]),
        Tree(parent: "r5", children: ["r[6-7]"]), Tree(parent: "r7", children: ["r8"])"#,
    );
    assert_eq!(losses(&topology, &["r1", "r6", "r7"]), ["r1:r5,r8", "r6:", "r7:r8"]);
    assert_eq!(losses(&topology, &[]), [""; 0]);
}

#[test]
fn children_are_cut_off_only_when_both_their_parents_are_lost() {
    let topology = network(
        6,
        r#"Mesh(members: ["r[1-4]"]), Tree(parent: "r1", children: ["r[5-6]"], standby: "r2")"#,
    );
    assert_eq!(losses(&topology, &["r1"]), ["r1:"]);
    assert_eq!(losses(&topology, &["r2"]), ["r2:"]);
    assert_eq!(losses(&topology, &["r1", "r2"]), ["r1:r5,r6", "r2:r5,r6"]);
}

#[test]
fn a_corner_of_a_hypercube_is_cut_off_by_the_loss_of_all_its_partners() {
    let topology = network(8, r#"Hypercube(members: ["r[1-8]"])"#);
    assert_eq!(losses(&topology, &["r2", "r3"]), ["r2:", "r3:"]);
    let all_three = losses(&topology, &["r2", "r3", "r5"]);
    assert!(all_three.iter().any(|line| line.ends_with(":r1")), "{all_three:?}");
}
