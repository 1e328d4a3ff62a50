//! Federates whose URL names more than one router.

use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Error, Event};
use fedmesh_router::{Server, Status};

use crate::fixtures::*;

/// Starts a router whose stall limit is so long that it never disconnects a subscriber for not
/// reading.
fn router_without_stall_timeout(name: &str) -> Server {
    let mut plan = small_queue_plan(name);
    plan.limits.stall = 2 * TIMEOUT;
    Server::start(plan).unwrap()
}

fn send_until_held(sender: &Connection, router: &Server) {
    while router.status().totals[Status::FEDERATES].held_bytes == 0 {
        _ = sender.try_send(TRACKS.cell(0), &[0; 10_000]);
    }
}

#[test]
fn a_flush_reports_the_loss_of_messages_that_only_one_network_wanted() {
    for is_wanted_on_both in [false, true] {
        let (red, blue) =
            (router_without_stall_timeout("red"), router_without_stall_timeout("blue"));
        let _stuck = subscriber(red.url(), ..);
        // The sender sends to cell 0, so subscribing to cell 1 leaves it unwanted on blue.
        let mut reader = subscriber(blue.url(), u32::from(!is_wanted_on_both));
        let sender = join(format!("{}+{}", red.url(), blue.url()), "sender");
        // An empty range counts as wanted only until both routers have advertised the topic.
        while sender.statistics().links < 2 || sender.is_wanted(TRACKS, 0..0) {
            sender.sync().unwrap();
        }
        std::thread::scope(|scope| {
            scope.spawn(|| {
                wait_for(&mut reader, |event| matches!(event, Event::Left(..)).then_some(()))
            });
            send_until_held(&sender, &red);
            drop(red);
            let closed = sender.close();
            assert_eq!(
                matches!(closed, Err(Error::Interrupted(_))),
                !is_wanted_on_both,
                "{closed:?}"
            );
        });
    }
}

#[test]
fn a_sender_fails_over_to_the_next_router_before_a_drain_has_finished() {
    let (first, next) =
        (router_without_stall_timeout("first"), router_without_stall_timeout("next"));
    let (mut slow, mut other) = (subscriber(first.url(), ..), subscriber(next.url(), ..));
    let sender = join(format!("{},{}", first.url(), next.url()), "sender");
    // The subscriber's credit window of 256 KiB holds 26 of these messages. Send one more, so that
    // the drain cannot finish until the subscriber reads.
    for number in 0..27 {
        sender.send(TRACKS.cell(0), &numbered(number, 10_000)).unwrap();
        sender.flush().unwrap();
    }

    let stopping = std::thread::spawn(|| first.stop());
    // Send every 10 ms until a message arrives through the next router.
    while !matches!(other.recv_timeout(TIMEOUT / 6000), Ok(Some(Event::Message(_)))) {
        _ = sender.try_send(TRACKS.cell(0), &numbered(99, 8));
    }
    assert!(!stopping.is_finished());
    assert!((0..27).all(|number| number_of(&next_message(&mut slow)) == number));
    while !matches!(next_event(&mut slow), Event::Disconnected(_)) {}
    stopping.join().unwrap();
}
