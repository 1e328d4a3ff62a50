//! The router objects of one process, connected as the plan says. This layer does no I/O.
//!
//! Forwarding between two router objects is a function call. It takes a bundle from one link's
//! queue and passes it to the other router object, with no pipe between them.

mod admission;
mod dialling;
mod drain;
mod memory;
mod replan;
mod report;
mod timers;

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use fedmesh_pipes::{Closure, Reason};
use fedmesh_proto::{
    Because, Bundle, Counters, Features, Link, LinkSettings, Meter, PingPolicy, Role,
};
use slab::Slab;

pub use admission::Handshake;
use dialling::PlannedLinkState;
pub use dialling::{Dial, DialId};
use drain::Drain;
use memory::Budget;
pub(crate) use report::ClientCursor;
use timers::Timers;

use crate::object::{Client, ClientId, CutOff, RouterObject};
use crate::{End, LostLink, Plan, Status};

/// Identifies a link to a federate or to another router process. The number is reused after the
/// link is closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId(pub usize);

/// Identifies a client within the process: a router object's index, and the client's id in that
/// object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct ClientRef {
    object: usize,
    client: ClientId,
}

/// What is at the other end of a client's link.
#[derive(Clone, Copy, Debug)]
enum Endpoint {
    /// Another router object of this process. The fields are the client at that end, and the link's
    /// index in the plan's memory links.
    Object(ClientRef, usize),
    /// A federate or another router process.
    Network(LinkId),
}

#[derive(Debug)]
struct ObjectSlot {
    inner: RouterObject,
    /// The other end of each client's link, indexed by client id.
    endpoints: Vec<Option<Endpoint>>,
}

#[derive(Debug)]
struct NetworkClient {
    client_ref: ClientRef,
    address: String,
    /// The link's index in the plan, or `None` for a federate.
    planned: Option<usize>,
    /// True while the link is in `Node::writable`.
    is_writable: bool,
    /// The reason for closing the link, while the link is in `Node::to_close`.
    closure: Option<Closure>,
}

/// One router process, without its I/O.
///
/// After any input, the owner repeats three steps until nothing is left to do. It calls
/// [`forward_internally`](Self::forward_internally), closes the links that
/// [`next_to_close`](Self::next_to_close) returns, and writes the links that
/// [`next_writable`](Self::next_writable) returns. Then it calls
/// [`enforce_memory_limit`](Self::enforce_memory_limit), and starts the attempts that
/// [`next_dial`](Self::next_dial) returns. It calls [`tick`](Self::tick) at each
/// [`next_deadline`](Self::next_deadline).
#[derive(Debug)]
pub struct Node {
    plan: Plan,
    incarnation: u64,
    started: Instant,
    objects: Vec<ObjectSlot>,
    /// How many router objects have been created. Each one's id is `incarnation` plus this count.
    objects_created: u64,
    /// How many dial attempts have been created. Each one's id is this count.
    attempts: u64,
    /// The federates and other router processes that are attached, indexed by [`LinkId`].
    clients: Slab<NetworkClient>,
    /// The state of each network link in the plan, by the link's index.
    planned: Vec<PlannedLinkState>,
    federates: usize,
    /// The links that need a write, and those that need a close. Closing a link does not search
    /// these lists. An entry counts only if the link that now has its id is marked accordingly.
    writable: VecDeque<LinkId>,
    to_close: VecDeque<LinkId>,
    timers: Timers,
    budget: Budget,
    dials: VecDeque<Dial>,
    drain: Option<Drain>,
    /// The summed counters of closed links, under the same keys as [`Status::totals`].
    closed_link_counters: BTreeMap<String, Counters>,
    lost_links: VecDeque<LostLink>,
}

impl Node {
    /// Makes a node whose router objects are connected to each other, with no network link yet.
    /// `incarnation` identifies this run of the router. It must be random, because the router
    /// objects' ids come from it, and a router object ignores a `Joined` that lists its own id.
    pub fn new(plan: Plan, incarnation: u64, now: Instant) -> Self {
        let mut node = Self {
            incarnation,
            started: now,
            objects: Vec::new(),
            objects_created: 0,
            attempts: 0,
            clients: Slab::new(),
            planned: plan.links.iter().map(|_| PlannedLinkState::new(now)).collect(),
            federates: 0,
            writable: VecDeque::new(),
            to_close: VecDeque::new(),
            timers: Timers::new(now),
            budget: Budget::new(plan.limits.memory_bytes),
            dials: VecDeque::new(),
            drain: None,
            closed_link_counters: BTreeMap::new(),
            lost_links: VecDeque::new(),
            plan,
        };
        node.objects = (0..node.plan.objects.len()).map(|_| node.new_object(now)).collect();
        (0..node.plan.memory_links.len()).for_each(|index| node.join_objects(index, now));
        node.forward_internally(now);
        node.dial_idle_links();
        node
    }

    /// Returns the plan that the node runs.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Returns the meter that counts the memory of all queues. The owner's read buffers must count
    /// too, because queues share them.
    pub fn meter(&self) -> &Meter {
        &self.budget.meter
    }

    fn new_object(&mut self, now: Instant) -> ObjectSlot {
        self.objects_created += 1;
        let id = self.incarnation.wrapping_add(self.objects_created);
        ObjectSlot { inner: RouterObject::new(id, self.meter(), now), endpoints: Vec::new() }
    }

    fn join_objects(&mut self, index: usize, now: Instant) {
        // A link between router objects must never close, so it accepts any amount of interest. The
        // value is below `usize::MAX` so that it can be doubled without overflow.
        let peer = Role::Router { limits: self.plan.limits, link: None };
        let mut limits = self.plan.limits;
        limits.interest_bytes = usize::MAX / 4;
        let [a, b] = self.plan.memory_links[index];
        let [a, b] = [(a, b), (b, a)].map(|(End { object, flags }, other)| {
            let settings = LinkSettings {
                limits,
                peer: &peer,
                features: Features::ALL,
                answer: None,
                pings: PingPolicy::Never,
                meter: self.meter(),
            };
            let (link, name) = (Link::new(settings, now), &self.plan.objects[other.object]);
            let name = format!("the router object {name}");
            ClientRef {
                object,
                client: self.objects[object].inner.attach_router(&name, flags, link),
            }
        });
        self.set_endpoint(a, Endpoint::Object(b, index));
        self.set_endpoint(b, Endpoint::Object(a, index));
    }

    fn set_endpoint(&mut self, ClientRef { object, client }: ClientRef, endpoint: Endpoint) {
        let endpoints = &mut self.objects[object].endpoints;
        endpoints.resize(endpoints.len().max(client.0 + 1), None);
        endpoints[client.0] = Some(endpoint);
    }

    fn detach_client(&mut self, client_ref: ClientRef, reason: Reason) -> Client {
        self.objects[client_ref.object].endpoints[client_ref.client.0] = None;
        self.object_of(client_ref).detach(client_ref.client, reason)
    }

    fn detach_from_object(&mut self, client_ref: ClientRef, reason: Reason) {
        let counters = self.detach_client(client_ref, reason).link.final_counters();
        *self.closed_link_counters.entry(self.plan.name.clone()).or_default() += counters;
    }

    fn all_clients(&self) -> impl Iterator<Item = (ClientRef, Endpoint)> {
        self.objects.iter().enumerate().flat_map(|(object, slot)| {
            let endpoints = slot.endpoints.iter().enumerate();
            endpoints.filter_map(move |(client, endpoint)| {
                Some((ClientRef { object, client: ClientId(client) }, (*endpoint)?))
            })
        })
    }

    fn object_of(&mut self, client_ref: ClientRef) -> &mut RouterObject {
        &mut self.objects[client_ref.object].inner
    }

    fn client(&self, client_ref: ClientRef) -> &Client {
        self.objects[client_ref.object].inner.client(client_ref.client)
    }

    /// Handles the complete frames at the start of `bundle`, and returns their total length.
    pub fn receive(&mut self, id: LinkId, bundle: &Bundle, now: Instant) -> Result<usize, Closure> {
        let client_ref = self.clients[id.0].client_ref;
        self.object_of(client_ref).receive(client_ref.client, bundle, now)
    }

    /// Forwards bundles between the router objects until none can move, and collects the network
    /// links that need a write or a close.
    pub fn forward_internally(&mut self, now: Instant) {
        let mut has_moved = true;
        while std::mem::take(&mut has_moved) {
            for object in 0..self.objects.len() {
                while let Some(client) = self.objects[object].inner.next_dirty(now) {
                    match self.objects[object].endpoints[client.0] {
                        Some(Endpoint::Object(other, _)) => {
                            has_moved |=
                                self.forward_to_object(ClientRef { object, client }, other, now);
                        }
                        Some(Endpoint::Network(id)) => self.schedule_write(id),
                        None => {}
                    }
                }
                while let Some((client, closure)) = self.objects[object].inner.next_to_close() {
                    has_moved = true;
                    self.on_close_scheduled(ClientRef { object, client }, closure, now);
                }
            }
        }
    }

    /// Passes the output of one router object's link to the router object at the other end. Returns
    /// true if anything moved.
    fn forward_to_object(&mut self, from: ClientRef, to: ClientRef, now: Instant) -> bool {
        let mut has_moved = false;
        while let Some(bundle) = self.object_of(from).link(from.client).pop_bundle() {
            has_moved = true;
            if let Err(closure) = self.object_of(to).receive(to.client, &bundle, now) {
                self.object_of(to).schedule_close(to.client, closure);
            }
        }
        self.object_of(from).resume(from.client);
        has_moved
    }

    fn on_close_scheduled(&mut self, client_ref: ClientRef, closure: Closure, now: Instant) {
        match self.objects[client_ref.object].endpoints[client_ref.client.0] {
            Some(Endpoint::Network(id)) => self.schedule_close(id, closure),
            Some(Endpoint::Object(other, index)) => {
                tracing::warn!("a link between objects is being restarted: {closure}");
                [client_ref, other]
                    .into_iter()
                    .for_each(|client_ref| self.detach_from_object(client_ref, closure.reason));
                self.join_objects(index, now);
            }
            None => {}
        }
    }

    fn schedule_write(&mut self, id: LinkId) {
        if !std::mem::replace(&mut self.clients[id.0].is_writable, true) {
            self.writable.push_back(id);
        }
    }

    fn schedule_close(&mut self, id: LinkId, closure: Closure) {
        self.clients[id.0].closure.get_or_insert(closure);
        self.to_close.push_back(id);
    }

    /// Returns the next link that the owner must [`close`](Self::close).
    pub fn next_to_close(&mut self) -> Option<(LinkId, Closure)> {
        loop {
            let id = self.to_close.pop_front()?;
            if let Some(closure) = self.clients.get_mut(id.0).and_then(|it| it.closure.take()) {
                return Some((id, closure));
            }
        }
    }

    /// Returns the next link that may have new output to [`write`](Self::write).
    pub fn next_writable(&mut self) -> Option<LinkId> {
        loop {
            let id = self.writable.pop_front()?;
            if self.clients.get_mut(id.0).is_some_and(|it| std::mem::take(&mut it.is_writable)) {
                return Some(id);
            }
        }
    }

    /// Returns the bandwidth cap for sending on a link, in bytes a second, or `None` if the link
    /// has no cap.
    pub fn bandwidth(&self, id: LinkId) -> Option<std::num::NonZeroU64> {
        self.plan.links[self.clients[id.0].planned?].bandwidth
    }

    /// Records that a link's pipe may have room again.
    pub fn mark_writable(&mut self, id: LinkId) {
        let client_ref = self.clients[id.0].client_ref;
        self.object_of(client_ref).mark_dirty(client_ref.client);
    }

    /// Calls `write` to send a link's output, and then refills its queue with what waited for
    /// room there.
    pub fn write<T>(&mut self, id: LinkId, write: impl FnOnce(&mut Link) -> T) -> T {
        let client_ref = self.clients[id.0].client_ref;
        let object = self.object_of(client_ref);
        let result = write(object.link(client_ref.client));
        object.resume(client_ref.client);
        result
    }

    /// Schedules the close of every federate of this name, and returns how many there are.
    pub fn evict(&mut self, name: &str) -> usize {
        let is_named = |client: &&NetworkClient| {
            client.planned.is_none() && *self.client(client.client_ref).name == *name
        };
        let named = self.clients.iter().map(|(_, client)| client).filter(is_named);
        let named: Vec<_> = named.map(|client| client.client_ref).collect();
        for &client_ref in &named {
            let closure = Reason::Evicted.because("an operator ran `fedmesh evict`");
            self.object_of(client_ref).cut_off(client_ref.client, CutOff::Evicted, closure);
        }
        named.len()
    }

    /// Ends a link. Returns the last bytes to write to its pipe, unless the peer has gone.
    pub fn close(&mut self, id: LinkId, closure: Closure, now: Instant) -> Option<Vec<u8>> {
        let NetworkClient { client_ref, address, planned, .. } = self.clients.remove(id.0);
        let Client { name, link, .. } = self.detach_client(client_ref, closure.reason);

        let kind = if planned.is_some() { "router" } else { "federate" };
        match closure.reason {
            Reason::Done => tracing::debug!("{kind} {name} at {address} is done"),
            Reason::Shutdown => tracing::info!("link to {kind} {name} closed: {closure}"),
            _ => {
                tracing::warn!("link to {kind} {name} at {address} closed: {closure}");
                self.record_lost_link(kind, &name, &closure, now);
            }
        }
        let peer = if planned.is_some() { name.into() } else { Status::FEDERATES.to_owned() };
        *self.closed_link_counters.entry(peer).or_default() += link.final_counters();
        match planned {
            Some(index) if self.planned[index].link == Some(id) => {
                self.link_ended(index, closure.clone(), now);
            }
            // A newer link has replaced this one, or a reload has made it an unused standby. It
            // must not be dialled again.
            Some(_) => {}
            None => self.federates -= 1,
        }
        link.closing_bytes(closure)
    }
}
