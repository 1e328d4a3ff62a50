//! Tests of the routing spaces in a topology file.

use fedmesh_pipes::Space;
use fedmesh_proto::Declarations;
use fedmesh_topology::Topology;

/// The example from Steinman and others, "Logically Correct Data Distribution Management in
/// SPEEDES".
const WWII: &str = r#"
    Space(name: "WWII", dimensions: [
        Theaters(name: "Place", theaters: [
            Theater(
                name: "Europe", latitude: (20, 50), longitude: (-170, -130),
                resolutions: [521.2, 154.3, 35.8, 3.7],
                altitude: Altitude(range: (0, 10), resolutions: [3.5]),
            ),
            Theater(
                name: "Pacific", latitude: (10, 50), longitude: (125, -150),
                resolutions: [936.5, 180.4, 25.3, 2.6],
                altitude: Altitude(resolutions: [1.3], distribute: false),
            ),
        ]),
        Numeric(name: "CrossSection", range: (1, 10), resolutions: [2], distribute: false),
        Enumerated(name: "ShipTypes", values: ["BattleShip", "AirCraftCarrier", "PtBoat"], distribute: false),
        Enumerated(name: "Alliances", values: ["Allies", "Axis"]),
        Category(name: "WWIICategories", count: 1000),
    ]),
    Space(name: "WWIICom", dimensions: [
        Numeric(name: "Frequency", range: (2, 3), resolutions: [1.06]),
        Enumerated(name: "CommTypes", values: ["Radio", "Voice"]),
    ]),"#;

fn with_spaces(spaces: &str) -> Result<Topology, fedmesh_topology::Error> {
    let text =
        format!("Federation(name: \"f\", routers: [Router(name: \"a\")],\nspaces: [{spaces}])");
    Topology::parse(&text, "f.ron")
}

#[test]
fn the_wwii_spaces_have_the_cells_that_their_resolutions_give() {
    let topology = with_spaces(WWII).unwrap();
    let [war, radio] = topology.spaces() else { panic!("there are two") };
    // Europe has six bands of latitude in each of three altitude layers. The Pacific has five
    // bands. Each term of a sum is the number of cells in one band. The 2 alliances and 1000
    // categories multiply the total.
    let (europe, pacific) = (3 * (6 + 6 + 7 + 7 + 8 + 8), 7 + 8 + 9 + 9 + 10);
    assert_eq!((war.cell_count(), radio.cell_count()), ((europe + pacific) * 2 * 1000, 2));

    let region = |text| war.parse_region(text).unwrap();
    let midway =
        region("Place=28.2,-177.4,0 Alliances=Axis ShipTypes=AirCraftCarrier WWIICategories=7");
    assert_eq!(midway.cells().len(), 1);
    assert!(midway.overlaps(&region("Place=28,179,5~500 CrossSection=2..4")));
    assert!(!midway.overlaps(&region("Place=Pacific ShipTypes=PtBoat")));
    assert!(region("Place=0,0").is_empty());
}

#[test]
fn a_plan_carries_each_space_whatever_way_it_is_written() {
    let plain = r#"Space(name: "s", dimensions: [Category(name: "c", count: 4)])"#;
    let spelt_out = r#"(dimensions: [ // the same
        Category(count: 4, name: "c", resolutions: [1.0], distribute: true)], name: "s")"#;
    let [first, second] = [plain, spelt_out].map(|space| with_spaces(space).unwrap());
    let declarations = first.plan("a").unwrap().declarations;
    assert_eq!(declarations, second.plan("a").unwrap().declarations);
    let encoded = Space::decode(declarations.get(&Declarations::of_space("s")).unwrap());
    assert_eq!(encoded.as_ref(), Ok(&first.spaces()[0]));
}

#[test]
fn a_faulty_space_is_refused_with_its_line() {
    let names: Vec<_> = (0..9000).map(|number| format!("v{number}")).collect();
    for (dimension, line, cause) in [
        (r#"Numeric(name: "x", range: (5, 1), resolutions: [1])"#, 4, "\"x\", the range (5, 1)"),
        (r#"Numeric(name: "x", range: (0, NaN), resolutions: [1])"#, 4, "the range (0, NaN)"),
        (r#"Numeric(name: "x", range: (0, 1))"#, 4, "no resolution"),
        (r#"Numeric(name: "x", range: (0, 9), resolutions: [1, 2])"#, 4, "resolutions [1.0, 2.0]"),
        (r#"Numeric(name: "x", range: (0, 1), resolution: [1])"#, 4, "unknown field `resolution`"),
        (r#"Numerical(name: "x")"#, 4, "unknown word `Numerical`"),
        (r#"Enumerated(name: "x", values: ["a", "a"])"#, 4, "\"a\" is there twice"),
        (r#"Enumerated(name: "x", values: ["a b"])"#, 4, "cannot name any value"),
        (r#"Category(name: "x", count: 0)"#, 4, "there are 0 values"),
        (
            "Theaters(name: \"x\", theaters: [\nTheater(name: \"t\", latitude: (0, 91))])",
            5,
            "latitude 91",
        ),
        (r#"Theaters(name: "x", resolutions: [1])"#, 2, "too many cells"),
        (r#"Category(name: "c", count: 2)"#, 2, "\"c\" is there twice"),
        (&format!(r#"Enumerated(name: "x", values: {names:?})"#), 2, "over the limit"),
    ] {
        let space = format!(
            "Space(name: \"s\", dimensions: [\nCategory(name: \"c\", count: 2),\n{dimension}])"
        );
        let error = with_spaces(&space).unwrap_err().to_string();
        assert!(error.starts_with(&format!("f.ron:{line}:")) && error.contains(cause), "{error}");
    }
    let error = with_spaces(&WWII.repeat(2)).unwrap_err().to_string();
    assert!(error.contains("the space WWII is declared twice"), "{error}");
}
