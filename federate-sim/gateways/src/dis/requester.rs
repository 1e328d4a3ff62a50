//! Sends catch-up requests: asks the other gateways for the entities that this site has missed.
//!
//! A request for tiles is sent only after this site's subscriptions are in force, so an entity's
//! later PDUs are routed here *live*: as its simulator sends them, and not in a response. A live
//! PDU can overtake a response, and the stale response is then dropped.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use fedmesh_interest::{Address, Cells};
use fedmesh_pipes::{FederateId, Sender, SyncId};
use foldhash::HashMap;

use super::control::{self, ALL_GATEWAYS};
use super::entities::{MAX_ENTITIES, STATIONARY_TIMEOUT, described_entity};
use super::pdu::status::Subject;
use super::pdu::types::PduRole;
use super::pdu::{EntityId, Pdu};

#[derive(Debug)]
pub(super) struct Requester {
    /// The origin of request tokens. A token is a time, in microseconds since this instant.
    epoch: Instant,
    /// When each reachable federate joined.
    joined_at: HashMap<FederateId, Instant>,
    waiting: UnsentRequests,
    syncing: Option<(SyncId, UnsentRequests)>,
    /// When a live PDU last gave the full state of each remote entity, or deactivated the entity.
    live_at: HashMap<EntityId, Instant>,
    /// When a live status PDU last arrived for each remote subject.
    status_live_at: HashMap<Subject, Instant>,
    /// When each remote entity last arrived in a catch-up response.
    response_at: HashMap<EntityId, Instant>,
}

#[derive(Debug, Default)]
struct UnsentRequests {
    /// Federates that have joined and may be gateways. The value is true if the request to that
    /// federate is to be marked as a greeting, which asks the federate to repeat its own request.
    newcomers: BTreeMap<FederateId, bool>,
    /// Tiles to which the site has newly subscribed.
    gained: Cells,
}

pub(super) struct OutgoingRequest {
    pub(super) to: Address<'static>,
    pub(super) token: u64,
    pub(super) is_greeting: bool,
    pub(super) tiles: Cells,
}

impl Requester {
    pub(super) fn new(epoch: Instant) -> Self {
        let (joined_at, live_at, status_live_at, response_at) = Default::default();
        Self {
            epoch,
            joined_at,
            waiting: UnsentRequests::default(),
            syncing: None,
            live_at,
            status_live_at,
            response_at,
        }
    }

    /// Schedules a request to a federate that has joined. If the federate is not a gateway, nobody
    /// subscribes to the request, so it is dropped at the source.
    pub(super) fn note_joined(&mut self, federate: FederateId, now: Instant) {
        self.joined_at.insert(federate, now);
        self.waiting.newcomers.insert(federate, true);
    }

    /// Schedules another request to a gateway that has just seen this one join, and has said so by
    /// marking its request as a greeting. The two directions between sites can come up at different
    /// times, so the first request may not have arrived.
    pub(super) fn note_greeting(&mut self, gateway: FederateId) {
        self.waiting.newcomers.entry(gateway).or_default();
    }

    pub(super) fn note_left(&mut self, federate: FederateId) {
        self.joined_at.remove(&federate);
        self.waiting.newcomers.remove(&federate);
    }

    pub(super) fn note_gained(&mut self, tiles: &Cells) {
        self.waiting.gained.add(tiles);
    }

    pub(super) fn note_live_pdu(&mut self, pdu: Pdu<'_>, now: Instant) {
        let replaces_state = pdu.type_info().role == PduRole::State || pdu.is_deactivation();
        if let Some(id) = described_entity(pdu).filter(|_| replaces_state)
            && (self.live_at.len() < MAX_ENTITIES || self.live_at.contains_key(&id))
        {
            self.live_at.insert(id, now);
        }
        let status = pdu.status().filter(|_| self.status_live_at.len() < MAX_ENTITIES);
        self.status_live_at.extend(status.map(|status| (status.subject, now)));
    }

    pub(super) fn note_response(&mut self, pdu: Pdu<'_>, now: Instant) {
        let id = described_entity(pdu).filter(|_| self.response_at.len() < MAX_ENTITIES);
        self.response_at.extend(id.map(|id| (id, now)));
    }

    /// Forgets an entity. Returns true if the entity was known to belong to another site.
    pub(super) fn forget(&mut self, id: EntityId) -> bool {
        self.live_at.remove(&id).or(self.response_at.remove(&id)).is_some()
    }

    /// Returns true if a catch-up response is stale: its entity's full state or deactivation, or a
    /// status PDU of its subject, has arrived live since `token`, a time in microseconds after
    /// `epoch`. The response would then repeat or undo that PDU.
    pub(super) fn is_outdated(&self, response: Pdu<'_>, token: u64) -> bool {
        let received_at = match response.status() {
            Some(status) => self.status_live_at.get(&status.subject),
            None => described_entity(response).and_then(|id| self.live_at.get(&id)),
        };
        received_at.is_some_and(|&at| at - self.epoch >= Duration::from_micros(token))
    }

    /// Starts a sync if requests are waiting and no sync is in progress.
    pub(super) fn start_sync_if_needed(&mut self, pipe: &Sender) {
        let has_requests = !(self.waiting.newcomers.is_empty() && self.waiting.gained.is_empty());
        if has_requests && self.syncing.is_none() {
            self.syncing = Some((pipe.start_sync(), std::mem::take(&mut self.waiting)));
        }
    }

    /// Removes and returns the requests that were waiting for the sync `synced` or an earlier one.
    /// `tiles` is the set of tiles to which the site subscribes now.
    pub(super) fn take_requests(
        &mut self,
        synced: SyncId,
        tiles: &Cells,
        now: Instant,
    ) -> Vec<OutgoingRequest> {
        let Some((_, UnsentRequests { newcomers, mut gained })) =
            self.syncing.take_if(|(id, _)| *id <= synced)
        else {
            return Vec::new();
        };
        let request = |to, since: Instant, is_greeting, tiles| OutgoingRequest {
            to,
            token: (since - self.epoch).as_micros() as u64,
            is_greeting,
            tiles,
        };
        gained.keep(tiles);
        let all_gateways = control::TOPIC.cell(ALL_GATEWAYS);
        let for_new_tiles = (!gained.is_empty()).then(|| request(all_gateways, now, false, gained));
        let to_newcomer = |(id, is_greeting)| {
            Some(request(
                control::address_of(id),
                *self.joined_at.get(&id)?,
                is_greeting,
                tiles.clone(),
            ))
        };
        newcomers.into_iter().filter_map(to_newcomer).chain(for_new_tiles).collect()
    }

    pub(super) fn expire(&mut self, now: Instant) {
        let is_recent = |received_at: &Instant| now - *received_at <= STATIONARY_TIMEOUT;
        self.live_at.retain(|_, received_at| is_recent(received_at));
        self.status_live_at.retain(|_, received_at| is_recent(received_at));
        self.response_at.retain(|_, received_at| is_recent(received_at));
    }
}

#[cfg(test)]
mod tests {
    use super::super::pdu::tests::pdu;
    use super::*;

    #[test]
    fn a_response_is_outdated_only_by_a_full_state_that_arrived_after_the_request() {
        let (epoch, [state, update]) = (Instant::now(), [pdu(1, 144), pdu(67, 72)]);
        let [state, update] = [&state, &update].map(|bytes| Pdu::parse(bytes).unwrap());
        let (mut requester, at) =
            (Requester::new(epoch), |micros| epoch + Duration::from_micros(micros));
        requester.note_live_pdu(state, at(10));
        requester.note_live_pdu(update, at(30));
        assert!(!requester.is_outdated(state, 20));
        requester.note_live_pdu(state, at(40));
        assert!(requester.is_outdated(state, 20) && requester.is_outdated(update, 20));
    }

    #[test]
    fn a_status_is_outdated_only_by_a_later_status_of_the_same_subject() {
        let (epoch, first_radio, mut second_radio) = (Instant::now(), pdu(25, 104), pdu(25, 104));
        second_radio[19] = 2;
        let [first, second] = [&first_radio, &second_radio].map(|bytes| Pdu::parse(bytes).unwrap());
        let mut requester = Requester::new(epoch);
        requester.note_live_pdu(first, epoch + Duration::from_micros(10));
        assert!(requester.is_outdated(first, 5));
        assert!(!requester.is_outdated(first, 20) && !requester.is_outdated(second, 5));
    }
}
