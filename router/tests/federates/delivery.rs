use std::time::Duration;

use fedmesh_pipes::{Delivery, Error, Event, Options, Priority, Reason, Topic};
use fedmesh_router::{Plan, Server, Status};

use crate::fixtures::*;

#[test]
fn a_message_sent_straight_after_a_sync_three_routers_away_arrives() {
    let chain = RouterChain::of(4);
    let (sender, mut receiver) = (join(chain.url(0), "sender"), join(chain.url(3), "receiver"));
    for cell in 0..200 {
        receiver.subscribe(TRACKS, cell).unwrap();
        receiver.sync().unwrap();
        sender.send(TRACKS.cell(cell + 1), b"nobody wants this yet").unwrap();
        sender.send(TRACKS.cell(cell), b"first").unwrap();
        let message = wait_for(&mut receiver, |event| match event {
            Event::Message(message) if message.payload() == b"first" => Some(message),
            _ => None,
        });
        assert_eq!(message.cell(), cell);
    }
}

#[test]
fn reliable_messages_of_every_size_arrive_whole_and_in_order_across_topics() {
    let router = router();
    let mut receiver = join(router.url(), "receiver");
    receiver.subscribe(Topic::EVERY, ..).unwrap();
    receiver.sync().unwrap();
    let sizes = [0, 1, 16_384, 16_385, 50_000_000, 2, 65_536];
    let payload = |len: usize| (0..len).map(|at| (at % 251) as u8).collect::<Vec<_>>();
    let sender = join(router.url(), "sender");
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for len in sizes {
                sender.send(Topic::new(&len.to_string()).cell(0), &payload(len)).unwrap();
            }
        });
        for len in sizes {
            let message = next_message(&mut receiver);
            assert_eq!(message.topic(), Topic::new(&len.to_string()));
            assert!(message.payload() == payload(len), "{len} bytes arrived damaged");
        }
    });
    let totals = &router.status().totals[Status::FEDERATES];
    assert_eq!((totals.messages_received, totals.messages_sent), (7, 7));
}

#[test]
fn a_message_in_several_wanted_cells_arrives_once() {
    let router = router();
    let (mut receiver, sender) = (subscriber(router.url(), 5..=9), join(router.url(), "sender"));
    sender.send(TRACKS.cell(1).and(&[6, 7]), b"wide").unwrap();
    sender.send(TRACKS.cell(5), b"next").unwrap();
    assert_eq!(next_message(&mut receiver).address(), TRACKS.cell(1).and(&[6, 7]));
    assert_eq!(next_message(&mut receiver).payload(), b"next");
}

#[test]
fn a_sender_joins_before_its_first_message_and_leaves_after_its_last() {
    let chain = RouterChain::of(2);
    let (mut receiver, sender) = (subscriber(chain.url(0), ..), join(chain.url(1), "sender"));
    let federate = sender.federate().clone();
    (0..1000).for_each(|number| sender.send(TRACKS.cell(0), &numbered(number, 8)).unwrap());
    drop(sender);
    assert_eq!(next_event(&mut receiver), Event::Joined(federate.clone()));
    for number in 0..1000 {
        assert!(matches!(next_event(&mut receiver), Event::Message(m) if number_of(&m) == number));
    }
    assert_eq!(next_event(&mut receiver), Event::Left(federate, Reason::Done));
}

#[test]
fn best_effort_messages_keep_their_class() {
    let chain = RouterChain::of(3);
    let (mut receiver, sender) = (subscriber(chain.url(0), ..), join(chain.url(2), "sender"));
    for delivery in [Delivery::BestEffort(Priority::Urgent), Delivery::Latest(Priority::Low, 7)] {
        for len in [8, 100_000] {
            sender.send_as(delivery, TRACKS.cell(3), &numbered(9, len)).unwrap();
            let message = next_message(&mut receiver);
            assert_eq!((message.delivery(), message.payload()), (delivery, &*numbered(9, len)));
        }
    }
}

#[test]
fn what_cannot_be_sent_is_an_error_at_the_sender_and_harms_nothing() {
    let mut plan = Plan::new("exercise", "east");
    plan.limits.message_bytes = 1000;
    let router = Server::start(plan).unwrap();
    let (mut receiver, sender) = (subscriber(router.url(), ..), join(router.url(), "sender"));
    let too_large = sender.send(TRACKS.cell(0), &[0; 1001]).unwrap_err();
    assert!(matches!(too_large, Error::TooLarge { len: 1001, limit: 1000, .. }));
    assert!(matches!(sender.send(Topic::EVERY.cell(0), b""), Err(Error::Address(_))));
    assert!(matches!(sender.send(TRACKS.cell(0).and(&[1; 256]), b""), Err(Error::Address(_))));
    sender.send(TRACKS.cell(0).and(&[1; 255]), &[7; 1000]).unwrap();
    assert_eq!(next_message(&mut receiver).payload(), [7; 1000]);
}

#[test]
fn a_frame_loop_gets_its_messages_without_ever_blocking() {
    let router = router();
    let (mut receiver, sender) = (subscriber(router.url(), ..), join(router.url(), "sender"));
    (0..100).for_each(|number| sender.try_send(TRACKS.cell(0), &numbered(number, 8)).unwrap());
    let deadline = std::time::Instant::now() + TIMEOUT;
    let mut numbers = Vec::new();
    while numbers.len() < 100 && std::time::Instant::now() < deadline {
        match receiver.try_recv().unwrap() {
            Some(Event::Message(message)) => numbers.push(number_of(&message)),
            _ => std::thread::yield_now(),
        }
    }
    assert_eq!(numbers, Vec::from_iter(0..100));
}

#[tokio::test]
async fn the_async_halves_work_in_separate_tasks_and_a_cancelled_recv_loses_nothing() {
    const COUNT: u64 = 200_000;
    let router = Server::start(small_queue_plan("east")).unwrap();
    let url = router.url().to_string();
    let (subscriptions, mut receiver) = fedmesh_pipes::connect(&url, "a").await.unwrap().split();
    subscriptions.subscribe(TRACKS, ..).unwrap();
    subscriptions.sync().await.unwrap();
    let sender = Options::new("b").federation("exercise").connect(&url).await.unwrap();
    let sending = tokio::spawn(async move {
        for number in 0..COUNT {
            sender.send(TRACKS.cell(0), &numbered(number, 64)).await.unwrap();
        }
        sender.close().await
    });
    let mut next = 0;
    while next < COUNT {
        if let Ok(Ok(Event::Message(message))) =
            tokio::time::timeout(Duration::ZERO, receiver.recv()).await
        {
            assert_eq!(number_of(&message), next);
            next += 1;
        }
    }
    assert_eq!(sending.await.unwrap(), Ok(()));
}
