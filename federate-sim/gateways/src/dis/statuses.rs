//! Stores the latest [status PDUs](super::pdu::status) from this site's LAN, for late sites.

use std::collections::BTreeMap;
use std::ops::{Bound, RangeInclusive};
use std::time::Instant;

use super::pdu::status::{DESIGNATOR, Status, Subject};
use super::pdu::{EntityId, Pdu};
use super::tiles::Tile;

const MAX_STORED_BYTES: usize = 512 << 20;
/// About what a stored PDU takes in the two maps, besides its own bytes.
const OVERHEAD_BYTES: usize = 256;

/// A PDU's tile, and a number that rises with each PDU that is stored. A late site gets the PDUs of
/// a tile in that order, so that a newer PDU overrides an older one there too.
pub(super) type Place = (Tile, u64);
/// A subject, and the part of its state.
type Key = (Subject, u32);

#[derive(Debug, Default)]
pub(super) struct Statuses {
    places: BTreeMap<Key, Place>,
    by_place: BTreeMap<Place, StoredStatus>,
    ever_stored: u64,
    bytes: usize,
    /// The number of PDUs that did not fit, since the last call of `take_overflows`.
    overflows: u64,
}

#[derive(Debug)]
struct StoredStatus {
    bytes: Box<[u8]>,
    at: Instant,
    expires_at: Instant,
}

fn keys_between(first: Subject, last: Subject) -> RangeInclusive<Key> {
    (first, 0)..=(last, u32::MAX)
}

fn keys_of(owner: EntityId) -> RangeInclusive<Key> {
    let first = Subject { owner, pdu_type: 0, number: 0 };
    keys_between(first, Subject { owner, pdu_type: u8::MAX, number: u32::MAX })
}

impl Statuses {
    /// Stores a PDU that is being sent to `tile`, if it is a status PDU.
    pub(super) fn note(&mut self, pdu: Pdu<'_>, tile: Tile, now: Instant) {
        let Some(Status { subject, part, lifetime }) = pdu.status() else { return };
        self.remove((subject, part)..=(subject, part), |_, _| true);
        let Some(lifetime) = lifetime else { return };
        if self.bytes >= MAX_STORED_BYTES {
            self.overflows += 1;
            return;
        }
        self.ever_stored += 1;
        self.bytes += pdu.bytes().len() + OVERHEAD_BYTES;
        let stored =
            StoredStatus { bytes: pdu.bytes().into(), at: now, expires_at: now + lifetime };
        self.places.insert((subject, part), (tile, self.ever_stored));
        self.by_place.insert((tile, self.ever_stored), stored);
    }

    /// Moves what an entity carries to the entity's new tile. A designator stays at its spot.
    pub(super) fn move_owner(&mut self, owner: EntityId, to: Tile) {
        for ((subject, _), place) in self.places.range_mut(keys_of(owner)) {
            if subject.pdu_type != DESIGNATOR {
                let stored = self.by_place.remove(place).expect("each place has a PDU");
                place.0 = to;
                self.by_place.insert(*place, stored);
            }
        }
    }

    pub(super) fn forget_owner(&mut self, owner: EntityId) {
        self.remove(keys_of(owner), |_, _| true);
    }

    pub(super) fn forget_subject(&mut self, subject: Subject) {
        self.remove(keys_between(subject, subject), |_, _| true);
    }

    pub(super) fn forget_exercise(&mut self, exercise: u8) {
        self.remove(.., |subject, _| subject.owner.exercise() == exercise);
    }

    pub(super) fn expire(&mut self, now: Instant) {
        // This scan is much cheaper than that of `remove`, and usually finds nothing.
        if self.by_place.values().any(|stored| stored.expires_at < now) {
            self.remove(.., |_, stored| stored.expires_at < now);
        }
    }

    fn remove(
        &mut self,
        keys: impl std::ops::RangeBounds<Key>,
        is_removed: impl Fn(Subject, &StoredStatus) -> bool,
    ) {
        let by_place = &self.by_place;
        let removed = self
            .places
            .extract_if(keys, |(subject, _), place| is_removed(*subject, &by_place[place]));
        for (_, place) in removed.collect::<Vec<_>>() {
            let stored = self.by_place.remove(&place).expect("each place has a PDU");
            self.bytes -= stored.bytes.len() + OVERHEAD_BYTES;
        }
    }

    pub(super) fn take_overflows(&mut self) -> u64 {
        std::mem::take(&mut self.overflows)
    }

    /// Returns the place of the first PDU from the bound `from` onwards.
    pub(super) fn first(&self, from: Bound<Place>) -> Option<Place> {
        self.by_place.range((from, Bound::Unbounded)).next().map(|(&place, _)| place)
    }

    /// Returns the PDU at `place`, if a site that subscribed at `moment` has missed it and it still
    /// holds at `now`.
    pub(super) fn stored_before(
        &self,
        place: Place,
        moment: Instant,
        now: Instant,
    ) -> Option<&[u8]> {
        let stored = self.by_place.get(&place)?;
        (stored.at < moment && now <= stored.expires_at).then_some(&stored.bytes)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::super::pdu::tests::pdu;
    use super::*;

    fn remembered(statuses: &Statuses, now: Instant) -> Vec<u8> {
        let places = statuses.by_place.keys();
        places.filter_map(|&place| Some(statuses.stored_before(place, now, now)?[2])).collect()
    }

    #[test]
    fn each_type_lasts_for_its_own_heartbeats() {
        let (mut statuses, start) = (Statuses::default(), Instant::now());
        for pdu_type in [23, 25, 29, 42, 43, 26] {
            statuses.note(Pdu::parse(&pdu(pdu_type, 104)).unwrap(), Tile(7), start);
        }
        for (seconds, expected) in [
            (23, &[23, 25, 29, 42, 43][..]),
            (25, &[25, 29, 42, 43]),
            (145, &[29, 42, 43]),
            (433, &[42, 43]),
            (2161, &[43]),
            (86_401, &[]),
        ] {
            let now = start + Duration::from_secs(seconds);
            assert_eq!(remembered(&statuses, now), expected);
            statuses.expire(now);
            assert_eq!(statuses.places.len(), expected.len());
        }
        assert_eq!(statuses.bytes, 0);
    }
}
