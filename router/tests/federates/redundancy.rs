//! Federates with more than one router to go to.

use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Error, Event};
use fedmesh_router::{Server, Status};

use crate::exercise::*;

/// It never cuts off a subscriber that does not read.
fn patient_router(name: &str) -> Server {
    let mut plan = tight_plan(name);
    plan.limits.stall = 2 * PATIENCE;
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
        let (red, blue) = (patient_router("red"), patient_router("blue"));
        let _stuck = subscriber(red.url(), ..);
        let mut reader = subscriber(blue.url(), u32::from(!is_wanted_on_both));
        let sender = join(format!("{}+{}", red.url(), blue.url()), "sender");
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
fn a_router_that_drains_lets_a_sender_go_to_the_next_before_it_is_done() {
    let (first, next) = (patient_router("first"), patient_router("next"));
    let (mut slow, mut other) = (subscriber(first.url(), ..), subscriber(next.url(), ..));
    let sender = join(format!("{},{}", first.url(), next.url()), "sender");
    // One more than the subscriber's window holds.
    for number in 0..27 {
        sender.send(TRACKS.cell(0), &numbered(number, 10_000)).unwrap();
        sender.flush().unwrap();
    }

    let stopping = std::thread::spawn(|| first.stop());
    while !matches!(other.recv_timeout(PATIENCE / 6000), Ok(Some(Event::Message(_)))) {
        _ = sender.try_send(TRACKS.cell(0), &numbered(99, 8));
    }
    assert!(!stopping.is_finished());
    assert!((0..27).all(|number| number_of(&next_message(&mut slow)) == number));
    while !matches!(next_event(&mut slow), Event::Disconnected(_)) {}
    stopping.join().unwrap();
}
