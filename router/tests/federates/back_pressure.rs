use std::time::Duration;

use fedmesh_pipes::{Delivery, Error, Event, Priority, Reason, Topic};
use fedmesh_router::{Server, Status};

use crate::fixtures::*;

pub(crate) fn chain_without_stall_timeout(routers: usize) -> RouterChain {
    let plan = |at| {
        let mut plan = small_queue_plan(&format!("r{at}"));
        plan.limits.stall = 2 * TIMEOUT;
        plan
    };
    RouterChain::new((0..routers).map(plan).collect())
}

/// Sends until every queue on the route to a subscriber that is not reading is full. Returns the
/// number of messages sent.
pub(crate) fn fill_queues(
    chain: &RouterChain,
    sender: &fedmesh_pipes::blocking::Connection,
) -> u64 {
    let is_held =
        |router: &Server| router.status().clients.iter().any(|c| c.traffic.held_bytes > 0);
    let mut sent = 0;
    loop {
        match sender.try_send(TRACKS.cell(0), &numbered(sent, 1000)) {
            Ok(()) => sent += 1,
            Err(Error::Full) if chain.routers.iter().flatten().all(is_held) => return sent,
            Err(error) => assert_eq!(error, Error::Full),
        }
        assert!(sent < 10_000, "the queues are not bounded");
    }
}

#[test]
fn a_slow_subscriber_holds_the_sender_back_and_loses_nothing() {
    let chain = chain_without_stall_timeout(3);
    let (mut receiver, sender) = (subscriber(chain.url(0), ..), join(chain.url(2), "sender"));
    let sent = fill_queues(&chain, &sender);
    for client in chain.routers.iter().flatten().flat_map(|router| router.status().clients) {
        assert!(client.traffic.reliable_queue_bytes <= 256 * 1024, "{client:?}");
    }
    std::thread::scope(|scope| {
        scope.spawn(|| {
            (sent..20_000).for_each(|n| sender.send(TRACKS.cell(0), &numbered(n, 1000)).unwrap())
        });
        assert!((0..20_000).all(|number| number_of(&next_message(&mut receiver)) == number));
    });
}

#[test]
fn interest_sync_and_best_effort_pass_while_reliable_messages_wait() {
    let chain = chain_without_stall_timeout(2);
    let mut other = join(chain.url(0), "other");
    let (sender, _stuck) = (join(chain.url(1), "sender"), subscriber(chain.url(0), ..));
    fill_queues(&chain, &sender);
    let alarms = Topic::new("alarms");
    other.subscribe(alarms, ..).unwrap();
    other.sync().unwrap();
    sender.send_as(Delivery::BestEffort(Priority::Low), alarms.cell(0), b"fire").unwrap();
    assert_eq!(next_message(&mut other).payload(), b"fire");
}

#[test]
fn a_stalled_subscriber_is_cut_off_and_told_why_and_the_others_get_everything() {
    let mut plan = small_queue_plan("east");
    plan.limits.stall = Duration::from_secs(2);
    let router = Server::start(plan).unwrap();
    let (mut stalled, mut healthy) = (subscriber(router.url(), ..), subscriber(router.url(), ..));
    let (sender, stalled_federate) = (join(router.url(), "sender"), stalled.federate().clone());
    let mut events = Vec::new();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            (0..5000).for_each(|n| sender.send(TRACKS.cell(0), &numbered(n, 1000)).unwrap())
        });
        let mut next = 0;
        while next < 5000 {
            match next_event(&mut healthy) {
                Event::Message(message) => assert_eq!(
                    number_of(&message),
                    std::mem::replace(&mut next, number_of(&message) + 1)
                ),
                event => events.push(event),
            }
        }
    });
    assert!(events.contains(&Event::Left(stalled_federate, Reason::Stalled)), "{events:?}");
    let error = std::iter::repeat_with(|| stalled.recv()).find_map(Result::err).unwrap();
    assert!(matches!(&error, Error::Closed { closure, .. } if closure.reason == Reason::Stalled));
    assert!(error.to_string().contains("2s (stall)"), "{error}");
}

#[test]
fn a_subscriber_that_reads_slowly_is_not_stalled() {
    let mut plan = small_queue_plan("east");
    plan.limits.stall = Duration::from_secs(1);
    let router = Server::start(plan).unwrap();
    let (mut slow, sender) = (subscriber(router.url(), ..), join(router.url(), "sender"));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            (0..30_000).for_each(|n| sender.send(TRACKS.cell(0), &numbered(n, 8)).unwrap())
        });
        for number in 0..30_000 {
            assert_eq!(number_of(&next_message(&mut slow)), number);
            // Spend 3 s, which is three times the stall limit, on the first 30 messages. Even so
            // little reading must count as progress.
            if number < 30 {
                std::thread::sleep(Duration::from_millis(100));
            }
        }
    });
}

#[test]
fn best_effort_for_a_subscriber_that_stops_reading_is_dropped_and_every_drop_counted() {
    const COUNT: u64 = 20_000;
    let router = Server::start(small_queue_plan("east")).unwrap();
    let (mut receiver, sender) = (subscriber(router.url(), ..), join(router.url(), "sender"));
    let send = |priority, number| {
        sender
            .send_as(Delivery::BestEffort(priority), TRACKS.cell(0), &numbered(number, 1000))
            .unwrap()
    };
    send(Priority::Urgent, COUNT);
    (0..COUNT).for_each(|number| send(Priority::Low, number));
    sender.flush().unwrap();
    let arrived = sender.statistics().messages_sent;
    let status = wait_for_status(&router, |status| {
        let totals = &status.totals[Status::FEDERATES];
        let is_through = totals.messages_sent == receiver.statistics().messages_received;
        totals.messages_received == arrived && totals.best_effort_queue_bytes == 0 && is_through
    });

    let mut numbers = Vec::new();
    while let Some(event) = receiver.try_recv().unwrap() {
        numbers.extend(if let Event::Message(m) = event { Some(number_of(&m)) } else { None });
    }
    assert!(numbers.len() < 300 && numbers[1..].is_sorted(), "{numbers:?}");
    assert_eq!((numbers[0], numbers[numbers.len() - 1]), (COUNT, COUNT - 1));
    let by_router = status.totals[Status::FEDERATES].messages_dropped["queue_full"];
    let dropped =
        sender.statistics().messages_dropped + by_router + receiver.statistics().messages_dropped;
    assert_eq!(numbers.len() as u64 + dropped, COUNT + 1);
}
