//! The layer of interest, against the regions that the others have subscribed to.

use fedmesh_federate::{Kilometers, Position, Subscription};
use fedmesh_gateways::summary::Summary;
use fedmesh_pipes::Topic;

use super::fixture::{Exercise, Tile, tiles, wrapped};

fn is_blank(summary: &Summary) -> bool {
    summary.interest.iter().all(|&topics| topics == 0)
}

/// 25 places in a cell, its corners among them.
fn places_in(Tile { x, y, .. }: Tile) -> impl Iterator<Item = Position> {
    let along = |[from, to]: [f64; 2], step: u32| from + (to - from) * f64::from(step) / 4.0;
    (0..25).map(move |at| Position::new(along(y, at / 5), wrapped(along(x, at % 5))))
}

#[test]
fn the_interest_of_others_shows_in_exactly_their_cells_and_the_gateways_own_does_not() {
    let mut exercise = Exercise::new();
    let _gateway = exercise.gateway(&["--space", "road", "--topic", "a", "--most-cells", "100"]);
    let (listener, mut driver) = (exercise.pipe("listener"), exercise.federate("driver"));
    let road = listener.space("road").unwrap();
    let stretch = |text| road.parse_region(text).unwrap();
    listener.subscribe_region(Topic::new("a"), &stretch("km=1..25")).unwrap();
    listener.subscribe(Topic::new("not watched"), ..).unwrap();
    let cars = driver.subscribe(Subscription::to("Car").within(stretch("km=22..38"))).unwrap();

    // Routed cells are 10 km long, and the map's are 1 km from -20.
    let topics_at = |km| u32::from((0..30).contains(&km)) + u32::from((20..40).contains(&km));
    let expected: Vec<_> = (-20..80).map(topics_at).collect();
    let summary = exercise.summary_where(&mut [&mut driver], |s| s.interest == expected);
    assert_eq!(summary.topics, 2);

    driver.unsubscribe(cars).unwrap();
    drop(listener);
    exercise.summary_where(&mut [&mut driver], is_blank);
}

#[test]
fn sensors_show_all_over_their_range_and_no_further_than_a_routed_cell_beyond() {
    let mut exercise = Exercise::new();
    let _gateway = exercise.gateway(&["--space", "fronts", "--most-cells", "8192"]);
    let mut radars = exercise.federate("radars");
    let sensors = [(Position::new(30.0, 179.5), 900.0), (Position::new(88.0, 40.0), 600.0)];
    for (place, range) in sensors {
        radars.subscribe(Subscription::to("Unit").near(place, Kilometers(range))).unwrap();
    }
    let beyond_range = |tile| {
        let beyond = |place: Position| sensors.map(|(at, range)| at.distance(place).0 - range);
        places_in(tile).flat_map(beyond).fold(f64::MAX, f64::min)
    };
    let summary = exercise.summary_where(&mut [&mut radars], |summary| !is_blank(summary));
    for (tile, &topics) in tiles(&summary).into_iter().zip(&summary.interest) {
        match beyond_range(tile) {
            ..0.0 => assert_eq!(topics, 1, "{tile:?}"),
            // The diagonal of a routed cell is about 290 km, and those around the pole are 400.
            450.0.. => assert_eq!(topics, 0, "{tile:?}"),
            _ => {}
        }
    }
}

#[test]
fn a_logger_or_a_second_gateway_wants_everything_for_as_long_as_it_stays() {
    let mut exercise = Exercise::new();
    let _gateway = exercise.gateway(&["--space", "world", "--topic", "a", "--name", "first"]);
    let all_have = |topics: u32| {
        move |s: &Summary| s.gateway == "first" && s.interest.iter().all(|&count| count == topics)
    };
    let logger = exercise.pipe("logger");
    logger.subscribe(Topic::EVERY, ..).unwrap();
    // Entity, Ship, Blast and a.
    assert_eq!(exercise.summary_where(&mut [], all_have(4)).topics, 4);
    drop(logger);
    exercise.summary_where(&mut [], all_have(0));

    let mut second = exercise.gateway(&["--space", "world"]);
    exercise.summary_where(&mut [], all_have(2));
    second.kill();
    exercise.summary_where(&mut [], all_have(0));
}
