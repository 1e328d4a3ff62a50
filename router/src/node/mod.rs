//! The router objects of one process, joined as the plan says. Still no I/O.
//!
//! A hop between two objects is a function call that hands over a bundle without copying it.

mod admission;
mod dialling;
mod drain;
mod replan;
mod report;

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use fedmesh_pipes::{Closure, Reason};
use fedmesh_proto::{Bundle, Counters, Link, Pings, Role};
use slab::Slab;

pub use admission::Arrival;
use dialling::Planned;
pub use dialling::{Dial, DialId};
use drain::Drain;

use crate::object::{ClientId, Router};
use crate::{End, Plan, Status};

/// A link to a federate or another process. The number is used again once the link is closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId(pub usize);

/// A client of one of the objects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Seat {
    object: usize,
    client: ClientId,
}

/// What is at the other end of a client's link.
#[derive(Clone, Copy, Debug)]
enum Far {
    /// Another object, by this entry of the plan's memory links.
    Object(Seat, usize),
    Network(LinkId),
}

#[derive(Debug)]
struct Object {
    router: Router,
    /// By client id.
    far: Vec<Option<Far>>,
}

#[derive(Debug)]
struct NetworkClient {
    seat: Seat,
    name: String,
    address: String,
    /// Its entry in the plan's links, unless it is a federate.
    planned: Option<usize>,
}

/// One router process, without its I/O.
///
/// After anything goes in, its owner calls [`settle`](Self::settle), closes what
/// [`next_doomed`](Self::next_doomed) names, and empties what
/// [`next_writable`](Self::next_writable) names, until neither names any more. Then it starts what
/// [`next_dial`](Self::next_dial) gives.
#[derive(Debug)]
pub struct Node {
    plan: Plan,
    incarnation: u64,
    started: Instant,
    objects: Vec<Object>,
    /// How many objects have been made, and how many attempts to dial.
    objects_made: u64,
    attempts: u64,
    clients: Slab<NetworkClient>,
    planned: Vec<Planned>,
    federates: usize,
    writable: VecDeque<LinkId>,
    doomed: VecDeque<(LinkId, Closure)>,
    dials: VecDeque<Dial>,
    drain: Option<Drain>,
    /// The counters of links that are gone, by peer.
    retired: BTreeMap<String, Counters>,
}

impl Node {
    /// A process with all its objects joined and no network link yet. `incarnation` is random.
    pub fn new(plan: Plan, incarnation: u64, now: Instant) -> Self {
        let mut node = Self {
            incarnation,
            started: now,
            objects: Vec::new(),
            objects_made: 0,
            attempts: 0,
            clients: Slab::new(),
            planned: plan.links.iter().map(|_| Planned::new(now)).collect(),
            federates: 0,
            writable: VecDeque::new(),
            doomed: VecDeque::new(),
            dials: VecDeque::new(),
            drain: None,
            retired: BTreeMap::new(),
            plan,
        };
        node.objects = (0..node.plan.objects.len()).map(|_| node.new_object()).collect();
        (0..node.plan.memory_links.len()).for_each(|index| node.join_objects(index, now));
        node.settle(now);
        node.dial_idle_links();
        node
    }

    /// What this process runs.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    fn new_object(&mut self) -> Object {
        self.objects_made += 1;
        let router = Router::new(self.incarnation.wrapping_add(self.objects_made));
        Object { router, far: Vec::new() }
    }

    fn join_objects(&mut self, index: usize, now: Instant) {
        // Each network client's interest is bounded, and so is the union of them.
        let mut limits = self.plan.limits;
        limits.interest_bytes = usize::MAX / 4;
        let [a, b] = self.plan.memory_links[index].map(|End { object, flags }| {
            let link =
                Link::new(limits, &Role::Router { limits, link: None }, None, Pings::Never, now);
            Seat { object, client: self.objects[object].router.attach_router(flags, link) }
        });
        self.seat(a, Far::Object(b, index));
        self.seat(b, Far::Object(a, index));
    }

    fn seat(&mut self, Seat { object, client }: Seat, far: Far) {
        let seats = &mut self.objects[object].far;
        seats.resize(seats.len().max(client.0 + 1), None);
        seats[client.0] = Some(far);
    }

    fn unseat(&mut self, seat: Seat, reason: Reason) -> Link {
        self.objects[seat.object].far[seat.client.0] = None;
        self.router(seat).detach(seat.client, reason).link
    }

    fn part_from_object(&mut self, seat: Seat, reason: Reason) {
        let counters = self.unseat(seat, reason).final_counters();
        *self.retired.entry(self.plan.name.clone()).or_default() += counters;
    }

    fn seats(&self) -> impl Iterator<Item = (Seat, Far)> {
        self.objects.iter().enumerate().flat_map(|(object, seats)| {
            let seated = seats.far.iter().enumerate();
            seated.filter_map(move |(client, far)| {
                Some((Seat { object, client: ClientId(client) }, (*far)?))
            })
        })
    }

    fn router(&mut self, seat: Seat) -> &mut Router {
        &mut self.objects[seat.object].router
    }

    /// Takes the whole frames at the start of `bundle`, and tells how many bytes they are.
    pub fn receive(&mut self, id: LinkId, bundle: &Bundle, now: Instant) -> Result<usize, Closure> {
        let seat = self.clients[id.0].seat;
        self.router(seat).receive(seat.client, bundle, now)
    }

    /// Call this every [`tick_interval`](fedmesh_proto::limits::tick_interval).
    pub fn tick(&mut self, now: Instant) {
        self.objects.iter_mut().for_each(|object| object.router.tick(now));
    }

    /// Moves everything that can move between the objects.
    pub fn settle(&mut self, now: Instant) {
        let mut has_moved = true;
        while std::mem::take(&mut has_moved) {
            for object in 0..self.objects.len() {
                while let Some(client) = self.objects[object].router.next_touched() {
                    match self.objects[object].far[client.0] {
                        Some(Far::Object(far, _)) => {
                            has_moved |= self.hand_over(Seat { object, client }, far, now);
                        }
                        Some(Far::Network(id)) => self.writable.push_back(id),
                        None => {}
                    }
                }
                while let Some((client, closure)) = self.objects[object].router.next_doomed() {
                    has_moved = true;
                    self.on_doomed(Seat { object, client }, closure, now);
                }
            }
        }
    }

    fn hand_over(&mut self, from: Seat, to: Seat, now: Instant) -> bool {
        let mut has_moved = false;
        while let Some(bundle) = self.router(from).link(from.client).pop_bundle() {
            has_moved = true;
            if let Err(closure) = self.router(to).receive(to.client, &bundle, now) {
                self.router(to).doom(to.client, closure);
            }
        }
        self.router(from).resume(from.client);
        has_moved
    }

    fn on_doomed(&mut self, seat: Seat, closure: Closure, now: Instant) {
        match self.objects[seat.object].far[seat.client.0] {
            Some(Far::Network(id)) => self.doomed.push_back((id, closure)),
            Some(Far::Object(far, index)) => {
                tracing::warn!("a link between objects is being restarted: {closure}");
                [seat, far]
                    .into_iter()
                    .for_each(|seat| self.part_from_object(seat, closure.reason));
                self.join_objects(index, now);
            }
            None => {}
        }
    }

    /// A link that the owner must [`close`](Self::close).
    pub fn next_doomed(&mut self) -> Option<(LinkId, Closure)> {
        self.doomed.pop_front()
    }

    /// A link that may have something new to [`write`](Self::write).
    pub fn next_writable(&mut self) -> Option<LinkId> {
        self.writable.pop_front()
    }

    /// The cap on what we send on a link, in bytes a second.
    pub fn bandwidth(&self, id: LinkId) -> Option<std::num::NonZeroU64> {
        self.plan.links[self.clients[id.0].planned?].bandwidth
    }

    /// Notes that a link's pipe may have room again.
    pub fn mark_writable(&mut self, id: LinkId) {
        let seat = self.clients[id.0].seat;
        self.router(seat).touch(seat.client);
    }

    /// Lets `write` empty a link, and gives the room that this makes to whoever waits for it.
    pub fn write<T>(&mut self, id: LinkId, write: impl FnOnce(&mut Link) -> T) -> T {
        let seat = self.clients[id.0].seat;
        let router = self.router(seat);
        let result = write(router.link(seat.client));
        router.resume(seat.client);
        result
    }

    /// Ends a link, and gives the last bytes to write to it.
    pub fn close(&mut self, id: LinkId, closure: Closure, now: Instant) -> Option<Vec<u8>> {
        let NetworkClient { seat, name, address, planned } = self.clients.remove(id.0);
        self.writable.retain(|&other| other != id);
        self.doomed.retain(|&(other, _)| other != id);
        let link = self.unseat(seat, closure.reason);

        let kind = if planned.is_some() { "router" } else { "federate" };
        match closure.reason {
            Reason::Done => tracing::debug!("{kind} {name} at {address} is done"),
            Reason::Shutdown => tracing::info!("link to {kind} {name} closed: {closure}"),
            _ => tracing::warn!("link to {kind} {name} at {address} closed: {closure}"),
        }
        let peer = if planned.is_some() { name } else { Status::FEDERATES.to_owned() };
        *self.retired.entry(peer).or_default() += link.final_counters();
        match planned {
            Some(index) if self.planned[index].link == Some(id) => {
                self.link_ended(index, closure.clone(), now);
            }
            Some(_) => {}
            None => self.federates -= 1,
        }
        link.goodbye(closure)
    }
}
