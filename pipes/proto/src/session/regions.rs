//! A federate's subscription and update regions.

use std::collections::BTreeSet;

use fedmesh_interest::{Cells, Changes, Coverage, Region, Side, Topic};
use foldhash::HashMap;

use super::SessionError;
use crate::{Event, RegionId};

/// An update region of more cells is looked at on any change in its topic, and not found by cell.
const MOST_INDEXED: u64 = 16;

#[derive(Debug, Default)]
pub(super) struct Regions {
    held: HashMap<RegionId, Held>,
    made: u64,
    coverage: HashMap<Topic, Coverage>,
    /// The topics whose coverage has changes that the session has not taken.
    shifted: BTreeSet<Topic>,
    /// The update regions by topic and cell. Large ones stand under no cell.
    updates: BTreeSet<(Topic, Option<u32>, RegionId)>,
    /// The update regions whose listeners may not be as last reported.
    in_doubt: BTreeSet<RegionId>,
}

#[derive(Debug)]
struct Held {
    side: Side,
    topic: Topic,
    region: Region,
    /// For an update region: whether it was last reported as wanted.
    reported: Option<bool>,
}

impl Regions {
    pub(super) fn create(&mut self, side: Side, topic: Topic, region: Region) -> RegionId {
        self.made += 1;
        let id = RegionId(self.made);
        self.held
            .insert(id, Held { side, topic, region: region.space().nowhere(), reported: None });
        self.shift(id, region).expect("the region was just made");
        id
    }

    pub(super) fn shift(&mut self, id: RegionId, to: Region) -> Result<(), SessionError> {
        let Held { side, topic, region, .. } =
            self.held.get_mut(&id).ok_or(SessionError::NoRegion(id))?;
        let from = std::mem::replace(region, to);
        if *side == Side::Subscription {
            self.coverage.entry(*topic).or_default().shift(&from, region);
            self.shifted.insert(*topic);
            return Ok(());
        }
        index_cells(&from).for_each(|cell| _ = self.updates.remove(&(*topic, cell, id)));
        self.updates.extend(index_cells(region).map(|cell| (*topic, cell, id)));
        self.in_doubt.insert(id);
        Ok(())
    }

    pub(super) fn delete(&mut self, id: RegionId) -> Result<(), SessionError> {
        let nowhere =
            self.held.get(&id).ok_or(SessionError::NoRegion(id))?.region.space().nowhere();
        self.shift(id, nowhere)?;
        self.held.remove(&id);
        self.in_doubt.remove(&id);
        Ok(())
    }

    /// A region's topic and cells.
    pub(super) fn cells(&self, id: RegionId) -> Result<(Topic, Cells), SessionError> {
        let Held { topic, region, .. } = self.held.get(&id).ok_or(SessionError::NoRegion(id))?;
        Ok((*topic, region.cells()))
    }

    /// What the moves so far have changed in one topic's subscription.
    pub(super) fn next_changes(&mut self) -> Option<(Topic, Changes)> {
        let topic = self.shifted.pop_first()?;
        let coverage = self.coverage.get_mut(&topic)?;
        let changes = coverage.take_changes();
        if coverage.is_empty() {
            self.coverage.remove(&topic);
        }
        Some((topic, changes))
    }

    /// Notes that the others' interest in these cells has changed.
    pub(super) fn stir(&mut self, topic: Topic, cells: &Cells) {
        let within = |first, last| {
            self.updates.range((topic, first, RegionId(0))..=(topic, last, RegionId(u64::MAX)))
        };
        // A peer's set may be vast, so its ranges are followed only while they are few.
        if cells.ranges().nth(self.updates.len()).is_none() {
            let small = cells.ranges().flat_map(|run| within(Some(*run.start()), Some(*run.end())));
            self.in_doubt.extend(within(None, None).chain(small).map(|&(.., id)| id));
        } else {
            let all = within(None, Some(u32::MAX));
            let stirred = all.filter(|(_, cell, _)| cell.is_none_or(|cell| cells.contains(cell)));
            self.in_doubt.extend(stirred.map(|&(.., id)| id));
        }
    }

    pub(super) fn stir_all(&mut self) {
        self.in_doubt.extend(self.updates.iter().map(|&(.., id)| id));
    }

    pub(super) fn has_doubts(&self) -> bool {
        !self.in_doubt.is_empty()
    }

    /// Settles one doubt. `is_wanted` gives `None` until it knows, and will stir the topic then.
    pub(super) fn settle_one(
        &mut self,
        is_wanted: impl FnOnce(Topic, &Cells) -> Option<bool>,
    ) -> Option<Event> {
        let id = self.in_doubt.pop_first()?;
        let Held { topic, region, reported, .. } = self.held.get_mut(&id)?;
        let is_wanted = !region.is_empty() && is_wanted(*topic, &region.cells())?;
        let event = if is_wanted { Event::Wanted(id) } else { Event::Unwanted(id) };
        (reported.replace(is_wanted) != Some(is_wanted)).then_some(event)
    }
}

fn index_cells(region: &Region) -> impl Iterator<Item = Option<u32>> + use<> {
    let cells = region.cells();
    let listed: Vec<_> = match cells.len() {
        0 if region.is_empty() => Vec::new(),
        1..=MOST_INDEXED => cells.ranges().flatten().map(Some).collect(),
        _ => vec![None],
    };
    listed.into_iter()
}
