//! Checks that outlines and centres agree with the regions and cells that they describe.

use fastrand::Rng;
use fedmesh_interest::{Area, Coordinate, Dimension, Outline, Space, Theater, TheaterBox};

use crate::samples::{self, Point};

#[test]
fn an_outline_holds_every_point_of_its_region_that_lies_in_a_theater() {
    let random = &mut Rng::with_seed(1);
    for _ in 0..5000 {
        let (space, point) = (samples::space(random), Point::any(random));
        let (region, place) = (point.region_around(&space, random), point.position);
        if space.region().with("place", place).unwrap().is_empty() {
            continue;
        }
        let Some(Outline::Theaters(boxes)) = region.outline(0) else { panic!("{region:?}") };
        let contains = |TheaterBox {
                            latitudes: [south, north], longitudes: [west, east], ..
                        }: &TheaterBox| {
            let is_within_longitudes =
                (place.longitude - west + 1e-6).rem_euclid(360.0) <= east - west + 2e-6;
            (south - 1e-6..=north + 1e-6).contains(&place.latitude)
                && (is_within_longitudes || place.latitude.abs() > 89.999_999)
        };
        assert!(boxes.iter().any(contains), "{place:?} of {region:?} is not in {boxes:?}");
    }
}

#[test]
fn an_outline_is_clipped_to_each_theater_that_it_touches() {
    let theaters = [
        Theater::new("pacific", 10.0..=50.0, 125.0..=-150.0),
        Theater::new("europe", 35.0..=70.0, -10.0..=40.0),
    ];
    let space =
        Space::new("s", [Dimension::theaters("place", theaters).resolutions([500.0])]).unwrap();
    let region = space.region().with("place", Area::rectangle(0.0..=20.0, 170.0..=-100.0)).unwrap();
    let expected =
        TheaterBox { theater: "pacific", latitudes: [10.0, 20.0], longitudes: [170.0, 210.0] };
    assert_eq!(region.outline(0), Some(Outline::Theaters(vec![expected])));
    assert_eq!(space.nowhere().outline(0), None);
    assert_eq!(region.outline(1), None);
}

#[test]
fn the_middle_of_a_cell_lies_in_that_cell() {
    let theaters = [
        Theater::new("pacific", 10.0..=50.0, 125.0..=-150.0),
        Theater::new("arctic", 60.0..=90.0, -180.0..=180.0),
    ];
    let dimensions = [
        Dimension::theaters("place", theaters).resolutions([700.0]),
        Dimension::numeric("x", -10.0..=90.0).resolutions([45.0]),
        Dimension::category("channel", 10).resolutions([3.0]),
    ];
    let space = Space::new("s", dimensions).unwrap();
    for cell in 0..space.cell_count() {
        let mut region = space.region();
        for (index, dimension) in space.dimensions().iter().enumerate() {
            let coordinate = space.middle_of_cell(cell, index).unwrap();
            region = match coordinate {
                Coordinate::Number(number) => region.with(dimension.name(), number).unwrap(),
                Coordinate::Place(place) => region.with(dimension.name(), place).unwrap(),
            };
            assert_eq!(region.middle(index), Some(coordinate));
        }
        assert_eq!(region.cells(), cell.into());
    }
    assert_eq!(space.middle_of_cell(space.cell_count(), 0), None);
}
