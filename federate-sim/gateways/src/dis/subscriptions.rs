//! The site's subscriptions: its configured areas, and the surroundings of its own entities.

use std::collections::BTreeMap;

use fedmesh_interest::{Cells, Changes, Coverage, Kilometers};
use fedmesh_pipes::Sender;

use super::pdu_types::{PduGroup, PduTypeInfo};
use super::tiles::{self, Tile};
use super::{Error, Settings};

#[derive(Debug)]
pub(super) struct SiteSubscriptions {
    pub(super) tiles: Cells,
    coverage: Coverage,
    follow: Option<Kilometers>,
    exercises: Vec<u8>,
    groups: Vec<PduGroup>,
}

impl SiteSubscriptions {
    pub(super) fn start(settings: &Settings, pipe: &Sender) -> Result<Self, Error> {
        let mut coverage = Coverage::default();
        for &area in &settings.areas {
            let region =
                tiles::region_of(area).map_err(|error| Error::Settings(error.to_string()))?;
            coverage.shift(&tiles::nowhere(), &region);
        }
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
        Ok(Self { tiles, coverage, follow, exercises, groups })
    }

    pub(super) fn wants_entities(&self) -> bool {
        self.groups.contains(&PduGroup::Entities)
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
            // PDUs of the group `Other` have no location, so they all go to `Tile::EVERYWHERE`.
            for group in self.groups.iter().filter(|&&group| group != PduGroup::Other) {
                pipe.subscribe(group.topic(), tiles::cells(&gained, &self.exercises))?;
                pipe.unsubscribe(group.topic(), tiles::cells(&lost, &self.exercises))?;
            }
        }
        Ok(gained)
    }
}
