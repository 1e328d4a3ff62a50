//! Checks that invalid spaces and regions are rejected with a useful error.

use fedmesh_interest::{Area, Dimension, Grid, Kilometers, Position, Side, Space, Theater, Topic};

fn space() -> Space {
    let dimensions = [
        Dimension::theaters("place", [Theater::new("north", 0.0..=90.0, -180.0..=180.0)])
            .resolutions([500.0]),
        Dimension::numeric("x", 0.0..=100.0).resolutions([10.0]),
        Dimension::enumerated("team", ["red", "blue"]),
        Dimension::category("channel", 1000).distribute(false),
    ];
    Space::new("sample", dimensions).unwrap()
}

#[test]
fn nan_infinite_and_reversed_bounds_are_errors_that_name_the_dimension() {
    let km = Kilometers;
    for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        for range in [bad..=bad, 1.0..=bad, bad..=1.0, 2.0..=1.0] {
            for dimension in ["x", "channel"] {
                let error = space().region().with(dimension, range.clone()).unwrap_err();
                assert!(error.to_string().contains(dimension), "{error}");
            }
            assert!(
                Space::new("s", [Dimension::numeric("x", range.clone()).distribute(false)])
                    .is_err()
            );
            let theater = Theater::new("t", range.clone(), 0.0..=1.0).resolutions([10.0]);
            assert!(Space::new("s", [Dimension::theaters("place", [theater])]).is_err());
            let (low, high) = range.clone().into_inner();
            for area in [
                Area::rectangle(range, 0.0..=1.0),
                Area::block(0.0..=1.0, 0.0..=1.0, km(low)..=km(high)),
            ] {
                assert!(space().region().with("place", area).is_err(), "{area}");
            }
        }
        let areas = [
            Area::rectangle(0.0..=1.0, 0.0..=bad),
            Area::circle(bad, 0.0, km(1.0)),
            Area::circle(0.0, 0.0, km(bad)),
            Area::sphere(Position::new(0.0, bad), km(1.0)),
            Area::sphere(Position::new(0.0, 0.0), km(-1.0)),
            Position::new(0.0, 0.0).at_altitude(km(bad)).into(),
        ];
        assert!(areas.into_iter().all(|area| space().region().with("place", area).is_err()));
        assert!(space().region().with_resolution("x", bad).is_err());
        assert!(Space::new("s", [Dimension::globe("place").resolutions([bad])]).is_err());
    }
}

#[test]
fn a_faulty_text_is_refused_with_its_cause() {
    for (text, cause) in [
        ("", "write `all`"),
        ("y=1", "not one of place, x, team, channel"),
        ("x = 1", "not DIMENSION=EXTENT"),
        ("x=1-5", "a range like 1..5"),
        ("x=1...5", "a range like 1..5"),
        ("x=5..1", "reversed"),
        ("x=nan", "not a finite number"),
        ("x=1 x=2", "two extents"),
        ("team=green", "not one of red, blue"),
        ("channel=1000", "not a whole number below 1000"),
        ("channel=1.5", "not a whole number"),
        ("place=91,0", "latitude 91"),
        ("place=0,181", "longitude 181"),
        ("place=1..2,3..4~5", "is no area"),
        ("place=south", "theater's name (north)"),
    ] {
        let error = space().parse_region(text).unwrap_err().to_string();
        assert!(error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn nothing_can_be_sent_to_a_region_outside_the_space() {
    for text in ["x=101..200", "place=-10,0~100", "none"] {
        let region = space().parse_region(text).unwrap();
        assert!(
            region.is_empty() && region.cells().is_empty() && !region.overlaps(&space().region())
        );
        assert!(region.destination(Topic::new("t")).unwrap_err().to_string().contains("outside"));
    }
}

#[test]
fn a_region_too_fragmented_for_an_address_can_be_subscribed_to_but_not_sent_to() {
    let odd: Vec<u32> = (1..1000).step_by(2).collect();
    let fragmented = |count: usize| space().region().with("channel", &odd[..count]).unwrap();
    assert!(fragmented(250).destination(Topic::new("t")).is_ok());
    assert!(
        fragmented(500).destination(Topic::new("t")).unwrap_err().to_string().contains("too many")
    );
    assert!(!fragmented(500).cells().is_empty());
}

#[test]
fn a_space_with_too_many_cells_is_refused_with_advice() {
    let fine = |resolution| {
        [Dimension::globe("place").resolutions([resolution]), Dimension::category("channel", 100)]
    };
    let error = Space::new("world", fine(10.0)).unwrap_err();
    assert!(error.fault().contains("in place times 100 in channel is over 67108864"), "{error}");
    assert!(error.advice().starts_with("put a coarser resolution first in place"), "{error}");
    assert!(Space::new("world", fine(1e-9)).unwrap_err().fault().contains("bands"));
    let endless = |name| Dimension::numeric(name, 0.0..=1e300).resolutions([1e-300]);
    assert!(Space::new("s", [endless("a"), endless("b")]).is_err());
    assert!(Space::new("s", [endless("a").distribute(false)]).is_err());
}

#[test]
fn a_grid_takes_no_region_of_another_space() {
    let other = Space::new("other", [Dimension::category("c", 2)]).unwrap();
    assert!(Grid::new(&space()).set(Side::Update, 0, other.region(), drop).is_err());
    assert!(!other.region().overlaps(&space().region()));
}
