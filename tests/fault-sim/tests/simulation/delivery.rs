//! With no faults, deliveries and the links that they cross match a plain model exactly.

use std::collections::BTreeSet;

use fastrand::Rng;
use fedmesh_pipes::{Cells, Delivery, Event, Topic};
use fedmesh_proto::SessionError;
use fedmesh_router::machine::Node;
use fedmesh_topology::Topology;

use crate::federate::Federate;
use crate::nesting::Nesting;
use crate::world::{Crossing, Party, World};

const TOPICS: [Topic; 3] = [Topic::new("a"), Topic::new("b"), Topic::new("c")];
const CELLS: u32 = 12;

/// The obvious way to say who wants what.
type Wants = BTreeSet<(Topic, u32)>;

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

    fn is_for(&self, to: usize, wants: &[Wants]) -> bool {
        let is_wanted = |topic| self.cells.iter().any(|&cell| wants[to].contains(&(topic, cell)));
        to != self.from && (is_wanted(self.topic) || is_wanted(Topic::EVERY))
    }
}

#[test]
fn each_subscriber_gets_exactly_its_messages_and_no_link_carries_any_other() {
    crate::for_each_seed(0..150, |seed| {
        let topology = Topology::parse(&Nesting::random(seed, 6).ron(24600), "nesting").unwrap();
        let mut world = World::new(vec![topology], Rng::with_seed(seed));
        world.crossings = Some(Vec::new());
        for number in 0..world.random.usize(2..12) {
            let home = world.random.usize(..world.hosts.len());
            world.federates.push(Federate::new(number, vec![vec![home]]));
        }
        let mut starts: Vec<_> = (0..world.hosts.len()).collect();
        world.random.shuffle(&mut starts);
        for host in starts {
            world.apply_file(host);
            world.step();
        }
        world.run_until("every link ready", |world| {
            world.nodes().all(Node::is_ready)
                && world.federates.iter().all(|f| f.session.is_attached())
        });
        world.run_until_quiet();
        for federate in &mut world.federates {
            TOPICS
                .into_iter()
                .for_each(|topic| _ = federate.session.is_wanted(topic, &Cells::all()));
        }

        let mut wants = vec![Wants::new(); world.federates.len()];
        for round in 0..8 {
            change_interest(&mut world, &mut wants);
            // Odd rounds send the moment that the syncs return, with removals still on their way.
            let is_settled = round % 2 == 0;
            if is_settled {
                world.run_until_quiet();
            }
            let sent = send_messages(&mut world);
            world.run_until_quiet();
            check_deliveries(&mut world, &sent, &wants);
            let crossings = world.crossings.replace(Vec::new()).unwrap();
            if is_settled {
                check_crossings(&world, crossings, &sent, &wants);
            }
        }
    });
}

fn change_interest(world: &mut World, wants: &mut [Wants]) {
    for _ in 0..world.random.usize(1..12) {
        let random = &mut world.random;
        let number = random.usize(..wants.len());
        let topic = if random.u8(..12) == 0 { Topic::EVERY } else { TOPICS[random.usize(..3)] };
        let first = random.u32(..CELLS);
        let (cells, listed) = match random.u8(..6) {
            0 => (Cells::all(), 0..=CELLS),
            1 | 2 => (Cells::from(first..=first + 3), first..=first + 3),
            _ => (Cells::from(first), first..=first),
        };
        let session = &mut world.federates[number].session;
        if random.u8(..5) < 3 {
            session.subscribe(topic, cells);
            wants[number].extend(listed.map(|cell| (topic, cell)));
        } else {
            session.unsubscribe(topic, cells);
            wants[number].retain(|&(held, cell)| held != topic || !listed.contains(&cell));
        }
        if random.bool() {
            world.step();
        }
    }
    let syncs: Vec<u64> = world.federates.iter_mut().map(|f| f.session.start_sync()).collect();
    world.run_until("every sync", |world| {
        world.federates.iter().zip(&syncs).all(|(federate, &id)| federate.session.is_synced(id))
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
        let session = &mut world.federates[message.from].session;
        assert_ne!(
            session.send(Delivery::Reliable, address, &message.payload),
            Err(SessionError::Full)
        );
        message
    };
    (0..60).map(send).collect()
}

fn check_deliveries(world: &mut World, sent: &[Sent], wants: &[Wants]) {
    let ids: Vec<_> =
        world.federates.iter().map(|federate| federate.session.federate().id()).collect();
    for (to, federate) in world.federates.iter_mut().enumerate() {
        let mut received = Vec::new();
        for event in federate.events.drain(..) {
            match event {
                Event::Message(message) => received.push(message),
                Event::Left(..) | Event::Disconnected(_) => panic!("nothing failed, yet {event:?}"),
                _ => {}
            }
        }
        for (from, &id) in ids.iter().enumerate() {
            let got = received.iter().filter(|message| message.sender() == id);
            let due = sent.iter().filter(|sent| sent.from == from && sent.is_for(to, wants));
            assert!(
                got.map(|m| (m.topic(), m.address().cells().collect(), m.payload()))
                    .eq(due.map(|s| (s.topic, s.cells.clone(), s.payload.as_slice()))),
                "f{to} did not get exactly its messages from f{from}, once and in order"
            );
        }
    }
}

/// A message crosses each link of the routes to those who want it, once, and no other link.
fn check_crossings(world: &World, mut crossings: Vec<Crossing>, sent: &[Sent], wants: &[Wants]) {
    let home = |federate: usize| &world.hosts[world.federates[federate].paths[0].homes[0]].name;
    let mut due = BTreeSet::new();
    for sent in sent {
        for to in (0..wants.len()).filter(|&to| sent.is_for(to, wants)) {
            let route = world.networks[0].route(home(sent.from), home(to)).unwrap();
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
