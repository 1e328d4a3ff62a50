//! Checks a summary's count of objects in each cell against the positions that the objects' owner
//! computes.

use fastrand::Rng;
use fedmesh_federate::{Curve, Federate, Motion, Position, Script, Speed, Time, Value};
use fedmesh_gateways::summary::Summary;

use super::fixture::{SummaryFixture, between, brute_force, wrapped};

fn total(summary: &Summary) -> u64 {
    summary.objects.as_ref().unwrap().total
}

fn time_of(summary: &Summary) -> Time {
    Time::from_nanos(summary.time_ms * 1_000_000)
}

/// Returns the longitude and latitude of each of the owner's objects at the time of the summary.
fn positions(owner: &Federate, summary: &Summary) -> Vec<(f64, f64)> {
    let positions =
        owner.objects_owned_by(owner.id()).filter_map(|o| o.position_at(time_of(summary)));
    positions.map(|place| (place.longitude, place.latitude)).collect()
}

#[track_caller]
fn assert_counts(summary: &Summary, points: &[(f64, f64)]) {
    let (counts, expected) =
        (&summary.objects.as_ref().unwrap().counts, brute_force(summary, points));
    let wrong: Vec<_> = (0..counts.len()).filter(|&at| counts[at] != expected[at]).collect();
    assert!(wrong.is_empty(), "the cells {wrong:?} of {:?} are wrong", summary.sheets);
}

#[test]
fn moving_objects_are_counted_at_their_current_position_until_deleted_or_their_owner_leaves() {
    let (mut fixture, random) = (SummaryFixture::new(), &mut Rng::with_seed(1));
    let mut owner = fixture.federate("owner");
    let mut ids = Vec::new();
    for number in 0..300 {
        let from = Position::new(between(random, -90.0, 90.0), between(random, -180.0, 180.0));
        let course = Motion::great_circle(from, random.f64() * 360.0, Speed::km_per_hour(4e5));
        let place = Script::new(owner.now(), course).unwrap().into();
        ids.push(owner.create(["Entity", "Ship"][number % 2], "m", [("place", place)]).unwrap());
    }
    for (latitude, longitude) in [(90.0, 11.0), (-90.0, -77.0), (1.0, 179.999), (1.0, -179.999)] {
        owner.create("Ship", "s", [("place", Position::new(latitude, longitude).into())]).unwrap();
    }
    owner.create("Ship", "unplaced", []).unwrap();
    owner.create("Car", "of another space", [("km", 1.0.into())]).unwrap();
    let _gateway = fixture.gateway(&["--space", "world"]);

    let first = fixture.summary_where(&mut [&mut owner], |summary| total(summary) == 305);
    assert_eq!(first.objects.as_ref().unwrap().unplaced, 1);
    assert_eq!(first.messages, None);
    assert_counts(&first, &positions(&owner, &first));
    // The owner is not polled and sends nothing, but its scripted objects still move.
    let later = fixture.summary_where(&mut [], |summary| summary.objects != first.objects);
    assert_counts(&later, &positions(&owner, &later));

    ids[..100].iter().for_each(|&id| owner.delete(id).unwrap());
    let fewer = fixture.summary_where(&mut [&mut owner], |summary| total(summary) == 205);
    assert_counts(&fewer, &positions(&owner, &fewer));
    owner.close().unwrap();
    assert_counts(&fixture.summary_where(&mut [], |summary| total(summary) == 0), &[]);
}

#[test]
fn each_theater_has_a_sheet_however_small_and_wherever_it_lies() {
    let (mut fixture, random) = (SummaryFixture::new(), &mut Rng::with_seed(2));
    let _gateway = fixture.gateway(&["--space", "fronts"]);
    let mut owner = fixture.federate("owner");
    let (harbour, pacific) = ([21.3, 21.38, -158.0, -157.9], [10.0, 50.0, 125.0, 210.0]);
    let (arctic, nowhere) = ([70.0, 90.0, -180.0, 180.0], [-50.0, 0.0, 0.0, 90.0]);
    for [south, north, west, east] in [nowhere, harbour, pacific, arctic] {
        for _ in 0..100 {
            let place =
                Position::new(between(random, south, north), wrapped(between(random, west, east)));
            owner.create("Unit", "u", [("place", place.into())]).unwrap();
        }
    }
    let summary = fixture.summary_where(&mut [&mut owner], |summary| total(summary) == 300);
    let names: Vec<_> = summary.sheets.iter().filter_map(|s| s.theater.as_deref()).collect();
    assert_eq!(names, ["harbour", "pacific", "arctic"]);
    assert_eq!((summary.sheets[1].x.low, summary.sheets[1].x.high), (125.0, 210.0));
    assert!(summary.interest.len() <= 2048);
    assert_counts(&summary, &positions(&owner, &summary));
    // The summary has one grid, or sheet, for each theater. `harbour` lies inside `pacific`, so its
    // 100 objects are on both sheets, and the counts for the 300 objects add up to 400.
    assert_eq!(summary.objects.unwrap().counts.iter().sum::<u32>(), 400);
}

#[test]
fn a_region_over_the_date_line_counts_only_what_is_in_it() {
    let (mut fixture, random) = (SummaryFixture::new(), &mut Rng::with_seed(3));
    let _gateway =
        fixture.gateway(&["--space", "world", "--region", "place=-20..20,160..-170 team=red"]);
    let (mut owner, mut inside) = (fixture.federate("owner"), Vec::new());
    for number in 0..400 {
        let (x, y) = (between(random, 150.0, 200.0), between(random, -30.0, 30.0));
        let (place, team) = (Position::new(y, wrapped(x)), ["blue", "red"][number % 2]);
        owner.create("Ship", "s", [("place", place.into()), ("team", team.into())]).unwrap();
        if team == "red" && (160.0..190.0).contains(&x) && y.abs() < 20.0 {
            inside.push((x, y));
        }
    }
    // This object is created last, so once it is counted all the others have arrived.
    owner.create("Ship", "unplaced", []).unwrap();
    let has_all = |summary: &Summary| summary.objects.as_ref().unwrap().unplaced == 1;
    let summary = fixture.summary_where(&mut [&mut owner], has_all);
    assert_eq!(total(&summary), inside.len() as u64 + 1);
    assert_eq!((summary.sheets[0].x.low, summary.sheets[0].x.high), (160.0, 190.0));
    assert_counts(&summary, &inside);
}

#[test]
fn numeric_spaces_are_mapped_along_one_dimension_or_two() {
    let (mut fixture, random) = (SummaryFixture::new(), &mut Rng::with_seed(4));
    let _gateways = ["road", "field"].map(|space| fixture.gateway(&["--space", space]));
    let (mut owner, mut tanks) = (fixture.federate("owner"), Vec::new());
    for _ in 0..200 {
        let drive = Curve::polynomial([between(random, -20.0, 0.0), random.f64()]);
        owner
            .create("Car", "c", [("km", Script::new(owner.now(), drive).unwrap().into())])
            .unwrap();
        let (x, y) = (between(random, 0.0, 500.0), between(random, -1.0, 1.0));
        owner
            .create("Tank", "t", [("x", x.into()), ("y", y.into()), ("team", "red".into())])
            .unwrap();
        tanks.push((x, y));
    }
    for km in [-20.0, 80.0, 80.5] {
        owner.create("Car", "at an end, or past it", [("km", km.into())]).unwrap();
    }

    let road = fixture.summary_where(&mut [&mut owner], |s| s.space == "road" && total(s) == 202);
    let km = |car: &fedmesh_federate::Object| {
        car.at("km", time_of(&road)).as_ref().and_then(Value::as_f64)
    };
    let cars: Vec<_> =
        owner.objects_of("Car").unwrap().filter_map(km).map(|km| (km, 0.0)).collect();
    assert_eq!((road.sheets[0].x.name.as_str(), &road.sheets[0].y), ("km", &None));
    assert_counts(&road, &cars);

    let field = fixture.summary_where(&mut [&mut owner], |s| s.space == "field" && total(s) == 200);
    assert_eq!(field.sheets[0].y.as_ref().unwrap().name, "y");
    assert_counts(&field, &tanks);
}
