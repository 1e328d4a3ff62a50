//! In steady state, forwarding a small message allocates nothing.
//!
//! The allocator counts for the whole process, so this file must hold only one test.

mod manual_io;

use std::alloc::System;
use std::time::Instant;

use fedmesh_pipes::{Cells, Delivery, Event, Topic, blocking};
use fedmesh_router::machine::Node;
use fedmesh_router::{Plan, Server};
use manual_io::{ManualFederate, drain};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const TRACKS: Topic = Topic::new("tracks");

fn allocations_during(work: impl FnOnce()) -> usize {
    let region = Region::new(ALLOCATOR);
    work();
    let change = region.change();
    change.allocations + change.reallocations
}

#[test]
fn forwarding_a_small_message_allocates_nothing() {
    assert_eq!(allocations_during(|| drop(std::hint::black_box(Box::new(1)))), 1);
    for bundle_size in [1, 1000] {
        assert_eq!(allocations_in_router(bundle_size), 0, "with bundles of {bundle_size}");
    }
    // Timers and occasional new buffers allocate a little every second, whatever the traffic.
    let over_tcp = allocations_end_to_end(1_000_000);
    assert!(over_tcp < 1000, "{over_tcp} allocations for a million messages");
}

/// Returns the number of allocations that the router's state machine makes while it forwards
/// bundles of `bundle_size` messages. The first quarter of the run is warm-up and is not counted.
fn allocations_in_router(bundle_size: u32) -> usize {
    let now = Instant::now();
    let mut node = Node::new(Plan::new("exercise", "east"), 1, now);
    let mut federates = ["sender", "a", "b"].map(|name| ManualFederate::new(&mut node, name, now));
    federates[1].session.subscribe(TRACKS, Cells::all());
    federates[2].session.subscribe(TRACKS, Cells::from(0..50));

    let rounds = 200_000 / bundle_size;
    let mut allocations = 0;
    for round in 0..rounds {
        for number in round * bundle_size..(round + 1) * bundle_size {
            federates[0]
                .session
                .send(Delivery::Reliable, TRACKS.cell(number % 100), &[0; 64])
                .unwrap();
        }
        let bundles = federates.each_mut().map(|f| (f.id, f.exchange(now)));
        let in_this_round = allocations_during(|| {
            bundles.iter().for_each(|(id, bundle)| _ = node.receive(*id, bundle, now).unwrap());
            node.forward_internally(now);
            while let Some(id) = node.next_writable() {
                node.write(id, |link| drain(link, &mut federates[id.0].from_router));
            }
        });
        allocations += if round >= rounds / 4 { in_this_round } else { 0 };
    }
    // `a` wants all 200,000 messages and `b` half of them, so nearly 300,000 have been sent.
    assert!(node.summary(now).totals["federates"].messages_sent > 290_000);
    allocations
}

/// Returns the number of allocations in the router and both federates together, while `messages`
/// messages pass over TCP. An earlier run of the same size warms them up.
fn allocations_end_to_end(messages: usize) -> usize {
    let router = Server::start(Plan::new("exercise", "east")).unwrap();
    let connect = |name| blocking::connect(&router.url().to_string(), name).unwrap();
    let (sender, mut receiver) = (connect("sender"), connect("receiver"));
    receiver.subscribe(TRACKS, ..).unwrap();
    receiver.sync().unwrap();
    let mut flood = || {
        std::thread::scope(|scope| {
            scope.spawn(|| {
                (0..messages).for_each(|_| sender.send(TRACKS.cell(0), &[0; 64]).unwrap())
            });
            let events = std::iter::repeat_with(|| receiver.recv().unwrap());
            events.filter(|event| matches!(event, Event::Message(_))).nth(messages - 1);
        });
    };
    flood();
    allocations_during(flood)
}
