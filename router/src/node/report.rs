//! Builds a [`Status`] from the links' counters.

use std::collections::BTreeMap;
use std::time::Instant;

use fedmesh_interest::Topic;
use fedmesh_proto::{Closure, Counters, MAX_LABELS};

use super::{ClientRef, Endpoint, LinkId, Node};
use crate::object::{ClientId, CutOff};
use crate::{
    ClientStatus, LinkStatus, LinkUsage, LostLink, Plan, Status, SubscriptionStatus, Traffic,
};

/// The most topics per client, and the most cell ranges per topic, that a status lists.
const MAX_SHOWN: usize = MAX_LABELS;
/// The most slow federates that a status lists.
const MAX_SLOW_FEDERATES: usize = 64;
const MAX_LOST_LINKS: usize = 64;

/// A place in the list of all clients, from which [`Node::some_clients`] goes on.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ClientCursor {
    object: usize,
    client: usize,
}

/// The sums for one or more clients, from which a [`Traffic`] is made. Adding a client allocates
/// nothing, so that the totals of thousands of clients are quick to make.
#[derive(Default)]
struct Sums {
    counters: Counters,
    /// Everything but the counters.
    gauges: Traffic,
}

impl Node {
    /// Returns true if the router is not draining, and every planned link is up and has exchanged
    /// interest. The unused link of a standby pair need not be up.
    pub fn is_ready(&self) -> bool {
        let is_up_or_spare =
            |index: usize| self.is_link_ready(self.planned[index].link) || self.is_spare(index);
        self.drain.is_none() && (0..self.planned.len()).all(is_up_or_spare)
    }

    /// Returns true if a link is down because it is the unused link of a standby pair. Only the
    /// dialling end knows whether the other link is up, so the accepting end assumes that it is.
    fn is_spare(&self, index: usize) -> bool {
        let link = &self.plan.links[index];
        link.usage != LinkUsage::Always
            && self.planned[index].link.is_none()
            && (!link.end.flags.persistent
                || self.planned[self.plan.fallback(index)].link.is_some())
    }

    fn is_link_ready(&self, link: Option<LinkId>) -> bool {
        let client_ref = link.map(|id| self.clients[id.0].client_ref);
        client_ref.is_some_and(|client_ref| self.client(client_ref).is_ready())
    }

    pub(super) fn record_lost_link(&mut self, kind: &str, name: &str, why: &Closure, now: Instant) {
        let number = self.lost_links.back().map_or(1, |last| last.number + 1);
        if self.lost_links.len() == MAX_LOST_LINKS {
            self.lost_links.pop_front();
        }
        self.lost_links.push_back(LostLink {
            number,
            uptime_seconds: (now - self.started).as_secs_f64(),
            name: name.to_owned(),
            kind: kind.to_owned(),
            cause: why.to_string(),
        });
    }

    /// Returns the parts of the status that take no time for each client: the names, the readiness
    /// and the links.
    pub(crate) fn outline(&self, now: Instant) -> Status {
        let links = self.plan.links.iter().zip(&self.planned).enumerate();
        let links = links.map(|(index, (link, state))| LinkStatus {
            name: link.name.clone(),
            peer: link.peer.clone(),
            ready: self.is_link_ready(state.link),
            spare: self.is_spare(index),
            fault: state.fault.as_ref().map(ToString::to_string),
        });
        Status {
            federation: self.plan.federation.clone(),
            router: self.plan.name.clone(),
            uptime_seconds: (now - self.started).as_secs_f64(),
            ready: self.is_ready(),
            federates: self.federates,
            links: links.collect(),
            ..Status::default()
        }
    }

    /// Returns the process's status, without the list of [`clients`](Self::clients).
    pub fn summary(&self, now: Instant) -> Status {
        let main = &self.objects[Plan::MAIN];
        let mut lagging: Vec<_> = main.inner.lagging(now).collect();
        lagging.sort_unstable_by(|a, b| b.cmp(a));
        let slow_federates = lagging.iter().take(MAX_SLOW_FEDERATES).map(|&(lag, id)| {
            let mut slow = main.inner.slow_federate(id, lag);
            if let Some(Endpoint::Network(link)) = main.endpoints[id.0] {
                slow.address.clone_from(&self.clients[link.0].address);
            }
            slow
        });
        let count = |(cause, name): (_, &str)| (name.to_owned(), main.inner.cut_off_count(cause));
        let (totals, widened_links) = self.totals();
        Status {
            totals,
            slow_federates: slow_federates.collect(),
            slow_federate_count: lagging.len(),
            queue_memory_bytes: self.meter().used() as u64,
            memory_limit_bytes: self.plan.limits.memory_bytes as u64,
            cut_off: CutOff::ALL.map(count).into(),
            widened_links,
            lost_links: self.lost_links.iter().cloned().collect(),
            ..self.outline(now)
        }
    }

    /// Returns the traffic of each peer, and how many clients are widened.
    fn totals(&self) -> (BTreeMap<String, Traffic>, usize) {
        let own_name = (self.objects.len() > 1).then_some(self.plan.name.as_str());
        let peers = self.plan.links.iter().map(|link| link.peer.as_str());
        let peers = peers.chain([Status::FEDERATES]).chain(own_name);
        let so_far = |peer| Sums {
            counters: self.closed_link_counters.get(peer).copied().unwrap_or_default(),
            ..Sums::default()
        };
        let mut sums: BTreeMap<&str, Sums> = peers.map(|peer| (peer, so_far(peer))).collect();
        let mut widened = 0;
        for (client_ref, endpoint) in self.all_clients() {
            let client = self.client(client_ref);
            let peer = match endpoint {
                Endpoint::Object(..) => &self.plan.name,
                Endpoint::Network(id) if self.clients[id.0].planned.is_some() => &*client.name,
                Endpoint::Network(_) => Status::FEDERATES,
            };
            self.add_traffic(client_ref, sums.entry(peer).or_default());
            widened += usize::from(client.advertised.is_widened());
        }
        let totals = sums.into_iter().map(|(peer, sums)| (peer.to_owned(), sums.into_traffic()));
        let mut totals: BTreeMap<_, _> = totals.collect();
        // For links between router objects, report only squelched and dropped messages and queue
        // sizes. Their traffic crosses no pipe, and their interest is not a peer's.
        if let Some(within) = own_name.and_then(|name| totals.get_mut(name)) {
            (within.messages_received, within.messages_sent, within.interest_cells) = (0, 0, 0);
            (within.received_bytes, within.sent_bytes) = (0, 0);
            (within.interest_deltas_sent, within.interest_bytes_sent) = (0, 0);
        }
        (totals, widened)
    }

    /// Returns the status of every client of every router object.
    pub fn clients(&self) -> Vec<ClientStatus> {
        self.some_clients(ClientCursor::default(), usize::MAX).0
    }

    /// Returns the status of up to `count` clients, and where to go on from if there are more.
    pub(crate) fn some_clients(
        &self,
        from: ClientCursor,
        count: usize,
    ) -> (Vec<ClientStatus>, Option<ClientCursor>) {
        let mut found = Vec::new();
        for (object, slot) in self.objects.iter().enumerate().skip(from.object) {
            let first = if object == from.object { from.client } else { 0 };
            for (client, endpoint) in slot.endpoints.iter().enumerate().skip(first) {
                let Some(endpoint) = *endpoint else { continue };
                if found.len() == count {
                    return (found, Some(ClientCursor { object, client }));
                }
                found.push(
                    self.client_status(ClientRef { object, client: ClientId(client) }, endpoint),
                );
            }
        }
        (found, None)
    }

    fn client_status(&self, client_ref: ClientRef, endpoint: Endpoint) -> ClientStatus {
        let (name, kind, address) = match endpoint {
            Endpoint::Object(other, _) => {
                (self.plan.objects[other.object].as_str(), "object", None)
            }
            Endpoint::Network(id) => {
                let client = &self.clients[id.0];
                let kind = if client.planned.is_some() { "router" } else { "federate" };
                (&*self.client(client_ref).name, kind, Some(client.address.clone()))
            }
        };
        let object = &self.objects[client_ref.object].inner;
        let labels: Vec<_> = object.client(client_ref.client).link.peer_labels().collect();
        let known = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        let subscriptions =
            object.interest_of(client_ref.client).take(MAX_SHOWN).map(|(topic, cells)| {
                let label = labels.iter().find(|label| label.topic == topic);
                let name = label.and_then(|label| known(label.name));
                let region = label.and_then(|label| known(label.region));
                let topic =
                    if topic == Topic::EVERY { "every".to_owned() } else { topic.to_string() };
                SubscriptionStatus { topic, name, region, cells: format!("{cells:.MAX_SHOWN$}") }
            });
        let mut sums = Sums::default();
        self.add_traffic(client_ref, &mut sums);
        ClientStatus {
            name: name.to_owned(),
            kind: kind.to_owned(),
            object: self.plan.objects[client_ref.object].clone(),
            address,
            flags: object.client(client_ref.client).flags.names().map(str::to_owned).collect(),
            subscriptions: subscriptions.collect(),
            traffic: sums.into_traffic(),
            widened: object.client(client_ref.client).advertised.is_widened(),
        }
    }

    fn add_traffic(&self, client_ref: ClientRef, Sums { counters, gauges }: &mut Sums) {
        let object = &self.objects[client_ref.object].inner;
        let client = object.client(client_ref.client);
        *counters += client.link.counters();
        gauges.reliable_queue_bytes += client.link.reliable_queue_bytes() as u64;
        gauges.best_effort_queue_bytes += client.link.best_effort_queue_bytes() as u64;
        gauges.held_bytes += client.backlogs.held_bytes() as u64;
        let cells = object.interest_cells(client_ref.client);
        gauges.interest_cells = gauges.interest_cells.saturating_add(cells);
        let round_trip = client.link.round_trip().map(|time| time.as_secs_f64());
        gauges.rtt_seconds = gauges.rtt_seconds.into_iter().chain(round_trip).reduce(f64::max);
    }
}

impl Sums {
    fn into_traffic(self) -> Traffic {
        let Self { counters, gauges } = self;
        Traffic {
            messages_received: counters.messages_received,
            messages_sent: counters.messages_sent,
            messages_squelched: counters.squelched,
            messages_dropped: counters.dropped().map(|(why, n)| (why.to_owned(), n)).collect(),
            received_bytes: counters.received_bytes,
            sent_bytes: counters.sent_bytes,
            interest_deltas_sent: counters.interest_deltas_sent,
            interest_bytes_sent: counters.interest_bytes_sent,
            ..gauges
        }
    }
}
