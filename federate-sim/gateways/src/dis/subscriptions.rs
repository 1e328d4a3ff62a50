//! The site's subscriptions: its configured areas, the surroundings of its own entities, and the
//! PDUs that name those entities.

use std::collections::BTreeMap;

use fedmesh_interest::{Cells, Changes, Coverage, Kilometers, Topic};
use fedmesh_pipes::Sender;
use foldhash::HashMap;

use super::pdu::EntityId;
use super::pdu::types::{PduGroup, PduTypeInfo};
use super::tiles::{self, FIRST_ENTITY_CELL, Tile};
use super::{Error, Settings};

/// A site with more entities than this subscribes to the cells of all entities, so that its
/// interest stays within the federation's limit whatever the entities' IDs are.
const MAX_ENTITY_CELLS: usize = 1 << 16;

#[derive(Debug)]
pub(super) struct SiteSubscriptions {
    pub(super) tiles: Cells,
    coverage: Coverage,
    follow: Option<Kilometers>,
    exercises: Vec<u8>,
    groups: Vec<PduGroup>,
    /// The number of the site's entities in each entity cell. `None` if the site gets every PDU
    /// that names an entity anyway.
    entity_cells: Option<HashMap<u32, u32>>,
}

impl SiteSubscriptions {
    pub(super) fn start(settings: &Settings, pipe: &Sender) -> Result<Self, Error> {
        let (mut coverage, mut descriptions) = (Coverage::default(), Vec::new());
        for &area in &settings.areas {
            let region =
                tiles::region_of(area).map_err(|error| Error::Settings(error.to_string()))?;
            coverage.shift(&tiles::nowhere(), &region);
            descriptions.push(region.to_string());
        }
        descriptions
            .extend(settings.follow.map(|it| format!("within {} km of its entities", it.0)));
        let mut tiles = coverage.take_changes().gained;
        let is_unbounded = settings.areas.is_empty() && settings.follow.is_none();
        tiles.add(&if is_unbounded { tiles::all() } else { Tile::EVERYWHERE.0.into() });

        let is_wanted = |group: &PduGroup| {
            let mut groups = settings.types.iter().map(|&pdu_type| PduTypeInfo::of(pdu_type).group);
            settings.types.is_empty() || groups.any(|it| it == *group)
        };
        let groups: Vec<_> = PduGroup::ALL.into_iter().filter(is_wanted).collect();
        let cells = tiles::cells(&tiles, &settings.exercises);
        groups.iter().try_for_each(|group| pipe.subscribe(group.topic(), cells.clone()))?;
        let (follow, exercises) = (settings.follow, settings.exercises.clone());
        let entity_cells = (!is_unbounded).then(HashMap::default);
        let started = Self { tiles, coverage, follow, exercises, groups, entity_cells };
        started.located_topics().for_each(|topic| pipe.describe_cells(topic, &descriptions));
        Ok(started)
    }

    /// Returns the topics of the wanted groups whose PDUs have a location. PDUs of the group `Other`
    /// all go to `Tile::EVERYWHERE`.
    fn located_topics(&self) -> impl Iterator<Item = Topic> {
        self.groups.iter().filter(|&&group| group != PduGroup::Other).map(|group| group.topic())
    }

    /// Subscribes to the PDUs that name the entities which the site has gained (true), and
    /// unsubscribes for those that it has lost (false).
    pub(super) fn update_entity_cells(
        &mut self,
        changes: Vec<(EntityId, bool)>,
        pipe: &Sender,
    ) -> Result<(), Error> {
        let Some(counts) = self.entity_cells.as_mut().filter(|_| !changes.is_empty()) else {
            return Ok(());
        };
        let cells: Vec<_> = changes.iter().map(|&(id, _)| tiles::cell_of(id)).collect();
        for (&cell, (_, is_gained)) in cells.iter().zip(changes) {
            let count = counts.entry(cell).or_default();
            *count = if is_gained { *count + 1 } else { *count - 1 };
            if *count == 0 {
                counts.remove(&cell);
            }
        }
        let (gained, lost): (Vec<_>, Vec<_>) =
            cells.into_iter().partition(|cell| counts.contains_key(cell));
        let (mut gained, mut lost) = (Cells::from_iter(gained), Cells::from_iter(lost));
        if self.entity_cells.take_if(|counts| counts.len() > MAX_ENTITY_CELLS).is_some() {
            (gained, lost) = (Cells::from(FIRST_ENTITY_CELL..=u32::MAX), Cells::default());
        }
        self.change(&gained, &lost, pipe)
    }

    fn change(&self, gained: &Cells, lost: &Cells, pipe: &Sender) -> Result<(), Error> {
        for topic in self.located_topics() {
            pipe.subscribe(topic, gained.clone())?;
            pipe.unsubscribe(topic, lost.clone())?;
        }
        Ok(())
    }

    /// Moves the subscriptions to follow the site's entities, if `Settings::follow` is set.
    /// `occupied` lists the tiles that have become occupied (true) or empty (false). Returns the
    /// newly subscribed tiles.
    pub(super) fn follow(
        &mut self,
        occupied: BTreeMap<Tile, bool>,
        pipe: &Sender,
    ) -> Result<Cells, Error> {
        let Some(range) = self.follow else { return Ok(Cells::default()) };
        for (tile, is_occupied) in occupied {
            let (around, nowhere) = (tile.surroundings(range), tiles::nowhere());
            let (from, to) = if is_occupied { (nowhere, around) } else { (around, nowhere) };
            self.coverage.shift(&from, &to);
        }
        let Changes { gained, lost } = self.coverage.take_changes();
        if !(gained.is_empty() && lost.is_empty()) {
            self.tiles.add(&gained);
            self.tiles.remove(&lost);
            let [gained, lost] = [&gained, &lost].map(|it| tiles::cells(it, &self.exercises));
            self.change(&gained, &lost, pipe)?;
        }
        Ok(gained)
    }
}
