//! Checks that a message sent to a region reaches every subscriber whose region overlaps it.
//! Routing by cells is approximate, so other subscribers may receive the message too.

use fastrand::Rng;
use fedmesh_interest::{Address, Area, Cells, Dimension, Kilometers, Position, Space, Topic};
use proptest::prelude::*;

use crate::samples::{self, EARTH_RADIUS_KM, Point};

const TRACKS: Topic = Topic::new("tracks");

fn globe(resolution: f64) -> Space {
    Space::new("globe", [Dimension::globe("place").resolutions([resolution])]).unwrap()
}

proptest! {
    #[test]
    fn regions_that_share_a_point_overlap_and_a_message_to_one_reaches_the_other(seed: u64) {
        let random = &mut Rng::with_seed(seed);
        let space = samples::space(random);
        for _ in 0..40 {
            let point = Point::any(random);
            if space.region().with("place", point.position).unwrap().is_empty() {
                continue;
            }
            let [update, subscription] = [(); 2].map(|()| point.region_around(&space, random));
            prop_assert!(update.overlaps(&subscription), "{point:?}\n{update}\n{subscription}");
            let (destination, wanted) = (update.destination(TRACKS).unwrap(), subscription.subscription_cells());
            let address = Address::from(&destination);
            prop_assert!(address.cells().count() <= Address::MOST_CELLS);
            prop_assert!(address.cells().any(|cell| wanted.contains(cell)), "{point:?}\n{update}\n{subscription}");
        }
    }

    #[test]
    fn a_region_reads_back_from_its_text_and_from_its_address(seed: u64) {
        let random = &mut Rng::with_seed(seed);
        let space = samples::space(random);
        let region = samples::any_region(&space, random);
        prop_assert_eq!(&Space::decode(&space.encode()).unwrap(), &space);
        prop_assert_eq!(space.parse_region(&region.to_string()).unwrap().cells(), region.cells());
        if let Ok(destination) = region.destination(TRACKS) {
            prop_assert_eq!(space.parse_region(&region.to_string()).unwrap(), region.clone());
            prop_assert_eq!(space.region_of(Address::from(&destination)), Some(region));
            prop_assert_eq!(globe(500.0).region_of(Address::from(&destination)), None);
        } else {
            prop_assert!(region.is_empty());
        }
    }

    /// Checks that routing is selective, because an implementation that delivered every message to
    /// everyone would pass the test for missed messages.
    #[test]
    fn a_circle_neither_overlaps_nor_shares_a_cell_with_a_distant_point(seed: u64) {
        let (random, space) = (&mut Rng::with_seed(seed), globe(500.0));
        let (centre, range) = (Point::any(random).position, random.f64().powi(2) * 20_000.0);
        let area = Area::circle(centre.latitude, centre.longitude, Kilometers(range));
        let circle = space.region().with("place", area).unwrap();
        let cells = circle.cells();
        for other in std::iter::repeat_with(|| Point::any(random).position).take(100) {
            let (point, beyond) = (space.region().with("place", other).unwrap(), EARTH_RADIUS_KM * samples::angle(centre, other) - range);
            let (latitude, longitude) = (other.latitude, other.longitude);
            let point_box = space.region().with("place", Area::rectangle(latitude..=latitude, longitude..=longitude)).unwrap();
            prop_assert_eq!([circle.overlaps(&point), circle.overlaps(&point_box)], [beyond <= 0.0; 2]);
            // Every cell is less than 900 km across, so a point that is at least that far outside
            // the circle shares no cell with it.
            let shares_a_cell = point.cells().ranges().flatten().any(|cell| cells.contains(cell));
            prop_assert!(beyond < 900.0 || !shares_a_cell, "{circle} and {point}");
        }
    }
}

#[test]
fn a_point_takes_one_cell_and_the_whole_world_one_run() {
    let space = globe(500.0);
    assert_eq!(space.region().with("place", Position::new(51.5, 0.1)).unwrap().cells().len(), 1);
    // 20,016 km is just over half the Earth's circumference. A sphere of radius 7,000 km that is
    // centred on the surface contains the Earth's centre, so its footprint is the whole surface.
    for whole in
        ["all", "place=globe", "place=-90..90,-180..180", "place=12,34~20016", "place=0,0,0~7000"]
    {
        assert_eq!(space.parse_region(whole).unwrap().cells(), Cells::from(0..2044), "{whole}");
    }
}

#[test]
fn a_box_across_the_date_line_goes_the_short_way() {
    let space = globe(500.0);
    let region = |text| space.parse_region(text).unwrap();
    let straddling = region("place=1..2,179..-179");
    assert_eq!(straddling.cells().len(), 2);
    assert!(
        straddling.overlaps(&region("place=1.5,-180"))
            && !straddling.overlaps(&region("place=1.5,0"))
    );
}
