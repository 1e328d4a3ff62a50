//! The checks of the conformance suite.

use std::time::Duration;

use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Cells, Delivery, Event, Priority, Reason, Topic};

use super::network::{Outcome, TestNetwork, next_event, next_message};

type Check = fn(&mut TestNetwork<'_>) -> Outcome;

pub(super) const ALL: [(&str, Check); 7] = [
    ("reliable messages of every size arrive whole and in order", every_size),
    ("a flood of small reliable messages loses none", flood),
    ("messages of every best-effort class arrive undamaged", every_class),
    ("interest is in force once a sync returns, and squelches the rest", interest),
    ("a large interest set crosses", large_interest),
    ("a sender joins before its messages and leaves after them", presence),
    ("links and subscriptions come back after a router restarts", reconnection),
];

const TOPIC: Topic = Topic::new("conformance");

fn ensure(holds: bool, otherwise: impl std::fmt::Display) -> Outcome {
    if holds { Ok(()) } else { Err(otherwise.to_string().into()) }
}

/// Returns a payload whose bytes depend on their position, so that a misplaced byte is detected.
fn pattern(len: usize) -> Vec<u8> {
    // The period, 251, is prime, so a shift by a power of two changes the bytes.
    (0..len).map(|at| ((at + len) % 251) as u8).collect()
}

fn subscribed(network: &TestNetwork<'_>) -> Outcome<(Connection, Connection)> {
    let (sender, receiver) = network.federates()?;
    receiver.subscribe(TOPIC, ..)?;
    receiver.sync()?;
    Ok((sender, receiver))
}

fn reliably(
    network: &TestNetwork<'_>,
    sizes: impl Iterator<Item = usize> + Clone + Send,
) -> Outcome {
    let (sender, mut receiver) = subscribed(network)?;
    let mut to_send = sizes.clone().zip(0..);
    // Move the receiver into the scope. A failed check then drops it, which unblocks the sending
    // thread.
    std::thread::scope(move |scope| {
        let sending = scope.spawn(move || {
            to_send
                .try_for_each(|(len, cell)| sender.send(TOPIC.cell(cell), &pattern(len)))
                .map(|()| sender)
        });
        for (len, cell) in sizes.zip(0..) {
            let message = next_message(&mut receiver)?;
            ensure(message.cell() == cell, format_args!("message {cell} did not come next"))?;
            ensure(message.payload() == pattern(len), format_args!("{len} bytes came damaged"))?;
        }
        Ok(sending.join().map_err(|_| "the sender panicked")??.close()?)
    })
}

fn every_size(network: &mut TestNetwork<'_>) -> Outcome {
    // The sizes are in bytes. A payload of over 16,384 bytes is split into pieces.
    let around_the_mtu = 1100..=1520;
    reliably(
        network,
        [0, 1].into_iter().chain(around_the_mtu).chain([16_384, 16_385, 50_000_000, 0]),
    )
}

fn flood(network: &mut TestNetwork<'_>) -> Outcome {
    reliably(network, (0..200_000).map(|number| number % 100))
}

fn every_class(network: &mut TestNetwork<'_>) -> Outcome {
    /// The most times that each message is sent. A best-effort channel may lose some copies, but
    /// one must arrive.
    const ATTEMPTS: usize = 100;
    let (sender, mut receiver) = subscribed(network)?;
    let classes = Priority::ALL
        .map(|priority| [Delivery::BestEffort(priority), Delivery::Latest(priority, 7)]);
    let cases = classes
        .as_flattened()
        .iter()
        .flat_map(|&delivery| [0, 1, 1200, 40_000].map(|len| (delivery, len)));
    for ((delivery, len), cell) in cases.zip(0..) {
        let (mut attempts, mut arrived) = (0, None);
        while arrived.is_none() && attempts < ATTEMPTS {
            attempts += 1;
            sender.send_as(delivery, TOPIC.cell(cell), &pattern(len))?;
            while arrived.is_none()
                && let Some(event) = receiver.recv_timeout(Duration::from_millis(300))?
            {
                arrived = if let Event::Message(m) = event {
                    Some(m).filter(|m| m.cell() == cell)
                } else {
                    None
                };
            }
        }
        let message =
            arrived.ok_or_else(|| format!("{delivery:?} of {len} bytes never arrived"))?;
        let is_intact = message.delivery() == delivery && message.payload() == pattern(len);
        ensure(is_intact, format_args!("{delivery:?} of {len} bytes came damaged"))?;
    }
    Ok(())
}

fn interest(network: &mut TestNetwork<'_>) -> Outcome {
    let (mut sender, mut receiver) = network.federates()?;
    for cell in 0..50 {
        // Every cell counts as wanted until the router has advertised the topic's interest.
        while sender.is_wanted(TOPIC, cell) {
            next_event(&mut sender)?;
        }
        sender.send(TOPIC.cell(cell), b"too early")?;
        receiver.subscribe(TOPIC, cell)?;
        receiver.sync()?;
        sender.send(TOPIC.cell(cell), b"wanted")?;
        ensure(next_message(&mut receiver)?.payload() == b"wanted", "an unwanted message came")?;
    }
    receiver.unsubscribe(TOPIC, ..)?;
    receiver.sync()?;
    ensure(!sender.is_wanted(TOPIC, ..), "interest lingers after a sync")?;
    ensure(sender.statistics().messages_squelched == 50, "unwanted messages left their sender")
}

fn large_interest(network: &mut TestNetwork<'_>) -> Outcome {
    let (sender, receiver) = network.federates()?;
    // Multiplying by this large odd number scatters distinct cells over the whole `u32` range.
    let cells: Cells = (0..100_000_u32).map(|number| number.wrapping_mul(2_654_435_761)).collect();
    let mut others = Cells::all();
    others.remove(&cells);
    // The first query makes the router advertise the topic's interest to the sender.
    sender.is_wanted(TOPIC, ..);
    sender.sync()?;
    receiver.subscribe(TOPIC, cells.clone())?;
    receiver.sync()?;
    // Of the wanted ranges, check only a sample: every 97th.
    let is_exact = !sender.is_wanted(TOPIC, others)
        && cells.ranges().step_by(97).all(|range| sender.is_wanted(TOPIC, range));
    ensure(is_exact, "the sender was told other cells")
}

fn presence(network: &mut TestNetwork<'_>) -> Outcome {
    let (sender, mut receiver) = subscribed(network)?;
    let federate = sender.federate().clone();
    sender.send(TOPIC.cell(0), b"last words")?;
    sender.close()?;
    let events =
        [next_event(&mut receiver)?, next_event(&mut receiver)?, next_event(&mut receiver)?];
    let is_in_order = matches!(&events, [Event::Joined(joined), Event::Message(_), Event::Left(left, Reason::Done)]
        if *joined == federate && *left == federate);
    ensure(is_in_order, format_args!("{events:?}"))
}

fn reconnection(network: &mut TestNetwork<'_>) -> Outcome {
    let (sender, mut receiver) = subscribed(network)?;
    let joined = Event::Joined(sender.federate().clone());
    ensure(next_event(&mut receiver)? == joined, "the sender did not join")?;
    network.stop_parent();
    while !matches!(next_event(&mut receiver)?, Event::Left(..)) {}
    network.restart_parent()?;
    while next_event(&mut receiver)? != joined {}
    sender.send(TOPIC.cell(0), b"again")?;
    ensure(next_message(&mut receiver)?.payload() == b"again", "another message came")
}
