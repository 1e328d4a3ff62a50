//! Builds a [`Status`] from the links' counters.

use std::collections::BTreeMap;
use std::time::Instant;

use fedmesh_interest::Topic;
use fedmesh_proto::Counters;

use super::{ClientRef, Endpoint, LinkId, Node};

use crate::{ClientStatus, LinkStatus, LinkUsage, Status, SubscriptionStatus, Traffic};

/// The most topics per client, and the most cell ranges per topic, that a status lists.
const MAX_SHOWN: usize = 16;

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
        client_ref.is_some_and(|client_ref| {
            self.objects[client_ref.object].inner.client(client_ref.client).is_ready()
        })
    }

    /// Returns the process's status, without the list of [`clients`](Self::clients).
    pub fn summary(&self, now: Instant) -> Status {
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
            totals: self.totals(),
            ..Status::default()
        }
    }

    fn totals(&self) -> BTreeMap<String, Traffic> {
        let own_name = (self.objects.len() > 1).then_some(self.plan.name.as_str());
        let peers = self.plan.links.iter().map(|link| link.peer.as_str());
        let peers = peers.chain([Status::FEDERATES]).chain(own_name);
        let mut totals: BTreeMap<&str, Traffic> =
            peers.map(|peer| (peer, Traffic::default())).collect();
        for (peer, traffic) in &mut totals {
            traffic.count(self.closed_link_counters.get(*peer).copied().unwrap_or_default());
        }
        for (client_ref, endpoint) in self.all_clients() {
            let peer = match endpoint {
                Endpoint::Object(..) => &self.plan.name,
                Endpoint::Network(id) if self.clients[id.0].planned.is_some() => {
                    &self.clients[id.0].name
                }
                Endpoint::Network(_) => Status::FEDERATES,
            };
            self.add_traffic(client_ref, totals.entry(peer).or_default());
        }
        // For links between router objects, report only squelched and dropped messages and queue
        // sizes. Their traffic crosses no pipe, and their interest is not a peer's.
        if let Some(within) = own_name.and_then(|name| totals.get_mut(name)) {
            (within.messages_received, within.messages_sent, within.interest_cells) = (0, 0, 0);
            (within.received_bytes, within.sent_bytes) = (0, 0);
            (within.interest_deltas_sent, within.interest_bytes_sent) = (0, 0);
        }
        totals.into_iter().map(|(peer, traffic)| (peer.to_owned(), traffic)).collect()
    }

    /// Returns the status of every client of every router object.
    pub fn clients(&self) -> Vec<ClientStatus> {
        self.all_clients()
            .map(|(client_ref, endpoint)| self.client_status(client_ref, endpoint))
            .collect()
    }

    fn client_status(&self, client_ref: ClientRef, endpoint: Endpoint) -> ClientStatus {
        let (name, kind, address) = match endpoint {
            Endpoint::Object(other, _) => (&self.plan.objects[other.object], "object", None),
            Endpoint::Network(id) => {
                let client = &self.clients[id.0];
                let kind = if client.planned.is_some() { "router" } else { "federate" };
                (&client.name, kind, Some(client.address.clone()))
            }
        };
        let object = &self.objects[client_ref.object].inner;
        let subscriptions =
            object.interest_of(client_ref.client).take(MAX_SHOWN).map(|(topic, cells)| {
                let topic =
                    if topic == Topic::EVERY { "every".to_owned() } else { topic.to_string() };
                SubscriptionStatus { topic, cells: format!("{cells:.MAX_SHOWN$}") }
            });
        let mut traffic = Traffic::default();
        self.add_traffic(client_ref, &mut traffic);
        ClientStatus {
            name: name.clone(),
            kind: kind.to_owned(),
            object: self.plan.objects[client_ref.object].clone(),
            address,
            flags: object.client(client_ref.client).flags.names().map(str::to_owned).collect(),
            subscriptions: subscriptions.collect(),
            traffic,
            ..ClientStatus::default()
        }
    }

    fn add_traffic(&self, client_ref: ClientRef, traffic: &mut Traffic) {
        let object = &self.objects[client_ref.object].inner;
        let client = object.client(client_ref.client);
        traffic.count(client.link.counters());
        traffic.reliable_queue_bytes += client.link.reliable_queue_bytes() as u64;
        traffic.best_effort_queue_bytes += client.link.best_effort_queue_bytes() as u64;
        traffic.held_bytes += client.held.charged_bytes() as u64;
        let cells = object.interest_of(client_ref.client).map(|(_, cells)| cells.len());
        traffic.interest_cells = cells.fold(traffic.interest_cells, u64::saturating_add);
        let round_trip = client.link.round_trip().map(|time| time.as_secs_f64());
        traffic.rtt_seconds = traffic.rtt_seconds.into_iter().chain(round_trip).reduce(f64::max);
    }
}

impl Traffic {
    fn count(&mut self, counters: Counters) {
        self.messages_received += counters.messages_received;
        self.messages_sent += counters.messages_sent;
        self.messages_squelched += counters.squelched;
        self.received_bytes += counters.received_bytes;
        self.sent_bytes += counters.sent_bytes;
        self.interest_deltas_sent += counters.interest_deltas_sent;
        self.interest_bytes_sent += counters.interest_bytes_sent;
        for (reason, count) in counters.dropped() {
            *self.messages_dropped.entry(reason.to_owned()).or_default() += count;
        }
    }
}
