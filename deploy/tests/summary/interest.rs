//! Checks a summary's count of subscribed topics in each cell against the regions to which other
//! federates have subscribed.

use fedmesh_federate::{Kilometers, Position, Subscription};
use fedmesh_gateways::summary::Summary;
use fedmesh_pipes::Topic;

use super::fixture::{CellBounds, SummaryFixture, cell_bounds, wrapped};

fn is_blank(summary: &Summary) -> bool {
    summary.interest.iter().all(|&topics| topics == 0)
}

/// Returns a 5 by 5 grid of positions in a cell, including its corners.
fn positions_in(CellBounds { x, y, .. }: CellBounds) -> impl Iterator<Item = Position> {
    let along = |[from, to]: [f64; 2], step: u32| from + (to - from) * f64::from(step) / 4.0;
    (0..25).map(move |at| Position::new(along(y, at / 5), wrapped(along(x, at % 5))))
}

#[test]
fn the_interest_of_others_shows_in_exactly_their_cells_and_the_gateways_own_does_not() {
    let mut fixture = SummaryFixture::new();
    let _gateway = fixture.gateway(&["--space", "road", "--topic", "a", "--most-cells", "100"]);
    let (listener, mut driver) = (fixture.pipe("listener"), fixture.federate("driver"));
    let road = listener.space("road").unwrap();
    let stretch = |text| road.parse_region(text).unwrap();
    listener.subscribe_region(Topic::new("a"), &stretch("km=1..25")).unwrap();
    listener.subscribe(Topic::new("not watched"), ..).unwrap();
    let cars = driver.subscribe(Subscription::to("Car").within(stretch("km=22..38"))).unwrap();

    // Routing cells are 10 km long. The summary's cells are 1 km long and start at -20 km.
    let topics_at = |km| u32::from((0..30).contains(&km)) + u32::from((20..40).contains(&km));
    let expected: Vec<_> = (-20..80).map(topics_at).collect();
    let summary = fixture.summary_where(&mut [&mut driver], |s| s.interest == expected);
    assert_eq!(summary.topics, 2);

    driver.unsubscribe(cars).unwrap();
    drop(listener);
    fixture.summary_where(&mut [&mut driver], is_blank);
}

#[test]
fn sensor_interest_covers_its_range_and_at_most_one_routing_cell_more() {
    let mut fixture = SummaryFixture::new();
    let _gateway = fixture.gateway(&["--space", "fronts", "--most-cells", "8192"]);
    let mut radars = fixture.federate("radars");
    let sensors = [(Position::new(30.0, 179.5), 900.0), (Position::new(88.0, 40.0), 600.0)];
    for (place, range) in sensors {
        radars.subscribe(Subscription::to("Unit").near(place, Kilometers(range))).unwrap();
    }
    let beyond_range = |cell| {
        let beyond = |place: Position| sensors.map(|(at, range)| at.distance(place).0 - range);
        positions_in(cell).flat_map(beyond).fold(f64::MAX, f64::min)
    };
    let summary = fixture.summary_where(&mut [&mut radars], |summary| !is_blank(summary));
    for (cell, &topics) in cell_bounds(&summary).into_iter().zip(&summary.interest) {
        match beyond_range(cell) {
            ..0.0 => assert_eq!(topics, 1, "{cell:?}"),
            // A subscription covers whole routing cells, so it may reach past the sensor's range by
            // a routing cell's diagonal. The diagonal is about 290 km, or 400 km near the pole.
            450.0.. => assert_eq!(topics, 0, "{cell:?}"),
            _ => {}
        }
    }
}

#[test]
fn a_logger_or_a_second_gateway_wants_everything_for_as_long_as_it_stays() {
    let mut fixture = SummaryFixture::new();
    let _gateway = fixture.gateway(&["--space", "world", "--topic", "a", "--name", "first"]);
    let all_have = |topics: u32| {
        move |s: &Summary| s.gateway == "first" && s.interest.iter().all(|&count| count == topics)
    };
    let logger = fixture.pipe("logger");
    logger.subscribe(Topic::EVERY, ..).unwrap();
    // The four topics are `Entity`, `Ship`, `Blast` and `a`.
    assert_eq!(fixture.summary_where(&mut [], all_have(4)).topics, 4);
    drop(logger);
    fixture.summary_where(&mut [], all_have(0));

    let mut second = fixture.gateway(&["--space", "world"]);
    fixture.summary_where(&mut [], all_have(2));
    second.kill();
    fixture.summary_where(&mut [], all_have(0));
}
