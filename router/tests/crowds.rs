//! A router with thousands of federates, driven by hand on a virtual clock.

mod manual_io;

use std::time::{Duration, Instant};

use fedmesh_pipes::{Cells, Delivery, Topic};
use fedmesh_proto::{Signal, frames};
use fedmesh_router::Plan;
use fedmesh_router::machine::Node;
use manual_io::{ManualFederate, drain};

const TRACKS: Topic = Topic::new("tracks");

fn join(node: &mut Node, numbers: std::ops::Range<usize>, now: Instant) -> Vec<ManualFederate> {
    numbers.map(|number| ManualFederate::new(node, &format!("federate {number}"), now)).collect()
}

#[test]
fn heartbeats_go_on_while_a_crowd_joins() {
    let start = Instant::now();
    let mut node = Node::new(Plan::new("exercise", "east"), 1, start);
    let first = join(&mut node, 0..100, start).remove(0);
    node.tick(start);
    join(&mut node, 100..5000, start);

    let mut output = Vec::new();
    while node.next_deadline() < start + Duration::from_secs(4) {
        node.tick(node.next_deadline());
        node.write(first.id, |link| drain(link, &mut output));
    }
    let pings =
        frames(&output).filter(|&it| matches!(Signal::parse(it), Ok(Some(Signal::Ping(..)))));
    // An idle link is pinged every two seconds.
    assert_eq!(pings.count(), 2);
}

#[test]
fn subscribers_that_have_yet_to_hear_of_a_crowd_share_one_copy_of_its_joined_frames() {
    let now = Instant::now();
    let mut node = Node::new(Plan::new("exercise", "east"), 1, now);
    let mut crowd = join(&mut node, 0..4000, now);
    for federate in &mut crowd[..500] {
        federate.session.subscribe(TRACKS, Cells::all());
    }
    crowd[3999].session.send(Delivery::Reliable, TRACKS.cell(0), b"to all").unwrap();
    for federate in &mut crowd {
        node.receive(federate.id, &federate.exchange(now), now).unwrap();
    }
    let status = node.summary(now);
    let queued = status.totals["federates"].reliable_queue_bytes;
    assert!(queued > 500 * 4000 * 30, "{queued} bytes are queued");
    assert!(status.queue_memory_bytes < queued / 4, "{} of {queued}", status.queue_memory_bytes);
}
