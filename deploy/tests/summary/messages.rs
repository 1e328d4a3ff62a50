//! Tests of a summary's count of messages in each cell, and of the gateway's output rate while it
//! is flooded.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use fastrand::Rng;
use fedmesh_gateways::summary::Summary;
use fedmesh_pipes::{Area, Delivery, Kilometers, Topic};

use super::fixture::{SummaryFixture, between, brute_force, wrapped};

/// Adds up summaries until they have counted `sent` messages. Returns the last summary, the total
/// for each cell, and the number of messages that fell in no cell.
fn sum_up(fixture: &mut SummaryFixture, sent: u64) -> (Summary, Vec<u32>, u64) {
    let (mut counts, mut total, mut unplaced) = (Vec::new(), 0, 0);
    let last = fixture.summary_where(&mut [], |summary| {
        let layer = summary.messages.as_ref().unwrap();
        counts.resize(layer.counts.len(), 0);
        counts.iter_mut().zip(&layer.counts).for_each(|(sum, count)| *sum += count);
        (total, unplaced) = (total + layer.total, unplaced + layer.unplaced);
        total >= sent
    });
    assert_eq!(total, sent);
    (last, counts, unplaced)
}

#[test]
fn each_message_of_the_named_topics_is_counted_once_at_the_middle_of_its_region() {
    let (mut fixture, random) = (SummaryFixture::new(), &mut Rng::with_seed(5));
    let _gateway = fixture.gateway(&["--space", "world", "--topic=a", "--topic=b", "--topic=a"]);
    let (pipe, mut middles) = (fixture.pipe("sender"), Vec::new());
    let world = pipe.space("world").unwrap();
    for number in 0..900 {
        let (x, y) = (between(random, -180.0, 180.0), between(random, -85.0, 85.0));
        let area = match random.bool() {
            true => Area::circle(y, x, Kilometers(9000.0 * random.f64().powi(4))),
            false => Area::rectangle(y - 5.0..=y + 5.0, wrapped(x - 10.0)..=wrapped(x + 10.0)),
        };
        let topic = ["other", "a", "b"][number % 3];
        let region = world.region().with("place", area).unwrap();
        pipe.send(&region.destination(Topic::new(topic)).unwrap(), b"x").unwrap();
        middles.extend((topic != "other").then_some((x, y)));
    }
    pipe.send(&world.region().destination(Topic::new("a")).unwrap(), b"to everywhere").unwrap();

    let (summary, counts, unplaced) = sum_up(&mut fixture, 601);
    assert!(counts == brute_force(&summary, &middles));
    assert_eq!(unplaced, 1);
}

#[test]
fn a_message_to_a_bare_cell_is_counted_at_the_middle_of_that_cell() {
    let mut fixture = SummaryFixture::new();
    let _gateway = fixture.gateway(&["--space", "road", "--topic", "a", "--most-cells", "67"]);
    let pipe = fixture.pipe("sender");
    for cell in [1000, 0, 3, 3, 9] {
        pipe.send(Topic::new("a").cell(cell), b"x").unwrap();
    }
    let (summary, counts, _) = sum_up(&mut fixture, 4);
    assert_eq!(counts, brute_force(&summary, &[-15.0, 15.0, 15.0, 75.0].map(|km| (km, 0.0))));
}

#[test]
fn a_space_of_values_is_mapped_with_their_names() {
    let mut fixture = SummaryFixture::new();
    let _gateway = fixture.gateway(&["--space", "radio", "--topic", "a"]);
    let pipe = fixture.pipe("sender");
    for text in ["channel=0 team=red", "channel=999 team=blue", "channel=501 team=blue"] {
        let region = pipe.space("radio").unwrap().parse_region(text).unwrap();
        pipe.send(&region.destination(Topic::new("a")).unwrap(), b"x").unwrap();
    }
    let (summary, counts, _) = sum_up(&mut fixture, 3);
    assert_eq!(summary.objects, None);
    assert_eq!(summary.sheets[0].y.as_ref().unwrap().labels, ["red", "blue"]);
    assert_eq!(counts, brute_force(&summary, &[(0.0, 0.0), (999.0, 1.0), (501.0, 1.0)]));
}

#[test]
fn summaries_keep_their_rate_and_size_limits_under_a_flood() {
    let (mut fixture, is_over) = (SummaryFixture::new(), AtomicBool::new(false));
    let _gateway = fixture.gateway(&["--space", "world", "--topic", "a", "--most-cells", "256"]);
    let (pipe, mut owner) = (fixture.pipe("flooder"), fixture.federate("fidget"));
    let flood_messages = || {
        let cells = (0..pipe.space("world").unwrap().cell_count()).cycle();
        let cells = cells.take_while(|_| !is_over.load(Ordering::Relaxed));
        cells.for_each(|cell| pipe.send(Topic::new("a").cell(cell), b"x").unwrap());
    };
    let flood_objects = || {
        let ship = owner.create("Ship", "s", []).unwrap();
        for step in (0..1000).cycle().take_while(|_| !is_over.load(Ordering::Relaxed)) {
            owner
                .set(ship, "place", fedmesh_pipes::Position::new(0.0, f64::from(step) / 10.0))
                .unwrap();
            let now = owner.now();
            while owner.next(now).unwrap().is_some() {}
        }
    };
    let messages = thread::scope(|scope| {
        scope.spawn(flood_messages);
        scope.spawn(flood_objects);
        let viewer = scope.spawn(|| {
            let (mut messages, mut counted) = (Vec::new(), 0);
            while counted < 100_000 || messages.len() < 10 {
                let message = fixture.next_message(&mut []);
                let summary = Summary::decode(message.payload()).unwrap();
                counted += summary.messages.as_ref().unwrap().total;
                messages.push((message, summary));
                assert!(messages.len() < 600, "the flood is not counted");
            }
            messages
        });
        let messages = viewer.join();
        is_over.store(true, Ordering::Relaxed);
        messages.unwrap()
    });

    for (message, summary) in &messages {
        assert!(matches!(message.delivery(), Delivery::Latest(..)));
        assert!(summary.interest.len() <= 256 && message.payload().len() <= 33 * 256 + 1024);
    }
    // The gateway sends one summary every 100 ms. Check the count and not each interval, because a
    // busy machine may lengthen one interval and shorten the next.
    let span_ms = messages[messages.len() - 1].1.time_ms - messages[0].1.time_ms;
    assert!(messages.len() as i64 <= span_ms / 100 + 2, "{} in {span_ms} ms", messages.len());
}
