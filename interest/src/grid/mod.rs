//! The hierarchical grid, which matches regions exactly inside one federate.
//!
//! `layers` stores the subscription regions or the update regions, and `levels` chooses the
//! resolutions for each region.

mod layers;
mod levels;
#[cfg(test)]
mod tests;

use layers::Layers;

use crate::{Region, RegionError, Space};

/// Whether a region is a subscription region or an update region. A grid matches only regions of
/// opposite sides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// The part of the space that a subscriber wants updates from.
    Subscription,
    /// The part of the space that an object or a message occupies.
    Update,
}

/// A report that a subscription region and an update region began or ceased to overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Overlap {
    /// The subscription region's key.
    pub subscription: u64,
    /// The update region's key.
    pub update: u64,
    /// True if the overlap began, false if it ended.
    pub has_begun: bool,
}

/// Tracks which subscription regions overlap which update regions as they move.
///
/// Each region is stored at the resolutions nearest to its own size, so a continent and a tank each
/// occupy only a few nodes (grid cells). A node exists only while it holds a region. The results
/// are exactly those of [`Region::overlaps`].
///
/// ```
/// use fedmesh_interest::{Dimension, Grid, Overlap, Side, Space};
///
/// let road = Space::new("road", [Dimension::numeric("km", 0.0..=100.0).resolutions([10.0, 1.0])])?;
/// let (mut grid, mut events) = (Grid::new(&road), Vec::new());
/// grid.set(Side::Subscription, 1, road.region().with("km", 20.0..=30.0)?, |e| events.push(e))?;
/// for km in [19.0, 21.0, 29.0, 31.0] {
///     grid.set(Side::Update, 7, road.region().with("km", km)?, |e| events.push(e))?;
/// }
/// assert_eq!(events, [true, false].map(|has_begun| Overlap { subscription: 1, update: 7, has_begun }));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Grid {
    space: Space,
    sides: [Layers; 2],
    /// Scratch buffers for the keys that a moving region overlaps before and after its move. They
    /// are fields so that each move reuses their memory.
    before: Vec<u64>,
    after: Vec<u64>,
}

impl Grid {
    /// Creates an empty grid for regions of `space`.
    pub fn new(space: &Space) -> Self {
        Self {
            space: space.clone(),
            sides: Default::default(),
            before: Vec::new(),
            after: Vec::new(),
        }
    }

    /// Adds or moves the region with this key, or removes it if `region` is empty. Subscription
    /// regions and update regions have separate keys.
    ///
    /// Calls `report` for each overlap that begins or ends, in ascending order of the other
    /// region's key. Fails if `region` belongs to another space.
    pub fn set(
        &mut self,
        side: Side,
        key: u64,
        region: Region,
        report: impl FnMut(Overlap),
    ) -> Result<(), RegionError> {
        self.check(&region).map(|()| self.replace(side, key, region, report))
    }

    /// Like calling [`set`](Self::set) for each region, but faster for many regions because it
    /// processes neighbours together. If a key appears twice on one side, only its last region is
    /// used. If any region belongs to another space, the call fails and no region is set.
    ///
    /// The regions are set one at a time, not necessarily in the order given. If both regions of a
    /// pair move, one call can therefore report both the beginning and the end of their overlap.
    pub fn set_all(
        &mut self,
        regions: impl IntoIterator<Item = (Side, u64, Region)>,
        mut report: impl FnMut(Overlap),
    ) -> Result<(), RegionError> {
        let mut regions: Vec<_> = regions.into_iter().collect();
        regions.iter().try_for_each(|(.., region)| self.check(region))?;
        // If a key appears more than once, its last region wins: reversing puts that region first,
        // the sort is stable, and `dedup_by_key` keeps the first.
        regions.reverse();
        regions.sort_by_key(|&(side, key, _)| (side as u8, key));
        regions.dedup_by_key(|&mut (side, key, _)| (side, key));
        regions.sort_by_cached_key(|(.., region)| region.cover().first());
        regions
            .into_iter()
            .for_each(|(side, key, region)| self.replace(side, key, region, &mut report));
        Ok(())
    }

    /// Removes a region, and reports the end of each of its overlaps.
    pub fn remove(&mut self, side: Side, key: u64, report: impl FnMut(Overlap)) {
        self.replace(side, key, self.space.nowhere(), report);
    }

    /// Returns the region with this key, or `None` if there is none or the region is empty.
    pub fn get(&self, side: Side, key: u64) -> Option<&Region> {
        self.sides[side as usize].get(key)
    }

    /// Returns the number of non-empty regions on one side.
    pub fn count(&self, side: Side) -> usize {
        self.sides[side as usize].len()
    }

    /// Returns the keys of the regions on `side` that overlap `region`, in ascending order. Returns
    /// no keys if `region` belongs to another space.
    pub fn overlapping(&self, side: Side, region: &Region) -> Vec<u64> {
        let mut found = Vec::new();
        if self.check(region).is_ok() {
            self.sides[side as usize].search(region, &mut found);
        }
        found
    }

    /// Returns, for each node that stores the region, the node's interval in each dimension. The
    /// interval is `None` for a geographic or undivided dimension.
    #[cfg(test)]
    fn nodes(&self, side: Side, key: u64) -> Vec<Vec<Option<[f64; 2]>>> {
        self.sides[side as usize].nodes_of(key)
    }

    fn check(&self, region: &Region) -> Result<(), RegionError> {
        if *region.space() == self.space {
            return Ok(());
        }
        let (theirs, ours) = (region.space().name(), self.space.name());
        Err(RegionError(format!("a region of the space {theirs} does not fit the space {ours}")))
    }

    fn replace(&mut self, side: Side, key: u64, region: Region, mut report: impl FnMut(Overlap)) {
        let [subscriptions, updates] = &mut self.sides;
        let (own, other) = match side {
            Side::Subscription => (subscriptions, updates),
            Side::Update => (updates, subscriptions),
        };
        other.search(&region, &mut self.after);
        match own.replace(key, region) {
            Some(old) => other.search(&old, &mut self.before),
            None => self.before.clear(),
        }
        let (mut before, mut after) = (&self.before[..], &self.after[..]);
        while let Some(&other_key) = before.first().into_iter().chain(after.first()).min() {
            let [overlapped, overlaps] = [&mut before, &mut after]
                .map(|keys| keys.strip_prefix(&[other_key]).map(|rest| *keys = rest).is_some());
            let (subscription, update) =
                if side == Side::Update { (other_key, key) } else { (key, other_key) };
            if overlapped != overlaps {
                report(Overlap { subscription, update, has_begun: overlaps });
            }
        }
    }
}
