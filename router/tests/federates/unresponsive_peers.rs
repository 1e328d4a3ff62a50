//! Peers that send a hello and subscribe, and then never read, write or close.

use std::io::Write;
use std::net::TcpStream;
use std::time::Duration;

use fedmesh_interest::Interest;
use fedmesh_pipes::{Cells, Delivery, Event, Priority, Reason, Topic};
use fedmesh_proto::{Flags, Hello, Role, Signal};
use fedmesh_router::{Server, Status};

use crate::fixtures::*;

/// Connects a federate that subscribes to one cell of every topic, or with `None` to all cells.
pub(crate) fn connect_unresponsive_federate(
    router: &Server,
    name: &str,
    cell: Option<u32>,
) -> TcpStream {
    connect_unresponsive_peer(router, name, Role::Federate { epoch: 1, is_redundant: false }, cell)
}

fn connect_unresponsive_peer(
    router: &Server,
    name: &str,
    role: Role,
    cell: Option<u32>,
) -> TcpStream {
    let hello = Hello {
        declarations: Default::default(),
        features: Default::default(),
        name: name.to_owned(),
        incarnation: 1,
        federation: Some("exercise".to_owned()),
        role,
    };
    let mut interest = Interest::default();
    interest.add(Topic::EVERY, cell.map_or_else(Cells::all, Cells::from));
    let mut stream = TcpStream::connect(router.url().authority()).unwrap();
    stream
        .write_all(&[&hello.encode()[..], &Signal::Interest(&interest.encode()).encode()].concat())
        .unwrap();
    wait_for_status(router, |status| {
        status.clients.iter().any(|c| c.name == name && !c.subscriptions.is_empty())
    });
    stream
}

#[test]
fn a_restarted_router_replaces_its_half_open_link_at_once() {
    let (mut parent, mut child) = (small_queue_plan("parent"), small_queue_plan("child"));
    parent.limits.dead_after = 10 * TIMEOUT;
    link_parent_and_child(&mut parent, &mut child, &"mem://unknown".parse().unwrap());
    let link = Some((child.links[0].name.clone(), Flags::LOWER));
    let parent = Server::start(parent).unwrap();
    let _half_open = connect_unresponsive_peer(
        &parent,
        "child",
        Role::Router { limits: child.limits, link },
        None,
    );

    child.links[0].url = parent.url();
    let child = Server::start(child).unwrap();
    assert!(child.wait_ready(TIMEOUT) && parent.wait_ready(TIMEOUT));
    let status = parent.status();
    assert_eq!((status.clients.len(), status.totals["child"].interest_cells), (1, 0));
}

/// Sends bursts of best-effort messages to a healthy subscriber until the router's status satisfies
/// `is_done`, and checks that every message arrives. Each burst fits in every queue, and starts
/// only after the previous burst has arrived. Returns the subscriber's other events.
fn bursts_arrive_whole_until(router: &Server, is_done: impl Fn(&Status) -> bool) -> Vec<Event> {
    let (mut healthy, sender) = (subscriber(router.url(), ..), join(router.url(), "sender"));
    let mut other_events = Vec::new();
    for burst in 0..1_000_000 {
        let (delivery, numbers) =
            (Delivery::BestEffort(Priority::Low), burst * 20..(burst + 1) * 20);
        numbers
            .clone()
            .for_each(|n| sender.send_as(delivery, TRACKS.cell(0), &numbered(n, 4000)).unwrap());
        for number in numbers {
            loop {
                match next_event(&mut healthy) {
                    Event::Message(message) => break assert_eq!(number_of(&message), number),
                    event => other_events.push(event),
                }
            }
        }
        if is_done(&router.status()) {
            healthy.sync().unwrap();
            other_events.extend(std::iter::from_fn(|| healthy.try_recv().unwrap()));
            return other_events;
        }
    }
    panic!("the router never reached the expected status");
}

#[test]
fn a_best_effort_subscriber_that_stops_reading_costs_the_others_nothing() {
    let mut plan = small_queue_plan("east");
    plan.limits.dead_after = 10 * TIMEOUT;
    let router = Server::start(plan).unwrap();
    let _stopped = connect_unresponsive_federate(&router, "stopped", None);
    bursts_arrive_whole_until(&router, |status| {
        status.totals[Status::FEDERATES].messages_dropped["queue_full"] > 10_000
    });
}

#[test]
fn a_peer_that_vanishes_with_our_writes_blocked_is_found_by_heartbeat() {
    let mut plan = small_queue_plan("east");
    plan.limits.dead_after = Duration::from_secs(4);
    let router = Server::start(plan).unwrap();
    let _vanished = connect_unresponsive_federate(&router, "vanished", None);
    let other_events = bursts_arrive_whole_until(&router, |status| status.federates == 2);
    assert!(
        matches!(other_events.last(), Some(Event::Left(who, Reason::Silent)) if who.name() == "vanished"),
        "{other_events:?}"
    );
    assert!(router.status().totals[Status::FEDERATES].messages_dropped["queue_full"] > 0);
}
