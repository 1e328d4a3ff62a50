//! Where the site listens: its areas, and the surroundings of its own entities.

use std::collections::BTreeMap;

use fedmesh_interest::{Cells, Changes, Coverage, Kilometers};
use fedmesh_pipes::Sender;

use super::pdu_types::{Group, Kind};
use super::tiles::{self, Place};
use super::{Error, Settings};

#[derive(Debug)]
pub(super) struct Listening {
    pub(super) places: Cells,
    coverage: Coverage,
    follow: Option<Kilometers>,
    exercises: Vec<u8>,
    groups: Vec<Group>,
}

impl Listening {
    pub(super) fn start(settings: &Settings, pipe: &Sender) -> Result<Self, Error> {
        let mut coverage = Coverage::default();
        for &area in &settings.areas {
            let region =
                tiles::region_of(area).map_err(|fault| Error::Settings(fault.to_string()))?;
            coverage.shift(&tiles::nowhere(), &region);
        }
        let mut places = coverage.take_changes().gained;
        let is_unbounded = settings.areas.is_empty() && settings.follow.is_none();
        places.add(&if is_unbounded { tiles::all() } else { Place::EVERYWHERE.0.into() });

        let is_wanted = |group: &Group| {
            let mut groups = settings.types.iter().map(|&pdu_type| Kind::of(pdu_type).group);
            settings.types.is_empty() || groups.any(|it| it == *group)
        };
        let groups: Vec<_> = Group::ALL.into_iter().filter(is_wanted).collect();
        let cells = tiles::cells(&places, &settings.exercises);
        groups.iter().try_for_each(|group| pipe.subscribe(group.topic(), cells.clone()))?;
        let (follow, exercises) = (settings.follow, settings.exercises.clone());
        Ok(Self { places, coverage, follow, exercises, groups })
    }

    pub(super) fn wants_entities(&self) -> bool {
        self.groups.contains(&Group::Entities)
    }

    /// Follows the site's entities into and out of places. Gives the places that it newly hears.
    pub(super) fn follow(
        &mut self,
        occupied: BTreeMap<Place, bool>,
        pipe: &Sender,
    ) -> Result<Cells, Error> {
        let Some(range) = self.follow else { return Ok(Cells::default()) };
        for (place, is_occupied) in occupied {
            let (around, nowhere) = (place.surroundings(range), tiles::nowhere());
            let (from, to) = if is_occupied { (nowhere, around) } else { (around, nowhere) };
            self.coverage.shift(&from, &to);
        }
        let Changes { gained, lost } = self.coverage.take_changes();
        if !(gained.is_empty() && lost.is_empty()) {
            self.places.add(&gained);
            self.places.remove(&lost);
            for group in self.groups.iter().filter(|&&group| group != Group::Other) {
                pipe.subscribe(group.topic(), tiles::cells(&gained, &self.exercises))?;
                pipe.unsubscribe(group.topic(), tiles::cells(&lost, &self.exercises))?;
            }
        }
        Ok(gained)
    }
}
