//! The hierarchical grid, which matches regions exactly inside one federate.

mod layers;
mod levels;

use layers::Layers;

use crate::{Region, RegionError, Space};

/// Which of the two kinds a region is. Only regions of different kinds are matched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// What somebody wants to hear of.
    Subscription,
    /// Where something is.
    Update,
}

/// A subscription region and an update region have begun or ceased to overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Overlap {
    /// The subscription region's key.
    pub subscription: u64,
    /// The update region's key.
    pub update: u64,
    /// Whether they now overlap.
    pub has_begun: bool,
}

/// Tells which subscription regions overlap which update regions, as they move.
///
/// Each region is held at the resolutions nearest to its own size, so a continent and a tank each
/// take a few nodes. Nodes exist only while they hold a region. The results are exactly those of
/// [`Region::overlaps`].
///
/// ```
/// use fedmesh_interest::{Dimension, Grid, Overlap, Side, Space};
///
/// let road = Space::new("road", [Dimension::numeric("km", 0.0..=100.0).resolutions([10.0, 1.0])])?;
/// let (mut grid, mut news) = (Grid::new(&road), Vec::new());
/// grid.set(Side::Subscription, 1, road.region().with("km", 20.0..=30.0)?, |new| news.push(new))?;
/// for km in [19.0, 21.0, 29.0, 31.0] {
///     grid.set(Side::Update, 7, road.region().with("km", km)?, |new| news.push(new))?;
/// }
/// assert_eq!(news, [true, false].map(|has_begun| Overlap { subscription: 1, update: 7, has_begun }));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Grid {
    space: Space,
    sides: [Layers; 2],
    /// The partners of the region that is moving, kept for their capacity.
    before: Vec<u64>,
    after: Vec<u64>,
}

impl Grid {
    /// A grid with no regions.
    pub fn new(space: &Space) -> Self {
        Self {
            space: space.clone(),
            sides: Default::default(),
            before: Vec::new(),
            after: Vec::new(),
        }
    }

    /// Adds or moves the region that has this key, and reports each overlap that begins or ends, in
    /// order of the partners' keys. Each side has keys of its own.
    pub fn set(
        &mut self,
        side: Side,
        key: u64,
        region: Region,
        report: impl FnMut(Overlap),
    ) -> Result<(), RegionError> {
        self.check(&region).map(|()| self.replace(side, key, region, report))
    }

    /// Like [`set`](Self::set) for each in turn, but neighbours are taken together, which is faster
    /// for many. If any region is of another space, none is set.
    pub fn set_all(
        &mut self,
        regions: impl IntoIterator<Item = (Side, u64, Region)>,
        mut report: impl FnMut(Overlap),
    ) -> Result<(), RegionError> {
        let mut regions: Vec<_> = regions.into_iter().collect();
        regions.iter().try_for_each(|(.., region)| self.check(region))?;
        // Of several regions for one key, the last one counts.
        regions.reverse();
        regions.sort_by_key(|&(side, key, _)| (side as u8, key));
        regions.dedup_by_key(|&mut (side, key, _)| (side, key));
        regions.sort_by_cached_key(|(.., region)| region.cover().first());
        regions
            .into_iter()
            .for_each(|(side, key, region)| self.replace(side, key, region, &mut report));
        Ok(())
    }

    /// Takes a region out, and reports the end of each of its overlaps.
    pub fn remove(&mut self, side: Side, key: u64, report: impl FnMut(Overlap)) {
        self.replace(side, key, self.space.nowhere(), report);
    }

    /// The region that has this key, unless it is empty.
    pub fn get(&self, side: Side, key: u64) -> Option<&Region> {
        self.sides[side as usize].get(key)
    }

    /// How many regions one side has, empty ones aside.
    pub fn count(&self, side: Side) -> usize {
        self.sides[side as usize].len()
    }

    /// The keys of one side's regions that overlap `region`, in ascending order.
    pub fn overlapping(&self, side: Side, region: &Region) -> Vec<u64> {
        let mut found = Vec::new();
        if self.check(region).is_ok() {
            self.sides[side as usize].search(region, &mut found);
        }
        found
    }

    /// For each node that holds a region, its bounds in each dimension that it cuts like a line.
    /// This reads every node, and is for tuning resolutions.
    #[doc(hidden)]
    pub fn nodes(&self, side: Side, key: u64) -> Vec<Vec<Option<[f64; 2]>>> {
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
        while let Some(&partner) = before.first().into_iter().chain(after.first()).min() {
            let [was, is] = [&mut before, &mut after]
                .map(|keys| keys.strip_prefix(&[partner]).map(|rest| *keys = rest).is_some());
            let (subscription, update) =
                if side == Side::Update { (partner, key) } else { (key, partner) };
            if was != is {
                report(Overlap { subscription, update, has_begun: is });
            }
        }
    }
}
