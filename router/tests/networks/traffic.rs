//! Numbered messages from one site to another, and the checks on what arrives.

use std::time::Duration;

use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Delivery, Event, Priority, Reason};

use crate::federation::{Site, TRACKS};
use crate::network::{TIMEOUT, wait_until};

const BEST_EFFORT: Delivery = Delivery::BestEffort(Priority::Normal);

/// Returns the payload of message `number`: the number, followed by pseudo-random bytes seeded with
/// it, so that misplaced bytes are detected.
fn payload(number: usize, sizes: &[usize]) -> Vec<u8> {
    let mut payload = vec![0; sizes[number]];
    fastrand::Rng::with_seed(number as u64).fill(&mut payload);
    payload[..size_of::<usize>()].copy_from_slice(&number.to_le_bytes());
    payload
}

/// Receives the next message, checks its payload, and returns its number. Returns `None` if no
/// event arrives within `timeout`.
fn next_number(subscriber: &mut Connection, sizes: &[usize], timeout: Duration) -> Option<usize> {
    loop {
        match subscriber.recv_timeout(timeout).unwrap()? {
            Event::Message(message) => {
                let number = usize::from_le_bytes(*message.payload().first_chunk().unwrap());
                assert!(message.payload() == payload(number, sizes), "message {number} is damaged");
                return Some(number);
            }
            Event::Left(federate, reason) => assert_eq!(reason, Reason::Done, "{federate} left"),
            _ => {}
        }
    }
}

/// Sends a reliable message of each size, and checks that all arrive intact and in order.
pub(crate) fn send_reliably(from: &Site, to: &Site, sizes: &[usize]) {
    let (sender, mut subscriber) = (from.join("sender"), to.subscriber(TRACKS));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for number in 0..sizes.len() {
                sender.send(TRACKS.cell(0), &payload(number, sizes)).unwrap();
            }
        });
        for number in 0..sizes.len() {
            assert_eq!(next_number(&mut subscriber, sizes, TIMEOUT), Some(number));
        }
    });
}

/// How many of the messages of one [`send_best_effort`] call were delivered, and how many were
/// lost.
#[derive(Debug)]
pub(crate) struct DeliveryCounts {
    pub(crate) delivered: u64,
    /// Messages that the receiving router counted as lost by the network.
    pub(crate) lost: u64,
}

/// Sends a best-effort message of each size. Checks that each message either arrives intact or is
/// counted as dropped exactly once. The routers' drop counters must be 0 at the start.
pub(crate) fn send_best_effort(from: &Site, to: &Site, sizes: &[usize]) -> DeliveryCounts {
    let (sender, mut subscriber) = (from.join("sender"), to.subscriber(TRACKS));
    for number in 0..sizes.len() {
        sender.send_as(BEST_EFFORT, TRACKS.cell(0), &payload(number, sizes)).unwrap();
        // Pace the messages. In one burst, a full queue would drop most of them before they reached
        // the link.
        std::thread::sleep(Duration::from_millis(2));
    }
    let (mut arrived, mut dropped) = (Vec::new(), 0);
    wait_until("each message has arrived or been counted", || {
        arrived.extend(std::iter::from_fn(|| next_number(&mut subscriber, sizes, Duration::ZERO)));
        dropped = sender.statistics().messages_dropped + subscriber.statistics().messages_dropped;
        dropped += dropped_by(from, |_| true) + dropped_by(to, |_| true);
        arrived.len() + dropped as usize >= sizes.len()
    });
    assert!(arrived.is_sorted_by(|earlier, later| earlier < later));
    assert_eq!(arrived.len() + dropped as usize, sizes.len(), "with {dropped} dropped");
    DeliveryCounts {
        delivered: arrived.len() as u64,
        lost: dropped_by(to, |reason| reason == "lost"),
    }
}

fn dropped_by(site: &Site, select: impl Fn(&str) -> bool) -> u64 {
    let totals = site.router.status().totals.into_values();
    let counts = totals.flat_map(|traffic| traffic.messages_dropped);
    counts.filter_map(|(reason, count)| select(&reason).then_some(count)).sum()
}

/// Checks that reliable and best-effort messages pass in both directions. The link must lose
/// nothing.
pub(crate) fn exchange(east: &Site, west: &Site) {
    for (from, to) in [(east, west), (west, east)] {
        send_reliably(from, to, &[8, 40_000]);
        assert_eq!(send_best_effort(from, to, &[8, 2_000]).delivered, 2);
    }
}
