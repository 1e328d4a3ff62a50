//! A federate's subscription and update regions.

use std::collections::{BTreeMap, BTreeSet};

use fedmesh_interest::{Cells, Changes, Coverage, Region, Side, Topic};
use foldhash::HashMap;

use super::SessionError;
use crate::{Event, RegionId};

/// An update region with more cells than this is not indexed by cell. It is rechecked on every
/// change in its topic.
const MAX_INDEXED_CELLS: u64 = 16;

#[derive(Debug, Default)]
pub(super) struct Regions {
    entries: HashMap<RegionId, Entry>,
    last_id: u64,
    /// For each topic, how many subscription regions cover each cell.
    coverage: HashMap<Topic, Coverage>,
    /// The topics whose coverage has changed since the last commit.
    changed_topics: BTreeSet<Topic>,
    /// The update regions, indexed by topic and cell. The cell is `None` for a region that is too
    /// large to index, or that is not empty but covers no cell.
    update_index: BTreeSet<(Topic, Option<u32>, RegionId)>,
    /// The update regions that may have gained their first subscriber or lost their last since they
    /// were checked.
    dirty: BTreeSet<RegionId>,
}

#[derive(Debug)]
struct Entry {
    side: Side,
    topic: Topic,
    region: Region,
    /// For an update region, true if its last event was `Wanted`. It is `None` before the first
    /// event.
    reported: Option<bool>,
}

impl Regions {
    pub(super) fn create(&mut self, side: Side, topic: Topic, region: Region) -> RegionId {
        self.last_id += 1;
        let id = RegionId(self.last_id);
        self.entries
            .insert(id, Entry { side, topic, region: region.space().nowhere(), reported: None });
        self.move_to(id, region).expect("the region was just made");
        id
    }

    pub(super) fn move_to(&mut self, id: RegionId, to: Region) -> Result<(), SessionError> {
        let Entry { side, topic, region, .. } =
            self.entries.get_mut(&id).ok_or(SessionError::NoRegion(id))?;
        let from = std::mem::replace(region, to);
        if *side == Side::Subscription {
            self.coverage.entry(*topic).or_default().shift(&from, region);
            self.changed_topics.insert(*topic);
            return Ok(());
        }
        index_cells(&from).for_each(|cell| _ = self.update_index.remove(&(*topic, cell, id)));
        self.update_index.extend(index_cells(region).map(|cell| (*topic, cell, id)));
        self.dirty.insert(id);
        Ok(())
    }

    pub(super) fn delete(&mut self, id: RegionId) -> Result<(), SessionError> {
        let nowhere =
            self.entries.get(&id).ok_or(SessionError::NoRegion(id))?.region.space().nowhere();
        self.move_to(id, nowhere)?;
        self.entries.remove(&id);
        self.dirty.remove(&id);
        Ok(())
    }

    /// Returns a region's topic and cells.
    pub(super) fn cells(&self, id: RegionId) -> Result<(Topic, Cells), SessionError> {
        let Entry { topic, region, .. } =
            self.entries.get(&id).ok_or(SessionError::NoRegion(id))?;
        Ok((*topic, region.cells()))
    }

    /// Returns the oldest `per_topic` subscription regions that are not empty, for each of the
    /// `topics` topics with the lowest hashes.
    pub(super) fn subscribed(
        &self,
        topics: usize,
        per_topic: usize,
    ) -> BTreeMap<Topic, BTreeMap<RegionId, &Region>> {
        let mut found = BTreeMap::<_, BTreeMap<_, _>>::new();
        let entries = self.entries.iter().filter(|(_, it)| it.side == Side::Subscription);
        for (&id, entry) in entries.filter(|(_, it)| !it.region.is_empty()) {
            let of_topic = found.entry(entry.topic).or_default();
            of_topic.insert(id, &entry.region);
            if of_topic.len() > per_topic {
                of_topic.pop_last();
            }
            if found.len() > topics {
                found.pop_last();
            }
        }
        found
    }

    /// Returns one topic whose subscription regions have changed, with the cells gained and lost,
    /// and clears those changes. Returns `None` if no such topic is left.
    pub(super) fn next_changes(&mut self) -> Option<(Topic, Changes)> {
        let topic = self.changed_topics.pop_first()?;
        let coverage = self.coverage.get_mut(&topic)?;
        let changes = coverage.take_changes();
        if coverage.is_empty() {
            self.coverage.remove(&topic);
        }
        Some((topic, changes))
    }

    /// Marks the update regions in these cells as dirty, because other federates' interest in the
    /// cells has changed. The topic's regions that are not indexed by cell are marked too.
    pub(super) fn invalidate(&mut self, topic: Topic, cells: &Cells) {
        let within = |first, last| {
            self.update_index.range((topic, first, RegionId(0))..=(topic, last, RegionId(u64::MAX)))
        };
        // The set comes from a peer and may be huge. Iterate over its ranges only if there are no
        // more of them than index entries.
        if cells.ranges().nth(self.update_index.len()).is_none() {
            let small = cells.ranges().flat_map(|run| within(Some(*run.start()), Some(*run.end())));
            self.dirty.extend(within(None, None).chain(small).map(|&(.., id)| id));
        } else {
            let all = within(None, Some(u32::MAX));
            let invalidated =
                all.filter(|(_, cell, _)| cell.is_none_or(|cell| cells.contains(cell)));
            self.dirty.extend(invalidated.map(|&(.., id)| id));
        }
    }

    pub(super) fn invalidate_all(&mut self) {
        self.dirty.extend(self.update_index.iter().map(|&(.., id)| id));
    }

    pub(super) fn has_dirty(&self) -> bool {
        !self.dirty.is_empty()
    }

    /// Rechecks one dirty update region. Returns `Wanted` or `Unwanted` if that differs from the
    /// region's last event. `is_wanted` returns `None` if the router has not advertised the topic
    /// yet. The region is marked dirty again when the router does.
    pub(super) fn recheck_one(
        &mut self,
        is_wanted: impl FnOnce(Topic, &Cells) -> Option<bool>,
    ) -> Option<Event> {
        let id = self.dirty.pop_first()?;
        let Entry { topic, region, reported, .. } = self.entries.get_mut(&id)?;
        let is_wanted = !region.is_empty() && is_wanted(*topic, &region.cells())?;
        let event = if is_wanted { Event::Wanted(id) } else { Event::Unwanted(id) };
        (reported.replace(is_wanted) != Some(is_wanted)).then_some(event)
    }
}

/// Returns the cells under which `update_index` lists a region. An empty region is not listed.
fn index_cells(region: &Region) -> impl Iterator<Item = Option<u32>> + use<> {
    let cells = region.cells();
    let listed: Vec<_> = match cells.len() {
        0 if region.is_empty() => Vec::new(),
        1..=MAX_INDEXED_CELLS => cells.ranges().flatten().map(Some).collect(),
        _ => vec![None],
    };
    listed.into_iter()
}
