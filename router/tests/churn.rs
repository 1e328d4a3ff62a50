//! A router frees all its state for subscriptions and federates that have gone.
//!
//! The allocator counts for the whole process, so this file must hold only one test.

mod manual_io;

use std::alloc::System;
use std::time::Instant;

use fedmesh_pipes::{Reason, Topic};
use fedmesh_proto::Because;
use fedmesh_router::Plan;
use fedmesh_router::machine::Node;
use manual_io::{ManualFederate, drain};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn bytes_in_use() -> isize {
    let stats = ALLOCATOR.stats();
    stats.bytes_allocated as isize - stats.bytes_deallocated as isize
}

/// Carries a federate's bytes to the router, and the router's answers back.
fn exchange(node: &mut Node, federate: &mut ManualFederate, now: Instant) {
    node.receive(federate.id, &federate.exchange(now), now).unwrap();
    node.forward_internally(now);
    while node.next_writable().is_some() {}
    node.write(federate.id, |link| drain(link, &mut federate.from_router));
}

/// For each number, joins a federate that subscribes and unsubscribes 100 times, subscribes once
/// more, and then loses its link. Each of the 100 subscriptions is to a new cell, and reaches the
/// router before the next. Half are in the topic that `watcher` watches, and the others are each in
/// a new topic.
fn churn(
    node: &mut Node,
    watcher: &mut ManualFederate,
    federate_numbers: std::ops::Range<u32>,
    now: Instant,
) {
    for number in federate_numbers {
        let mut federate = ManualFederate::new(node, &format!("visitor {number}"), now);
        for cell in number * 100..(number + 1) * 100 {
            let topic = Topic::from_bits(if cell % 2 == 0 { 1 } else { cell.into() });
            federate.session.subscribe(topic, cell.into());
            exchange(node, &mut federate, now);
            federate.session.unsubscribe(topic, cell.into());
            exchange(node, &mut federate, now);
        }
        federate.session.subscribe(Topic::from_bits(1), number.into());
        exchange(node, &mut federate, now);
        exchange(node, watcher, now);
        node.close(federate.id, Reason::Lost.because("it has gone"), now);
        exchange(node, watcher, now);
    }
}

#[test]
fn after_a_million_subscriptions_and_ten_thousand_federates_memory_and_metrics_are_unchanged() {
    let now = Instant::now();
    let mut node = Node::new(Plan::new("exercise", "east"), 1, now);
    let mut watcher = ManualFederate::new(&mut node, "watcher", now);
    watcher.session.is_wanted(Topic::from_bits(1), &0.into());
    churn(&mut node, &mut watcher, 0..100, now);
    let series = |node: &Node| {
        let totals = node.summary(now).totals.into_iter();
        totals
            .map(|(peer, traffic)| (peer, traffic.messages_dropped.len(), traffic.interest_cells))
            .collect::<Vec<_>>()
    };
    let before = (series(&node), bytes_in_use());

    churn(&mut node, &mut watcher, 100..10_100, now);
    // Each of the two million changes reached the router in its own frame of over 20 bytes.
    assert!(node.summary(now).totals["federates"].received_bytes > 2_000_000 * 20);
    // A buffer is freed after it has been idle for two ticks.
    (0..2).for_each(|_| assert!(node.tick(node.next_deadline())));
    watcher.session.tick(0, now).and_then(|()| watcher.session.tick(0, now)).unwrap();
    let growth = bytes_in_use() - before.1;
    assert!(growth < 10_000, "{growth} bytes more: over one for each federate");
    assert_eq!(series(&node), before.0);
}
