//! The site's own entities: where each is, and the last that it said of itself.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::pdu::{EntityId, Pdu};
use super::pdu_types::{AGGREGATE_STATE, Role};
use super::tiles::Place;

/// A parked entity sends its state every 60 s, and the standard waits 2.4 times as long.
pub(super) const LIFETIME: Duration = Duration::from_secs(144);
pub(super) const MOST_ENTITIES: usize = 1 << 20;
const MOST_BYTES: usize = 512 << 20;
/// Aggregates are numbered apart from entities.
const AGGREGATE: u64 = 1 << 56;

#[derive(Debug, Default)]
pub(super) struct Entities {
    by_id: HashMap<EntityId, Entity>,
    /// Those that are active.
    by_place: BTreeSet<(Place, EntityId)>,
    /// The antennas of radios that are on no entity of this site.
    radios: HashMap<(EntityId, u16), (Place, Instant)>,
    /// The places that have got their first active entity or lost their last, and which.
    changes: BTreeMap<Place, bool>,
    bytes: usize,
    /// PDUs whose entity there was no room to remember.
    pub(super) unremembered: u64,
}

#[derive(Debug)]
struct Entity {
    place: Place,
    heard_at: Instant,
    /// Counts its changes from states to updates and back, so it is odd after an update.
    turn: u8,
    state: Option<Kept>,
    /// One that is later than the state.
    update: Option<Kept>,
}

#[derive(Debug)]
struct Kept {
    bytes: Vec<u8>,
    at: Instant,
}

/// The entity or aggregate whose state this is.
pub(super) fn subject_of(pdu: Pdu<'_>) -> Option<EntityId> {
    let EntityId(id) = pdu.entity().filter(|_| pdu.kind().role != Role::Act)?;
    Some(EntityId(if pdu.pdu_type() == AGGREGATE_STATE { id | AGGREGATE } else { id }))
}

fn turn_after(turn: u8, pdu: Pdu<'_>) -> u8 {
    let is_change = (turn % 2 == 1) != (pdu.kind().role == Role::Update);
    turn.wrapping_add(is_change.into())
}

impl Entity {
    fn bytes(&self) -> usize {
        self.state.iter().chain(&self.update).map(|kept| kept.bytes.len()).sum()
    }
}

impl Entities {
    /// Learns from a PDU of this site, and tells where it belongs.
    pub(super) fn place(&mut self, pdu: Pdu<'_>, now: Instant) -> Place {
        let own = pdu.position().and_then(Place::under);
        if let Some(id) = subject_of(pdu) {
            return self.note_state(id, pdu, own, now);
        }
        let id = pdu.entity();
        let entitys = id.and_then(|id| self.by_id.get(&id)).map(|entity| entity.place);
        let entitys = entitys.filter(|&place| place != Place::EVERYWHERE);
        // A transmitter must go wherever its signals do, and those have no position.
        let place = match id.zip(pdu.radio()) {
            Some(radio) => entitys.or_else(|| self.place_radio(radio, own, now)),
            None => own.or(entitys),
        };
        place.unwrap_or(Place::EVERYWHERE)
    }

    pub(super) fn has(&self, id: EntityId) -> bool {
        self.by_id.contains_key(&id)
    }

    /// For the `Latest` class. A replacement takes the older one's turn, so a PDU may replace only
    /// those of its own type with none of the other between them.
    pub(super) fn key(&self, id: EntityId, pdu: Pdu<'_>) -> u64 {
        let turn = turn_after(self.by_id.get(&id).map_or(0, |entity| entity.turn), pdu);
        (u64::from(turn) << (AGGREGATE.ilog2() + 1)) | id.0
    }

    fn place_radio(
        &mut self,
        radio: (EntityId, u16),
        own: Option<Place>,
        now: Instant,
    ) -> Option<Place> {
        let has_room = self.radios.len() < MOST_ENTITIES || self.radios.contains_key(&radio);
        if let Some(place) = own.filter(|_| has_room) {
            self.radios.insert(radio, (place, now));
        }
        self.radios.get(&radio).map(|&(place, _)| place)
    }

    fn note_state(
        &mut self,
        id: EntityId,
        pdu: Pdu<'_>,
        own: Option<Place>,
        now: Instant,
    ) -> Place {
        let earlier = self.by_id.get(&id);
        let place = own.or(earlier.map(|entity| entity.place)).unwrap_or(Place::EVERYWHERE);
        let was_listed_at = earlier.filter(|it| it.bytes() > 0).map(|entity| entity.place);
        if (earlier.is_none() && self.by_id.len() >= MOST_ENTITIES) || self.bytes >= MOST_BYTES {
            self.forget(id);
            self.unremembered += 1;
            return place;
        }
        let new = Entity { place, heard_at: now, turn: 0, state: None, update: None };
        let entity = self.by_id.entry(id).or_insert(new);
        self.bytes -= entity.bytes();
        (entity.place, entity.heard_at, entity.update) = (place, now, None);
        entity.turn = turn_after(entity.turn, pdu);
        // One that has ended keeps its place, for the PDUs that switch its emitters off.
        let is_active = !pdu.is_deactivation();
        let kept = is_active.then(|| Kept { bytes: pdu.bytes().to_vec(), at: now });
        match pdu.kind().role {
            Role::Update if is_active => entity.update = kept,
            _ => entity.state = kept,
        }
        self.bytes += entity.bytes();
        self.relist(id, was_listed_at, is_active.then_some(place));
        place
    }

    fn relist(&mut self, id: EntityId, from: Option<Place>, to: Option<Place>) {
        if from == to {
            return;
        }
        if let Some(place) = from {
            self.by_place.remove(&(place, id));
            self.note_if_empty(place, false);
        }
        if let Some(place) = to {
            self.note_if_empty(place, true);
            self.by_place.insert((place, id));
        }
    }

    fn note_if_empty(&mut self, place: Place, gains: bool) {
        let mut there = self.by_place.range((place, EntityId(0))..=(place, EntityId(u64::MAX)));
        // A change that undoes the last is none.
        if there.next().is_none() && self.changes.remove(&place).is_none() {
            self.changes.insert(place, gains);
        }
    }

    /// For an entity that has timed out, or that another site has taken over.
    pub(super) fn forget(&mut self, id: EntityId) {
        if let Some(entity) = self.by_id.remove(&id) {
            self.bytes -= entity.bytes();
            self.relist(id, (entity.bytes() > 0).then_some(entity.place), None);
        }
    }

    pub(super) fn expire(&mut self, now: Instant) {
        let silent = self.by_id.iter().filter(|(_, entity)| now - entity.heard_at > LIFETIME);
        for id in silent.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.forget(id);
        }
        self.radios.retain(|_, (_, heard_at)| now - *heard_at <= LIFETIME);
    }

    /// Each place that has become occupied since the last call, or is so no more.
    pub(super) fn take_changes(&mut self) -> BTreeMap<Place, bool> {
        std::mem::take(&mut self.changes)
    }

    /// The next active entity in order of place.
    pub(super) fn first(&self, from: Bound<(Place, EntityId)>) -> Option<(Place, EntityId)> {
        self.by_place.range((from, Bound::Unbounded)).next().copied()
    }

    /// What a site that has listened only since a moment lacks of an entity.
    pub(super) fn said_before(&self, id: EntityId, moment: Instant) -> impl Iterator<Item = &[u8]> {
        let entity = self.by_id.get(&id);
        let state = entity.and_then(|it| it.state.as_ref()).filter(|state| state.at < moment);
        // An older state would undo the update, so that comes again too.
        let update = entity.and_then(|it| it.update.as_ref());
        let update = update.filter(|update| state.is_some() || update.at < moment);
        state.into_iter().chain(update).map(|kept| kept.bytes.as_slice())
    }
}

#[cfg(test)]
mod tests {
    use super::super::pdu::tests::pdu;
    use super::super::tiles::tests::geocentric;
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// A PDU of entity 0:0:0, at this latitude.
    fn at(pdu_type: u8, latitude: f64) -> Vec<u8> {
        let mut bytes = pdu(pdu_type, 144);
        let offset = Pdu::whole(&bytes).unwrap().kind().position_at.unwrap();
        let position = geocentric(latitude, 0.0, 0.0).map(f64::to_be_bytes);
        bytes[offset..offset + 24].copy_from_slice(position.as_flattened());
        bytes
    }

    fn hear(entities: &mut Entities, bytes: &[u8], now: Instant) -> Place {
        entities.place(Pdu::whole(bytes).unwrap(), now)
    }

    fn remembered(entities: &Entities, now: Instant) -> Vec<Vec<u8>> {
        let first = entities.first(Bound::Unbounded).into_iter();
        first.flat_map(|(_, id)| entities.said_before(id, now)).map(<[u8]>::to_vec).collect()
    }

    #[test]
    fn a_parked_entity_outlasts_a_missed_heartbeat_but_not_two() {
        let (mut entities, start) = (Entities::default(), Instant::now());
        let place = hear(&mut entities, &at(1, 10.0), start);
        assert_eq!(entities.take_changes(), [(place, true)].into());
        entities.expire(start + 125 * SECOND);
        assert_eq!(remembered(&entities, start + 125 * SECOND), [at(1, 10.0)]);
        entities.expire(start + 150 * SECOND);
        assert_eq!((entities.first(Bound::Unbounded), entities.bytes), (None, 0));
        assert_eq!(entities.take_changes(), [(place, false)].into());
    }

    #[test]
    fn an_update_is_kept_behind_its_state_until_the_next_state_or_the_end() {
        let (mut entities, now) = (Entities::default(), Instant::now());
        let mut end = at(1, 30.0);
        end[85] = 0x80;
        for (heard, kept) in [
            (at(1, 10.0), vec![at(1, 10.0)]),
            (at(67, 20.0), vec![at(1, 10.0), at(67, 20.0)]),
            (at(1, 30.0), vec![at(1, 30.0)]),
            (end, vec![]),
        ] {
            hear(&mut entities, &heard, now);
            assert_eq!(remembered(&entities, now + SECOND), kept);
        }
        assert!(entities.take_changes().is_empty());
    }

    #[test]
    fn only_neighbours_of_one_type_share_a_key() {
        let (mut entities, now) = (Entities::default(), Instant::now());
        let keys = [1, 1, 67, 67, 1, 33].map(|pdu_type| {
            let bytes = at(pdu_type, 0.0);
            let pdu = Pdu::whole(&bytes).unwrap();
            entities.place(pdu, now);
            entities.key(subject_of(pdu).unwrap(), pdu)
        });
        assert_eq!((keys[0], keys[2]), (keys[1], keys[3]));
        assert_eq!(BTreeSet::from(keys).len(), 4);
    }

    #[test]
    fn a_signal_follows_its_entity_or_else_its_antenna_or_else_goes_everywhere() {
        let (mut entities, now, signal) = (Entities::default(), Instant::now(), pdu(26, 40));
        assert_eq!(hear(&mut entities, &signal, now), Place::EVERYWHERE);
        let antenna = hear(&mut entities, &at(25, 10.0), now);
        assert_eq!(hear(&mut entities, &signal, now), antenna);
        let entity = hear(&mut entities, &at(1, 50.0), now);
        hear(&mut entities, &at(33, 70.0), now);
        assert_ne!(entity, antenna);
        assert_eq!([&signal, &at(25, 10.0)].map(|it| hear(&mut entities, it, now)), [entity; 2]);
    }
}
