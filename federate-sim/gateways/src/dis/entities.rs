//! Tracks this site's own entities: the tile that each is in, its latest state PDUs, and the status
//! PDUs of what it carries.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::pdu::types::{AGGREGATE_STATE, PduRole};
use super::pdu::{EntityId, Pdu};
use super::statuses::Statuses;
use super::tiles::Tile;

/// How long a silent, stationary entity is remembered. It repeats its state every 60 s (the DIS
/// heartbeat), and IEEE 1278.1 times an entity out after 2.4 heartbeat intervals.
pub(super) const STATIONARY_TIMEOUT: Duration = Duration::from_secs(144);
/// The same for a moving entity, whose heartbeat is 5 s.
const MOVING_TIMEOUT: Duration = Duration::from_secs(12);
/// The same for a moving aggregate, whose heartbeat is 30 s.
const MOVING_AGGREGATE_TIMEOUT: Duration = Duration::from_secs(72);
pub(super) const MAX_ENTITIES: usize = 1 << 20;
const MAX_STORED_BYTES: usize = 512 << 20;
/// Set in the ID of an aggregate, because DIS numbers aggregates separately from entities.
const AGGREGATE_BIT: u64 = 1 << 56;

#[derive(Debug, Default)]
pub(super) struct Entities {
    by_id: HashMap<EntityId, Entity>,
    /// The entities that have not been deactivated, ordered by tile.
    by_tile: BTreeSet<(Tile, EntityId)>,
    /// The tile of each radio's antenna and when it was reported, for radios that are not attached
    /// to an entity of this site with a known position.
    radios: HashMap<(EntityId, u16), (Tile, Instant)>,
    /// The tiles that have gained their first active entity (true) or lost their last one (false)
    /// since the last call of `take_changes`.
    changes: BTreeMap<Tile, bool>,
    /// The entities that the site has gained (true) or lost (false) since the last call of
    /// `take_ownership_changes`, in order.
    ownership_changes: Vec<(EntityId, bool)>,
    pub(super) statuses: Statuses,
    bytes: usize,
    /// The number of state PDUs that were not stored because `MAX_ENTITIES` or `MAX_STORED_BYTES`
    /// was reached, since the last call of `take_overflows`.
    overflows: u64,
}

#[derive(Debug)]
struct Entity {
    tile: Tile,
    expires_at: Instant,
    /// Counts the switches between full-state PDUs and update PDUs, so it is odd if the latest PDU
    /// was an update.
    generation: u8,
    state: Option<StoredPdu>,
    /// The latest Entity State Update PDU, if it is newer than `state`.
    update: Option<StoredPdu>,
}

#[derive(Debug)]
struct StoredPdu {
    bytes: Vec<u8>,
    at: Instant,
}

/// Returns the entity or aggregate that an Entity State, Entity State Update or Aggregate State PDU
/// describes. Returns `None` for any other PDU type, and for a PDU that is too short to hold an
/// entity ID.
pub(super) fn described_entity(pdu: Pdu<'_>) -> Option<EntityId> {
    let EntityId(id) = pdu.entity().filter(|_| pdu.type_info().role != PduRole::Activity)?;
    Some(EntityId(if pdu.pdu_type() == AGGREGATE_STATE { id | AGGREGATE_BIT } else { id }))
}

fn timeout_after(pdu: Pdu<'_>) -> Duration {
    match pdu.pdu_type() {
        _ if !pdu.is_moving() => STATIONARY_TIMEOUT,
        AGGREGATE_STATE => MOVING_AGGREGATE_TIMEOUT,
        _ => MOVING_TIMEOUT,
    }
}

fn generation_after(generation: u8, pdu: Pdu<'_>) -> u8 {
    let is_change = (generation % 2 == 1) != (pdu.type_info().role == PduRole::Update);
    generation.wrapping_add(is_change.into())
}

impl Entity {
    fn bytes(&self) -> usize {
        self.state.iter().chain(&self.update).map(|stored| stored.bytes.len()).sum()
    }
}

impl Entities {
    /// Records a PDU from this site's LAN, and returns the tile to send the PDU to. That is
    /// `Tile::EVERYWHERE` if no position is known for the PDU, its entity or its radio.
    pub(super) fn locate(&mut self, pdu: Pdu<'_>, now: Instant) -> Tile {
        let pdu_tile = pdu.position().and_then(Tile::under);
        if let Some(id) = described_entity(pdu) {
            return self.note_state(id, pdu, pdu_tile, now);
        }
        let id = pdu.entity();
        let entity_tile = id.and_then(|id| self.by_id.get(&id)).map(|entity| entity.tile);
        let entity_tile = entity_tile.filter(|&tile| tile != Tile::EVERYWHERE);
        // Signal PDUs carry no position, and a Transmitter PDU must reach the same sites as its
        // signals. So radio PDUs prefer the tile of their entity to their own position.
        let tile = match id.zip(pdu.radio()) {
            Some(radio) => entity_tile.or_else(|| self.locate_radio(radio, pdu_tile, now)),
            None => pdu_tile.or(entity_tile),
        };
        let tile = tile.unwrap_or(Tile::EVERYWHERE);
        self.statuses.note(pdu, tile, now);
        tile
    }

    pub(super) fn contains(&self, id: EntityId) -> bool {
        self.by_id.contains_key(&id)
    }

    /// Returns the key under which a state PDU is sent with `Delivery::Latest`.
    ///
    /// A newer message takes the queue position of the older one that it replaces. To keep states
    /// and updates in order, two PDUs share a key only if they have the same type and no PDU of the
    /// other type came between them.
    pub(super) fn key(&self, id: EntityId, pdu: Pdu<'_>) -> u64 {
        let generation =
            generation_after(self.by_id.get(&id).map_or(0, |entity| entity.generation), pdu);
        // The key is the ID, with the count of switches between the two types in the bits above the
        // ID. The count wraps, so a key recurs after 256 switches.
        (u64::from(generation) << (AGGREGATE_BIT.ilog2() + 1)) | id.0
    }

    fn locate_radio(
        &mut self,
        radio: (EntityId, u16),
        pdu_tile: Option<Tile>,
        now: Instant,
    ) -> Option<Tile> {
        let has_room = self.radios.len() < MAX_ENTITIES || self.radios.contains_key(&radio);
        if let Some(tile) = pdu_tile.filter(|_| has_room) {
            self.radios.insert(radio, (tile, now));
        }
        self.radios.get(&radio).map(|&(tile, _)| tile)
    }

    fn note_state(
        &mut self,
        id: EntityId,
        pdu: Pdu<'_>,
        pdu_tile: Option<Tile>,
        now: Instant,
    ) -> Tile {
        let known = self.by_id.get(&id);
        let tile = pdu_tile.or(known.map(|entity| entity.tile)).unwrap_or(Tile::EVERYWHERE);
        let old_tile = known.filter(|it| it.bytes() > 0).map(|entity| entity.tile);
        if (known.is_none() && self.by_id.len() >= MAX_ENTITIES) || self.bytes >= MAX_STORED_BYTES {
            self.forget(id);
            self.overflows += 1;
            return tile;
        }
        let (expires_at, is_active) = (now + timeout_after(pdu), !pdu.is_deactivation());
        if !is_active {
            self.statuses.forget_owner(id);
        } else if known.is_none_or(|entity| entity.tile != tile) {
            self.statuses.move_owner(id, tile);
        }
        self.ownership_changes.extend(known.is_none().then_some((id, true)));
        let new = Entity { tile, expires_at, generation: 0, state: None, update: None };
        let entity = self.by_id.entry(id).or_insert(new);
        self.bytes -= entity.bytes();
        (entity.tile, entity.expires_at, entity.update) = (tile, expires_at, None);
        entity.generation = generation_after(entity.generation, pdu);
        // A deactivated entity keeps its tile, which routes the PDUs that switch its emitters off.
        let stored = is_active.then(|| StoredPdu { bytes: pdu.bytes().to_vec(), at: now });
        match pdu.type_info().role {
            PduRole::Update if is_active => entity.update = stored,
            _ => entity.state = stored,
        }
        self.bytes += entity.bytes();
        self.reindex(id, old_tile, is_active.then_some(tile));
        tile
    }

    fn reindex(&mut self, id: EntityId, from: Option<Tile>, to: Option<Tile>) {
        if from == to {
            return;
        }
        if let Some(tile) = from {
            self.by_tile.remove(&(tile, id));
            self.note_if_empty(tile, false);
        }
        if let Some(tile) = to {
            self.note_if_empty(tile, true);
            self.by_tile.insert((tile, id));
        }
    }

    fn note_if_empty(&mut self, tile: Tile, is_occupied: bool) {
        let mut occupants = self.by_tile.range((tile, EntityId(0))..=(tile, EntityId(u64::MAX)));
        // This runs after an entity leaves the tile or before one enters, so an empty tile means
        // that its occupancy changes. A change that reverses a pending change cancels it.
        if occupants.next().is_none() && self.changes.remove(&tile).is_none() {
            self.changes.insert(tile, is_occupied);
        }
    }

    /// Removes an entity that has timed out, or that another site has taken over.
    pub(super) fn forget(&mut self, id: EntityId) {
        if let Some(entity) = self.by_id.remove(&id) {
            self.ownership_changes.push((id, false));
            self.statuses.forget_owner(id);
            self.bytes -= entity.bytes();
            self.reindex(id, (entity.bytes() > 0).then_some(entity.tile), None);
        }
    }

    /// Returns how many PDUs could not be stored since the last call, because a limit was reached.
    pub(super) fn take_overflows(&mut self) -> u64 {
        std::mem::take(&mut self.overflows) + self.statuses.take_overflows()
    }

    pub(super) fn expire(&mut self, now: Instant) {
        let silent = self.by_id.iter().filter(|(_, entity)| entity.expires_at < now);
        for id in silent.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.forget(id);
        }
        self.radios.retain(|_, (_, received_at)| now - *received_at <= STATIONARY_TIMEOUT);
        self.statuses.expire(now);
    }

    /// Returns the entities that the site has gained (true) or lost (false) since the last call.
    pub(super) fn take_ownership_changes(&mut self) -> Vec<(EntityId, bool)> {
        std::mem::take(&mut self.ownership_changes)
    }

    /// Returns the tiles that have become occupied (true) or empty (false) since the last call.
    pub(super) fn take_changes(&mut self) -> BTreeMap<Tile, bool> {
        std::mem::take(&mut self.changes)
    }

    /// Returns the first active entity from the bound `from` onwards, in order of tile.
    pub(super) fn first(&self, from: Bound<(Tile, EntityId)>) -> Option<(Tile, EntityId)> {
        self.by_tile.range((from, Bound::Unbounded)).next().copied()
    }

    /// Returns the entity's stored PDUs that a site which subscribed at `moment` has missed. If
    /// these include the full state, any later update follows it, even one stored after `moment`.
    pub(super) fn stored_before(
        &self,
        id: EntityId,
        moment: Instant,
    ) -> impl Iterator<Item = &[u8]> {
        let entity = self.by_id.get(&id);
        let state = entity.and_then(|it| it.state.as_ref()).filter(|state| state.at < moment);
        // Resending the older full state would undo the update, so the update is resent after it.
        let update = entity.and_then(|it| it.update.as_ref());
        let update = update.filter(|update| state.is_some() || update.at < moment);
        state.into_iter().chain(update).map(|stored| stored.bytes.as_slice())
    }
}

#[cfg(test)]
mod tests {
    use super::super::pdu::tests::pdu;
    use super::super::tiles::tests::geocentric;
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// Returns a PDU of entity 0:0:0, located at the given latitude. Its length, 144 bytes, is the
    /// minimum for an Entity State PDU.
    fn pdu_at(pdu_type: u8, latitude: f64) -> Vec<u8> {
        let mut bytes = pdu(pdu_type, 144);
        let offset = Pdu::parse(&bytes).unwrap().type_info().position_offset.unwrap();
        let position = geocentric(latitude, 0.0, 0.0).map(f64::to_be_bytes);
        bytes[offset..offset + 24].copy_from_slice(position.as_flattened());
        bytes
    }

    fn receive(entities: &mut Entities, bytes: &[u8], now: Instant) -> Tile {
        entities.locate(Pdu::parse(bytes).unwrap(), now)
    }

    fn remembered(entities: &Entities, now: Instant) -> Vec<Vec<u8>> {
        let first = entities.first(Bound::Unbounded).into_iter();
        first.flat_map(|(_, id)| entities.stored_before(id, now)).map(<[u8]>::to_vec).collect()
    }

    #[test]
    fn a_parked_entity_outlasts_a_missed_heartbeat_but_not_two() {
        let (mut entities, start) = (Entities::default(), Instant::now());
        let tile = receive(&mut entities, &pdu_at(1, 10.0), start);
        assert_eq!(entities.take_changes(), [(tile, true)].into());
        entities.expire(start + 125 * SECOND);
        assert_eq!(remembered(&entities, start + 125 * SECOND), [pdu_at(1, 10.0)]);
        entities.expire(start + 150 * SECOND);
        assert_eq!((entities.first(Bound::Unbounded), entities.bytes), (None, 0));
        assert_eq!(entities.take_changes(), [(tile, false)].into());
    }

    #[test]
    fn a_mover_is_forgotten_sooner_with_its_radio_unless_it_has_stopped() {
        let moving = |pdu_type, velocity_offset: usize| {
            let mut bytes = pdu_at(pdu_type, 10.0);
            bytes[velocity_offset + 4..][..4].copy_from_slice(&(-250_f32).to_be_bytes());
            bytes
        };
        for (pdus, seconds) in [
            (vec![moving(1, 36)], 12),
            (vec![pdu_at(1, 10.0), moving(67, 20)], 12),
            (vec![moving(1, 36), pdu_at(67, 10.0)], 144),
            (vec![moving(33, 112)], 72),
        ] {
            let (mut entities, start) = (Entities::default(), Instant::now());
            pdus.iter().for_each(|bytes| _ = receive(&mut entities, bytes, start));
            if pdus[0][2] != AGGREGATE_STATE {
                receive(&mut entities, &pdu_at(25, 10.0), start);
            }
            entities.expire(start + seconds * SECOND);
            assert_eq!(remembered(&entities, start + SECOND), pdus);
            entities.expire(start + (seconds + 1) * SECOND);
            assert_eq!(entities.first(Bound::Unbounded), None);
            assert_eq!(entities.statuses.first(Bound::Unbounded), None);
        }
    }

    #[test]
    fn an_update_is_kept_behind_its_state_until_the_next_state_or_the_end() {
        let (mut entities, now) = (Entities::default(), Instant::now());
        let mut end = pdu_at(1, 30.0);
        end[85] = 0x80;
        for (received, stored) in [
            (pdu_at(1, 10.0), vec![pdu_at(1, 10.0)]),
            (pdu_at(67, 20.0), vec![pdu_at(1, 10.0), pdu_at(67, 20.0)]),
            (pdu_at(1, 30.0), vec![pdu_at(1, 30.0)]),
            (end, vec![]),
        ] {
            receive(&mut entities, &received, now);
            assert_eq!(remembered(&entities, now + SECOND), stored);
        }
        assert!(entities.take_changes().is_empty());
    }

    #[test]
    fn only_neighbours_of_one_type_share_a_key() {
        let (mut entities, now) = (Entities::default(), Instant::now());
        let keys = [1, 1, 67, 67, 1, 33].map(|pdu_type| {
            let bytes = pdu_at(pdu_type, 0.0);
            let pdu = Pdu::parse(&bytes).unwrap();
            entities.locate(pdu, now);
            entities.key(described_entity(pdu).unwrap(), pdu)
        });
        assert_eq!((keys[0], keys[2]), (keys[1], keys[3]));
        assert_eq!(BTreeSet::from(keys).len(), 4);
    }

    #[test]
    fn a_signal_follows_its_entity_or_else_its_antenna_or_else_goes_everywhere() {
        let (mut entities, now, signal) = (Entities::default(), Instant::now(), pdu(26, 40));
        assert_eq!(receive(&mut entities, &signal, now), Tile::EVERYWHERE);
        let antenna = receive(&mut entities, &pdu_at(25, 10.0), now);
        assert_eq!(receive(&mut entities, &signal, now), antenna);
        let entity = receive(&mut entities, &pdu_at(1, 50.0), now);
        receive(&mut entities, &pdu_at(33, 70.0), now);
        assert_ne!(entity, antenna);
        assert_eq!(
            [&signal, &pdu_at(25, 10.0)].map(|it| receive(&mut entities, it, now)),
            [entity; 2]
        );
    }
}
