//! Without faults, the deliveries and the links that they cross match a simple model exactly.

use std::collections::BTreeSet;

use fastrand::Rng;
use fedmesh_pipes::{Cells, Delivery, Event, Presence, Topic};
use fedmesh_proto::SessionError;
use fedmesh_router::machine::Node;
use fedmesh_topology::Topology;

use crate::federate::Federate;
use crate::nesting::Nesting;
use crate::world::{Crossing, Party, World};

const TOPICS: [Topic; 3] = [Topic::new("a"), Topic::new("b"), Topic::new("c")];
const CELLS: u32 = 12;

/// The model of one federate's interest: every topic and cell that it subscribes to. The cells
/// `0..=CELLS` stand for a subscription to all cells.
type Subscribed = BTreeSet<(Topic, u32)>;

struct Sent {
    from: usize,
    topic: Topic,
    cells: Vec<u32>,
    payload: Vec<u8>,
}

impl Sent {
    fn number(&self) -> u64 {
        u64::from_le_bytes(*self.payload.last_chunk().unwrap())
    }

    fn is_for(&self, to: usize, subscribed: &[Subscribed]) -> bool {
        let is_wanted =
            |topic| self.cells.iter().any(|&cell| subscribed[to].contains(&(topic, cell)));
        to != self.from && (is_wanted(self.topic) || is_wanted(Topic::EVERY))
    }
}

#[test]
fn each_subscriber_gets_exactly_its_messages_and_no_link_carries_any_other() {
    crate::for_each_seed(0..150, |seed| {
        let topology = Topology::parse(&Nesting::random(seed, 6).ron(24600), "nesting").unwrap();
        let mut world = World::new(vec![topology], Rng::with_seed(seed));
        (world.crossings, world.has_old_peers) = (Some(Vec::new()), seed % 4 == 0);
        for number in 0..world.random.usize(2..12) {
            let router = world.random.usize(..world.hosts.len());
            let presence = [Presence::Everyone, Presence::Senders][number % 2];
            world.federates.push(Federate::new(number, vec![vec![router]], presence));
        }
        let mut starts: Vec<_> = (0..world.hosts.len()).collect();
        world.random.shuffle(&mut starts);
        for host in starts {
            world.apply_file(host);
            world.step();
        }
        world.run_until("every link ready", |world| {
            world.nodes().all(Node::is_ready)
                && world.federates.iter().all(|f| f.session().is_attached())
        });
        world.run_until_quiet();
        for federate in &mut world.federates {
            TOPICS
                .into_iter()
                .for_each(|topic| _ = federate.session().is_wanted(topic, &Cells::all()));
        }

        let mut subscribed = vec![Subscribed::new(); world.federates.len()];
        for round in 0..8 {
            change_interest(&mut world, &mut subscribed);
            // Odd rounds send as soon as the syncs complete, while unsubscriptions are still in
            // transit. A message may then cross a link that leads to no subscriber, so only even
            // rounds check the crossings.
            let is_settled = round % 2 == 0;
            if is_settled {
                world.run_until_quiet();
            }
            let sent = send_messages(&mut world);
            world.run_until_quiet();
            check_deliveries(&mut world, &sent, &subscribed);
            let crossings = world.crossings.replace(Vec::new()).unwrap();
            if is_settled {
                check_crossings(&world, crossings, &sent, &subscribed);
            }
        }
    });
}

fn change_interest(world: &mut World, subscribed: &mut [Subscribed]) {
    for _ in 0..world.random.usize(1..12) {
        let random = &mut world.random;
        let number = random.usize(..subscribed.len());
        let topic = if random.u8(..12) == 0 { Topic::EVERY } else { TOPICS[random.usize(..3)] };
        let first = random.u32(..CELLS);
        let (cells, listed) = match random.u8(..6) {
            0 => (Cells::all(), 0..=CELLS),
            1 | 2 => (Cells::from(first..=first + 3), first..=first + 3),
            _ => (Cells::from(first), first..=first),
        };
        let mut session = world.federates[number].session();
        if random.u8(..5) < 3 {
            session.subscribe(topic, cells);
            subscribed[number].extend(listed.map(|cell| (topic, cell)));
        } else {
            session.unsubscribe(topic, cells);
            subscribed[number].retain(|&(held, cell)| held != topic || !listed.contains(&cell));
        }
        drop(session);
        if random.bool() {
            world.step();
        }
    }
    let syncs: Vec<u64> = world.federates.iter_mut().map(|f| f.session().start_sync()).collect();
    world.run_until("every sync", |world| {
        world.federates.iter().zip(&syncs).all(|(federate, &id)| federate.session().is_synced(id))
    });
}

fn send_messages(world: &mut World) -> Vec<Sent> {
    let send = |number: u64| {
        let random = &mut world.random;
        let len =
            if random.u8(..30) == 0 { 20_000 * random.usize(1..5) } else { random.usize(..200) };
        let message = Sent {
            from: random.usize(..world.federates.len()),
            topic: TOPICS[random.usize(..3)],
            cells: (0..[1, 1, 1, 3][random.usize(..4)]).map(|_| random.u32(..CELLS)).collect(),
            payload: [vec![random.u8(..); len], number.to_le_bytes().to_vec()].concat(),
        };
        let address = message.topic.cell(message.cells[0]).and(&message.cells[1..]);
        let mut session = world.federates[message.from].session();
        assert_ne!(
            session.send(Delivery::Reliable, address, &message.payload),
            Err(SessionError::Full)
        );
        message
    };
    (0..60).map(send).collect()
}

fn check_deliveries(world: &mut World, sent: &[Sent], subscribed: &[Subscribed]) {
    let ids: Vec<_> =
        world.federates.iter().map(|federate| federate.session().federate().id()).collect();
    for (to, federate) in world.federates.iter_mut().enumerate() {
        let (mut received, mut joined) = (Vec::new(), Vec::new());
        for event in federate.events.drain(..) {
            match event {
                Event::Message(message) => received.push(message),
                Event::Joined(federate) => joined.push(federate.id()),
                Event::Left(..) | Event::Disconnected(_) => panic!("nothing failed, yet {event:?}"),
                _ => {}
            }
        }
        let is_heard = |&id: &_| received.iter().any(|message| message.sender() == id);
        assert!(
            federate.presence == Presence::Everyone || joined.iter().all(is_heard),
            "f{to} was told of a federate that sent it nothing"
        );
        for (from, &id) in ids.iter().enumerate() {
            let got = received.iter().filter(|message| message.sender() == id);
            let due = sent.iter().filter(|sent| sent.from == from && sent.is_for(to, subscribed));
            assert!(
                got.map(|m| (m.topic(), m.address().cells().collect(), m.payload()))
                    .eq(due.map(|s| (s.topic, s.cells.clone(), s.payload.as_slice()))),
                "f{to} did not get exactly its messages from f{from}, once and in order"
            );
        }
    }
}

/// Asserts that each message crossed every link on the routes to its subscribers exactly once, and
/// crossed no other link.
fn check_crossings(
    world: &World,
    mut crossings: Vec<Crossing>,
    sent: &[Sent],
    subscribed: &[Subscribed],
) {
    let router = |federate: usize| &world.hosts[world.federates[federate].paths[0].routers[0]].name;
    let mut due = BTreeSet::new();
    for sent in sent {
        for to in (0..subscribed.len()).filter(|&to| sent.is_for(to, subscribed)) {
            let route = world.networks[0].route(router(sent.from), router(to)).unwrap();
            let routers = route.path.iter().map(|name| Party::Router(world.host_named(0, name)));
            let path: Vec<_> = [Party::Federate(sent.from)]
                .into_iter()
                .chain(routers)
                .chain([Party::Federate(to)])
                .collect();
            due.extend(path.windows(2).map(|hop| Crossing {
                message: sent.number(),
                from: hop[0],
                to: hop[1],
            }));
        }
    }
    crossings.sort_unstable();
    assert_eq!(crossings, Vec::from_iter(due));
}
