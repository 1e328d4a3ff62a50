//! One federate cannot hurt the others: not by reading slowly, by sending or subscribing to much,
//! nor by using up the router's memory.

use std::thread;
use std::time::Duration;

use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Cells, Delivery, Error, Event, Priority, Reason, Topic};
use fedmesh_router::{Plan, Server, Status};

use crate::back_pressure::{chain_without_stall_timeout, fill_queues};
use crate::fixtures::*;
use crate::unresponsive_peers::connect_unresponsive_federate;

const MIB: usize = 1024 * 1024;
const ALARMS: Topic = Topic::new("alarms");

/// Receives until the connection fails, and asserts that the router closed it with this reason and
/// these words.
#[track_caller]
fn assert_cut_off(pipe: &mut Connection, reason: Reason, words: &str) {
    let receive = || pipe.recv_timeout(TIMEOUT).map(|event| event.expect("an event"));
    let error = std::iter::repeat_with(receive).find_map(Result::err).unwrap();
    assert!(matches!(&error, Error::Closed { closure, .. } if closure.reason == reason), "{error}");
    assert!(error.to_string().contains(words), "{error}");
}

fn chain_with(
    routers: usize,
    set_limits: impl Fn(usize, &mut fedmesh_pipes::Limits),
) -> RouterChain {
    let plan = |at| {
        let mut plan = Plan::new("exercise", &format!("r{at}"));
        set_limits(at, &mut plan.limits);
        plan
    };
    RouterChain::new((0..routers).map(plan).collect())
}

#[test]
fn strangers_on_the_same_links_are_not_delayed_and_the_slow_subscriber_is_named() {
    let chain = chain_without_stall_timeout(3);
    let (mut slow, flooder) = (subscriber(chain.url(0), ..), join(chain.url(2), "flooder"));
    let sent = fill_queues(&chain, &flooder);

    let (mut listener, stranger) = (join(chain.url(0), "listener"), join(chain.url(2), "stranger"));
    listener.subscribe(ALARMS, ..).unwrap();
    listener.sync().unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            (0..5000).for_each(|n| stranger.send(ALARMS.cell(0), &numbered(n, 1000)).unwrap())
        });
        assert!((0..5000).all(|number| number_of(&next_message(&mut listener)) == number));
    });

    let status = wait_for_status(chain.router(0), |status| status.slow_federate_count > 0);
    let [named] = &status.slow_federates[..] else { panic!("{status:#?}") };
    assert_eq!(
        (named.name.as_str(), &named.senders[..]),
        ("subscriber", &["flooder".to_owned()][..])
    );
    assert!(named.lag_seconds >= 1.0 && named.held_bytes > 0, "{named:?}");
    assert_eq!(chain.router(2).status().slow_federates, []);

    assert!((0..sent).all(|number| number_of(&next_message(&mut slow)) == number));
    wait_for_status(chain.router(0), |status| status.slow_federate_count == 0);
}

#[test]
fn a_sender_behind_several_routers_keeps_pace_with_a_slow_subscriber_and_never_times_out() {
    let chain = chain_with(3, |_, limits| {
        (limits.queue_bytes, limits.stall) = (2 * MIB, Duration::from_secs(2));
    });
    let mut slow = subscriber(chain.url(0), ..);
    // A send now fails after 5 s without progress, which is less than it takes to read a window.
    let options = fedmesh_pipes::Options::new("flooder").patience(Duration::from_secs(1));
    let flooder = options.connect_blocking(&chain.url(2)).unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            (0..30_000).for_each(|n| flooder.send(TRACKS.cell(0), &numbered(n, 1000)).unwrap())
        });
        for number in 0..30_000 {
            assert_eq!(number_of(&next_message(&mut slow)), number);
            if number < 1600 {
                thread::sleep(Duration::from_millis(5));
            }
        }
    });
}

#[test]
fn senders_that_wait_long_for_their_share_of_a_slow_subscriber_do_not_time_out() {
    const SENDERS: u64 = 16;
    let chain = chain_with(2, |_, limits| {
        (limits.queue_bytes, limits.stall) = (256 * 1024, Duration::from_secs(2));
    });
    let mut slow = subscriber(chain.url(0), ..);
    // A send fails after 5 s without progress. At first, a sender's share comes about every 20 s.
    let connect = |number: u64| {
        let options = fedmesh_pipes::Options::new("flooder").patience(Duration::from_secs(1));
        options.connect_blocking(&chain.url(number as usize % 2))
    };
    let senders: Vec<_> = (0..SENDERS).map(|number| connect(number).unwrap()).collect();
    thread::scope(|scope| {
        for sender in &senders {
            scope.spawn(move || {
                (0..2500).for_each(|n| sender.send(TRACKS.cell(0), &numbered(n, 1000)).unwrap())
            });
        }
        for count in 0..SENDERS * 2500 {
            next_message(&mut slow);
            if count < 800 {
                thread::sleep(Duration::from_millis(10));
            }
        }
    });
}

#[test]
fn an_evicted_federate_is_told_why_and_its_senders_go_on() {
    let chain = chain_without_stall_timeout(2);
    let (mut slow, flooder) = (subscriber(chain.url(0), ..), join(chain.url(1), "flooder"));
    let mut witness = join(chain.url(1), "witness");
    witness.subscribe(ALARMS, ..).unwrap();
    fill_queues(&chain, &flooder);
    assert_eq!(chain.router(0).evict("nobody"), Some(0));
    assert_eq!(chain.router(0).evict("r1"), Some(0));
    assert_eq!(chain.router(0).evict("subscriber"), Some(1));
    flooder.flush().unwrap();
    let left = Event::Left(slow.federate().clone(), Reason::Evicted);
    wait_for(&mut witness, |event| (event == left).then_some(()));
    assert_cut_off(&mut slow, Reason::Evicted, "fedmesh evict");
    assert_eq!(chain.router(0).status().cut_off["evicted"], 1);
}

#[test]
fn the_lag_limit_cuts_off_a_federate_that_keeps_a_sender_waiting() {
    let chain = chain_with(2, |_, limits| {
        (limits.queue_bytes, limits.stall) = (256 * 1024, 2 * TIMEOUT);
        limits.lag = Some(Duration::from_secs(1));
    });
    let (mut slow, flooder) = (subscriber(chain.url(0), ..), join(chain.url(1), "flooder"));
    (0..5000).for_each(|n| flooder.send(TRACKS.cell(0), &numbered(n, 1000)).unwrap());
    assert_cut_off(&mut slow, Reason::Stalled, "kept the sender flooder waiting for 1s (lag)");
    assert_eq!(chain.router(0).status().cut_off["lag"], 1);
}

#[test]
fn concurrent_large_messages_take_turns_and_all_reach_subscribers_on_two_routers() {
    const SENDERS: u64 = 12;
    let chain = chain_with(2, |_, limits| limits.stall = TIMEOUT);
    let mut subscribers = [0, 1].map(|at| subscriber(chain.url(at), ..));
    let senders: Vec<_> = (0..SENDERS).map(|n| join(chain.url(n as usize % 2), "sender")).collect();
    thread::scope(|scope| {
        for (number, sender) in (0..).zip(&senders) {
            scope.spawn(move || sender.send(TRACKS.cell(0), &numbered(number, 64 * MIB)).unwrap());
        }
        for subscriber in &mut subscribers {
            scope.spawn(|| {
                let mut numbers = Vec::new();
                while numbers.len() < SENDERS as usize {
                    match next_event(subscriber) {
                        Event::Message(message) => {
                            assert!(message.payload() == numbered(number_of(&message), 64 * MIB));
                            numbers.push(number_of(&message));
                        }
                        event => assert!(matches!(event, Event::Joined(_)), "{event:?}"),
                    }
                }
                numbers.sort_unstable();
                assert!(numbers.into_iter().eq(0..SENDERS));
            });
        }
    });
}

#[test]
fn a_sender_with_a_very_large_message_queued_survives_a_newcomers_in_order_sync() {
    let networks = ["red", "blue"].map(|name| {
        let mut plan = Plan::new("exercise", name);
        plan.limits.stall = 2 * TIMEOUT;
        Server::start(plan).unwrap()
    });
    let url = format!("{}+{}", networks[0].url(), networks[1].url());
    let (mut stopped, sender) = (subscriber(&url, ..), join(&url, "sender"));
    sender.send(TRACKS.cell(0), &numbered(7, 60 * MIB)).unwrap();
    wait_for_status(&networks[0], |status| status.totals[Status::FEDERATES].held_bytes > 0);

    // The newcomer asks every sender for a barrier. It hears of the stranger without waiting for the
    // large message.
    let (mut newcomer, stranger) = (join(&url, "newcomer"), join(&url, "stranger"));
    newcomer.subscribe(ALARMS, ..).unwrap();
    let joined = Event::Joined(stranger.federate().clone());
    wait_for(&mut newcomer, |event| (event == joined).then_some(()));

    assert_eq!(next_message(&mut stopped).payload().len(), 60 * MIB);
    thread::spawn(move || while stopped.recv_timeout(TIMEOUT).is_ok_and(|it| it.is_some()) {});
    sender.flush().unwrap();
}

#[test]
fn a_union_of_interest_over_the_limit_is_widened_and_later_narrowed_and_no_link_closes() {
    let chain = chain_with(3, |_, limits| limits.interest_bytes = 64 * 1024);
    let topics = |first: u64| (first..first + 80).map(Topic::from_bits);
    let mut greedy = [1, 1001].map(|first| {
        let federate = join(chain.url(2), "greedy");
        topics(first).for_each(|topic| federate.subscribe(topic, ..).unwrap());
        federate.sync().unwrap();
        federate
    });
    assert_eq!(chain.router(2).status().widened_links, 1);

    let sender = join(chain.url(0), "sender");
    for topic in topics(1).chain([ALARMS]).chain(topics(1001)) {
        sender.send(topic.cell(0), b"news").unwrap();
    }
    for (federate, first) in greedy.iter_mut().zip([1, 1001]) {
        for topic in topics(first) {
            let message = wait_for(federate, |event| match event {
                Event::Message(message) => Some(message),
                Event::Joined(_) => None,
                other => panic!("{other:?}"),
            });
            assert_eq!(message.topic(), topic);
        }
    }

    let kept = subscriber(chain.url(2), 5);
    drop(greedy);
    let status = wait_for_status(chain.router(0), |status| status.totals["r1"].interest_cells == 1);
    assert_eq!((status.widened_links, chain.router(2).status().widened_links), (0, 0));
    wait_for_status(chain.router(0), |_| sender.wanted(TRACKS) == Some(Cells::from(5)));
    drop(kept);
}

fn small_memory_plan() -> Plan {
    let mut plan = Plan::new("exercise", "east");
    plan.limits.memory_bytes = 16 * MIB;
    (plan.limits.stall, plan.limits.dead_after) = (10 * TIMEOUT, 10 * TIMEOUT);
    plan
}

/// Sends messages of 8 KiB to each of these cells in turn, until the router's status satisfies
/// `is_done`. Checks that a healthy subscriber gets them all, and that the memory limit holds.
fn send_round_robin(
    router: &Server,
    delivery: Delivery,
    cells: u32,
    is_done: impl Fn(&Status) -> bool,
) -> Status {
    let (mut healthy, sender) = (subscriber(router.url(), ..), join(router.url(), "sender"));
    for round in 0..100_000 {
        for cell in 0..cells {
            sender.send_as(delivery, TRACKS.cell(cell), &numbered(round, 8192)).unwrap();
        }
        for cell in 0..cells {
            let message = next_message(&mut healthy);
            assert_eq!((number_of(&message), message.cell()), (round, cell));
        }
        let status = router.status();
        assert!(status.queue_memory_bytes <= status.memory_limit_bytes, "{status:#?}");
        if is_done(&status) {
            return status;
        }
    }
    panic!("the router never reached the expected status");
}

#[test]
fn at_the_memory_limit_best_effort_messages_for_those_who_do_not_read_are_dropped() {
    let router = Server::start(small_memory_plan()).unwrap();
    let _stopped: Vec<_> = (0..12)
        .map(|cell| connect_unresponsive_federate(&router, &format!("stopped{cell}"), Some(cell)))
        .collect();
    let status = send_round_robin(&router, Delivery::BestEffort(Priority::Low), 12, |status| {
        status.totals[Status::FEDERATES].messages_dropped["queue_full"] > 3000
    });
    assert_eq!((status.federates, status.cut_off["memory"]), (14, 0));
}

#[test]
fn at_the_memory_limit_those_who_leave_reliable_messages_unread_are_cut_off() {
    let router = Server::start(small_memory_plan()).unwrap();
    let mut stopped: Vec<_> = (0..8).map(|cell| subscriber(router.url(), cell)).collect();
    send_round_robin(&router, Delivery::Reliable, 8, |status| status.cut_off["memory"] >= 4);
    let is_cut_off = |pipe: &&mut Connection| pipe.sync().is_err();
    let victim = stopped.iter_mut().find(is_cut_off).unwrap();
    assert_cut_off(victim, Reason::Limit, "limit of 16.0 MiB on queue memory (memory)");
}

#[test]
fn a_router_that_runs_out_of_memory_has_the_slow_subscribers_on_another_router_cut_off() {
    let chain = chain_with(3, |at, limits| {
        (limits.queue_bytes, limits.stall) = (2 * MIB, 2 * TIMEOUT);
        if at == 2 {
            limits.memory_bytes = 8 * MIB;
        }
    });
    let mut slow: Vec<_> = (0..20).map(|n| subscriber(chain.url(n % 2), ..)).collect();
    let senders: Vec<_> = (0..12).map(|_| join(chain.url(2), "sender")).collect();
    thread::scope(|scope| {
        for sender in &senders {
            scope.spawn(move || {
                (0..20_000).for_each(|n| sender.send(TRACKS.cell(0), &numbered(n, 1000)).unwrap());
                sender.flush().unwrap();
            });
        }
    });
    slow.iter_mut().for_each(|it| assert_cut_off(it, Reason::Limit, "queue memory (memory)"));
    assert_eq!(chain.router(2).status().cut_off["memory"], 0);
}
