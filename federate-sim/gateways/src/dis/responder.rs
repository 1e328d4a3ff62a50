//! Serves catch-up requests: sends the stored state of this site's entities to the gateways that
//! request it, slowly enough that their LANs can absorb it.

use std::collections::VecDeque;
use std::ops::{Bound, RangeInclusive};
use std::time::{Duration, Instant};

use fedmesh_interest::Cells;
use fedmesh_pipes::FederateId;

use super::entities::Entities;
use super::pdu::EntityId;
use super::tiles::Tile;

/// How long a request waits before it is served. The delay lets live PDUs that are already in
/// flight arrive first, so that the requester can discard the responses that they make stale.
const RESPONSE_DELAY: Duration = Duration::from_millis(100);
/// The most entities sent for one request in one tick of the event loop. A simulator's socket, with
/// the default receive buffer, holds about five times as many PDUs.
const MAX_ENTITIES_PER_TICK: usize = 50;
const MAX_PENDING_REQUESTS: usize = 4096;

#[derive(Debug, Default)]
pub(super) struct Responder {
    pending: VecDeque<PendingRequest>,
}

#[derive(Debug)]
struct PendingRequest {
    requester: FederateId,
    token: u64,
    received_at: Instant,
    exercises: Vec<u8>,
    /// The tile ranges still to be served, in descending order so that the next one can be popped.
    tiles: Vec<RangeInclusive<u32>>,
    next: Bound<(Tile, EntityId)>,
}

impl Responder {
    /// Queues a request. Returns false if the queue is full and the request was dropped.
    pub(super) fn enqueue(
        &mut self,
        requester: FederateId,
        token: u64,
        exercises: &[u8],
        wanted: Cells,
        now: Instant,
    ) -> bool {
        let mut tiles: Vec<_> = wanted.ranges().collect();
        tiles.reverse();
        let exercises = (0..=u8::MAX).filter(|it| exercises.contains(it)).collect();
        let has_room = self.pending.len() < MAX_PENDING_REQUESTS;
        let request = PendingRequest {
            requester,
            token,
            received_at: now,
            exercises,
            tiles,
            next: Bound::Unbounded,
        };
        self.pending.extend(has_room.then_some(request));
        has_room
    }

    pub(super) fn note_left(&mut self, requester: FederateId) {
        self.pending.retain(|request| request.requester != requester);
    }

    /// Calls `send` with the requester, the request's token and the bytes of each PDU that is due
    /// in this tick.
    pub(super) fn tick(
        &mut self,
        entities: &Entities,
        now: Instant,
        mut send: impl FnMut(FederateId, u64, &[u8]),
    ) {
        let mut served = Vec::new();
        self.pending.retain_mut(|request| {
            if now - request.received_at < RESPONSE_DELAY || served.contains(&request.requester) {
                return true;
            }
            for _ in 0..MAX_ENTITIES_PER_TICK {
                let Some(id) = request.next_entity(entities) else { return false };
                let pdus = entities.stored_before(id, request.received_at);
                pdus.for_each(|pdu| send(request.requester, request.token, pdu));
            }
            served.push(request.requester);
            true
        });
    }
}

impl PendingRequest {
    fn next_entity(&mut self, entities: &Entities) -> Option<EntityId> {
        loop {
            let (tile, id) = entities.first(self.next)?;
            while self.tiles.pop_if(|range| *range.end() < tile.0).is_some() {}
            let start = Tile(*self.tiles.last()?.start());
            if tile < start {
                self.next = Bound::Included((start, EntityId(0)));
                continue;
            }
            self.next = Bound::Excluded((tile, id));
            if self.exercises.is_empty() || self.exercises.contains(&id.exercise()) {
                return Some(id);
            }
        }
    }
}
