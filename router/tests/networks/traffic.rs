//! Numbered messages from one site to another, and the checks on what arrives.

use std::time::Duration;

use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Delivery, Event, Priority, Reason};

use crate::federation::{Site, TRACKS};
use crate::network::{PATIENCE, wait_until};

const BEST_EFFORT: Delivery = Delivery::BestEffort(Priority::Normal);

/// Its number, and then bytes that no other message, and no other place in this one, repeats.
fn payload(number: usize, sizes: &[usize]) -> Vec<u8> {
    let mut payload = vec![0; sizes[number]];
    fastrand::Rng::with_seed(number as u64).fill(&mut payload);
    payload[..size_of::<usize>()].copy_from_slice(&number.to_le_bytes());
    payload
}

/// The number of the next message to come within `patience`, which must be whole.
fn next_number(subscriber: &mut Connection, sizes: &[usize], patience: Duration) -> Option<usize> {
    loop {
        match subscriber.recv_timeout(patience).unwrap()? {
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

/// Sends a reliable message of each size, and requires them all, whole and in order.
pub(crate) fn send_reliably(from: &Site, to: &Site, sizes: &[usize]) {
    let (sender, mut subscriber) = (from.join("sender"), to.subscriber(TRACKS));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for number in 0..sizes.len() {
                sender.send(TRACKS.cell(0), &payload(number, sizes)).unwrap();
            }
        });
        for number in 0..sizes.len() {
            assert_eq!(next_number(&mut subscriber, sizes, PATIENCE), Some(number));
        }
    });
}

/// What became of the best-effort messages of one run.
#[derive(Debug)]
pub(crate) struct Fate {
    pub(crate) delivered: u64,
    /// Those that the receiving router counts as lost by the network.
    pub(crate) lost: u64,
}

/// Sends a best-effort message of each size, and requires each to arrive whole or to be counted,
/// once. The routers must have dropped nothing before.
pub(crate) fn send_best_effort(from: &Site, to: &Site, sizes: &[usize]) -> Fate {
    let (sender, mut subscriber) = (from.join("sender"), to.subscriber(TRACKS));
    for number in 0..sizes.len() {
        sender.send_as(BEST_EFFORT, TRACKS.cell(0), &payload(number, sizes)).unwrap();
        // In one burst, most would be dropped by a queue, and not by the wire.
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
    Fate { delivered: arrived.len() as u64, lost: dropped_by(to, |reason| reason == "lost") }
}

fn dropped_by(site: &Site, select: impl Fn(&str) -> bool) -> u64 {
    let totals = site.router.status().totals.into_values();
    let counts = totals.flat_map(|traffic| traffic.messages_dropped);
    counts.filter_map(|(reason, count)| select(&reason).then_some(count)).sum()
}

/// Requires both classes of traffic to pass both ways, on a wire that loses nothing.
pub(crate) fn exchange(east: &Site, west: &Site) {
    for (from, to) in [(east, west), (west, east)] {
        send_reliably(from, to, &[8, 40_000]);
        assert_eq!(send_best_effort(from, to, &[8, 2_000]).delivered, 2);
    }
}
