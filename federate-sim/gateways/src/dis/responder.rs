//! Serves catch-up requests: sends this site's stored PDUs to the gateways that request them,
//! slowly enough that their LANs can absorb them. The entities go first, and then the status PDUs.

use std::collections::VecDeque;
use std::ops::{Bound, RangeInclusive};
use std::time::{Duration, Instant};

use fedmesh_interest::Cells;
use fedmesh_pipes::FederateId;

use super::entities::Entities;
use super::pdu::{EntityId, Pdu};
use super::tiles::Tile;

/// How long a request waits before it is served. The delay lets live PDUs that are already in
/// flight arrive first, so that the requester can discard the responses that they make stale.
const RESPONSE_DELAY: Duration = Duration::from_millis(100);
/// The most PDUs sent for one request in one tick of the event loop. A simulator's socket, with the
/// default receive buffer, holds about five times as many.
const MAX_PDUS_PER_TICK: usize = 50;
/// A PDU counts once more against `MAX_PDUS_PER_TICK` for each this many bytes.
const BYTES_PER_PDU: usize = 512;
/// The most entities and status PDUs that are examined for one request in one tick.
const MAX_EXAMINED_PER_TICK: usize = 5000;
const MAX_PENDING_REQUESTS: usize = 4096;

#[derive(Debug, Default)]
pub(super) struct Responder {
    pending: VecDeque<PendingRequest>,
}

/// What a requester wants. An empty list of exercises or of PDU types means all.
#[derive(Debug)]
pub(super) struct Wanted<'a> {
    pub(super) tiles: Cells,
    pub(super) exercises: &'a [u8],
    pub(super) types: &'a [u8],
}

#[derive(Debug)]
struct PendingRequest {
    requester: FederateId,
    token: u64,
    received_at: Instant,
    exercises: Vec<u8>,
    types: Vec<u8>,
    tiles: Vec<RangeInclusive<u32>>,
    entities: Cursor,
    statuses: Cursor,
}

/// A position in a store that is ordered by tile and then by a number.
#[derive(Debug)]
struct Cursor {
    /// The index of the first of the request's tile ranges that has not been served completely.
    range: usize,
    next: Bound<(Tile, u64)>,
}

impl Responder {
    /// Queues a request. Returns false if the queue is full and the request was dropped.
    pub(super) fn enqueue(
        &mut self,
        requester: FederateId,
        token: u64,
        wanted: Wanted<'_>,
        now: Instant,
    ) -> bool {
        let distinct = |list: &[u8]| (0..=u8::MAX).filter(|it| list.contains(it)).collect();
        let start = || Cursor { range: 0, next: Bound::Unbounded };
        let has_room = self.pending.len() < MAX_PENDING_REQUESTS;
        self.pending.extend(has_room.then(|| PendingRequest {
            requester,
            token,
            received_at: now,
            exercises: distinct(wanted.exercises),
            types: distinct(wanted.types),
            tiles: wanted.tiles.ranges().collect(),
            entities: start(),
            statuses: start(),
        }));
        has_room
    }

    pub(super) fn note_left(&mut self, requester: FederateId) {
        self.pending.retain(|request| request.requester != requester);
    }

    /// Calls `send` with the requester, the request's token and each PDU that is due in this tick.
    pub(super) fn tick(
        &mut self,
        entities: &Entities,
        now: Instant,
        mut send: impl FnMut(FederateId, u64, Pdu<'_>),
    ) {
        let mut served = Vec::new();
        self.pending.retain_mut(|request| {
            if now - request.received_at < RESPONSE_DELAY || served.contains(&request.requester) {
                return true;
            }
            let mut sent = 0;
            for _ in 0..MAX_EXAMINED_PER_TICK {
                let Some(pdus) = request.next_pdus(entities, now) else { return false };
                for pdu in pdus.into_iter().flat_map(Pdu::parse).filter(|&pdu| request.wants(pdu)) {
                    sent += 1 + pdu.bytes().len() / BYTES_PER_PDU;
                    send(request.requester, request.token, pdu);
                }
                if sent >= MAX_PDUS_PER_TICK {
                    break;
                }
            }
            served.push(request.requester);
            true
        });
    }
}

impl PendingRequest {
    /// Returns the missed PDUs of the next entity or status in the wanted tiles, or `None` if the
    /// request has been served completely.
    fn next_pdus<'a>(&mut self, entities: &'a Entities, now: Instant) -> Option<Vec<&'a [u8]>> {
        let first_entity = |from: Bound<(Tile, u64)>| {
            let (tile, id) = entities.first(from.map(|(tile, id)| (tile, EntityId(id))))?;
            Some((tile, id.0))
        };
        if let Some((_, id)) = self.entities.advance(&self.tiles, first_entity) {
            return Some(entities.stored_before(EntityId(id), self.received_at).collect());
        }
        let place = self.statuses.advance(&self.tiles, |from| entities.statuses.first(from))?;
        Some(Vec::from_iter(entities.statuses.stored_before(place, self.received_at, now)))
    }

    fn wants(&self, pdu: Pdu<'_>) -> bool {
        let allows = |list: &[u8], number| list.is_empty() || list.contains(&number);
        allows(&self.exercises, pdu.exercise()) && allows(&self.types, pdu.pdu_type())
    }
}

impl Cursor {
    /// Moves to the store's next item in `tiles`, and returns it. `first` returns the store's first
    /// item from a bound onwards.
    fn advance(
        &mut self,
        tiles: &[RangeInclusive<u32>],
        first: impl Fn(Bound<(Tile, u64)>) -> Option<(Tile, u64)>,
    ) -> Option<(Tile, u64)> {
        while let Some(range) = tiles.get(self.range) {
            match first(self.next) {
                None => self.range = tiles.len(),
                Some((tile, _)) if tile.0 > *range.end() => {
                    self.range = tiles.partition_point(|range| *range.end() < tile.0);
                }
                Some((tile, _)) if tile.0 < *range.start() => {
                    self.next = Bound::Included((Tile(*range.start()), 0));
                }
                Some(item) => {
                    self.next = Bound::Excluded(item);
                    return Some(item);
                }
            }
        }
        None
    }
}
