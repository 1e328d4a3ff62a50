//! In steady state, forwarding a small message allocates nothing.
//!
//! The count is of the whole process, so this file has one test.

use std::alloc::System;
use std::time::Instant;

use fedmesh_pipes::protocol::{Bundle, Hello, Link, Reader, Session, Transmit};
use fedmesh_pipes::transport::{Channel, Layout};
use fedmesh_pipes::{Cells, Class, Event, Topic, blocking};
use fedmesh_router::machine::{Arrival, LinkId, Node};
use fedmesh_router::{Plan, Server};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const TRACKS: Topic = Topic::new("tracks");

fn allocations_during(work: impl FnOnce()) -> usize {
    let region = Region::new(ALLOCATOR);
    work();
    let change = region.change();
    change.allocations + change.reallocations
}

#[test]
fn forwarding_a_small_message_allocates_nothing() {
    assert_eq!(allocations_during(|| drop(std::hint::black_box(Box::new(1)))), 1);
    for bundle_size in [1, 1000] {
        assert_eq!(in_the_router_alone(bundle_size), 0, "with bundles of {bundle_size}");
    }
    // Ticks and the odd new buffer come by the second, whatever the traffic.
    let over_tcp = from_send_to_recv_over_tcp(1_000_000);
    assert!(over_tcp < 1000, "{over_tcp} allocations for a million messages");
}

/// A federate whose every byte the test carries by hand.
struct Attached {
    session: Session,
    reader: Reader,
    id: LinkId,
    from_router: Vec<u8>,
}

fn drain(link: &mut Link, into: &mut Vec<u8>) {
    let mut write = |bundles: &[std::io::IoSlice<'_>]| {
        bundles.iter().map(|bundle| (into.extend_from_slice(bundle), bundle.len()).1).sum()
    };
    while link.transmit(Layout::OneStream, Channel::Main, usize::MAX, &mut write) == Transmit::Wrote
    {
    }
}

impl Attached {
    fn new(node: &mut Node, name: &str, now: Instant) -> Self {
        let mut session = Session::new(name, 1, None, 1);
        let arrival =
            Arrival { hello: session.next_hello(0), address: String::new(), dialled: None };
        let id = node.admit(arrival, now).unwrap();
        let mut from_router = Vec::with_capacity(1 << 20);
        node.write(id, |link| drain(link, &mut from_router));
        session.attach(0, Hello::parse(&from_router).unwrap().unwrap().0, now).unwrap();
        from_router.clear();
        Self { reader: session.reader(), session, id, from_router }
    }

    /// Takes what the router sent, and gives what goes back.
    fn exchange(&mut self, now: Instant) -> Bundle {
        self.session.receive(0, &self.from_router.clone().into(), now).unwrap();
        self.from_router.clear();
        while self.session.serve(&mut self.reader) {
            while self.reader.next_event().is_some() {}
        }
        let mut bytes = Vec::new();
        drain(self.session.link(0).unwrap(), &mut bytes);
        // A read buffer has been shared before; this makes the bundle the same.
        let bundle = Bundle::from(bytes);
        drop(bundle.clone());
        bundle
    }
}

/// Counts only while the router works, once it has warmed up.
fn in_the_router_alone(bundle_size: u32) -> usize {
    let now = Instant::now();
    let mut node = Node::new(Plan::new("exercise", "east"), 1, now);
    let mut federates = ["sender", "a", "b"].map(|name| Attached::new(&mut node, name, now));
    federates[1].session.subscribe(TRACKS, &Cells::all());
    federates[2].session.subscribe(TRACKS, &Cells::from(0..50));

    let rounds = 200_000 / bundle_size;
    let mut allocations = 0;
    for round in 0..rounds {
        for number in round * bundle_size..(round + 1) * bundle_size {
            federates[0]
                .session
                .send(Class::Reliable, TRACKS.cell(number % 100), &[0; 64])
                .unwrap();
        }
        let bundles = federates.each_mut().map(|f| (f.id, f.exchange(now)));
        let in_this_round = allocations_during(|| {
            bundles.iter().for_each(|(id, bundle)| _ = node.receive(*id, bundle, now).unwrap());
            node.settle(now);
            while let Some(id) = node.next_writable() {
                node.write(id, |link| drain(link, &mut federates[id.0].from_router));
            }
        });
        allocations += if round >= rounds / 4 { in_this_round } else { 0 };
    }
    assert!(node.summary(now).totals["federates"].messages_sent > 290_000);
    allocations
}

/// Counts the router's threads and both federates' together.
fn from_send_to_recv_over_tcp(messages: usize) -> usize {
    let router = Server::start(Plan::new("exercise", "east")).unwrap();
    let connect = |name| blocking::connect(&router.url().to_string(), name).unwrap();
    let (sender, mut receiver) = (connect("sender"), connect("receiver"));
    receiver.subscribe(TRACKS, ..).unwrap();
    receiver.sync().unwrap();
    let mut flood = || {
        std::thread::scope(|scope| {
            scope.spawn(|| {
                (0..messages).for_each(|_| sender.send(TRACKS.cell(0), &[0; 64]).unwrap())
            });
            let events = std::iter::repeat_with(|| receiver.recv().unwrap());
            events.filter(|event| matches!(event, Event::Message(_))).nth(messages - 1);
        });
    };
    flood();
    allocations_during(flood)
}
