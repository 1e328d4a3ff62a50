//! Regions of a routing space.
//!
//! `extent` validates a region's bounds in one dimension, `text` parses and prints regions,
//! `destination` converts them to and from message addresses, and `outline` gives their geometry
//! for drawing.

mod destination;
mod extent;
mod outline;
mod text;

use std::fmt;

pub use destination::Destination;
pub(crate) use destination::OverflowBlocks;
pub use extent::Extent;
pub use outline::{Coordinate, Outline, TheaterBox};

use crate::space::{Bounds, Cover, Lattice};
use crate::{Cells, Dimension, Space};

/// A part of a [`Space`]: where an object or a message is, or what a subscriber wants to receive.
///
/// A region spans the whole of each dimension that has not been narrowed. A region that lies wholly
/// outside the range of a numeric dimension, or outside every theater of a geographic dimension, is
/// [empty](Self::is_empty).
#[derive(Clone, PartialEq)]
pub struct Region {
    space: Space,
    /// One entry per dimension, or no entries for [`Space::nowhere`].
    parts: Box<[Part]>,
}

#[derive(Clone, PartialEq)]
struct Part {
    bounds: Bounds,
    resolution: Option<f32>,
}

/// The error for a region that is invalid, or that cannot be used in the requested way.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct RegionError(pub(crate) String);

impl RegionError {
    fn within(dimension: &Dimension, fault: &str) -> Self {
        Self(format!("in the dimension {}, {fault}", dimension.name()))
    }
}

impl Space {
    /// Returns the region that covers the whole space. [`Region::with`] narrows it.
    pub fn region(&self) -> Region {
        let whole = |_| Part { bounds: Bounds::All, resolution: None };
        Region { space: self.clone(), parts: self.dimensions().iter().map(whole).collect() }
    }

    /// Returns the empty region.
    pub fn nowhere(&self) -> Region {
        Region { space: self.clone(), parts: Box::default() }
    }
}

impl Region {
    /// Returns this region with its extent in `dimension` replaced by `extent`. The region from
    /// [`Space::nowhere`] stays empty. Fails if the space has no such dimension, or if the extent
    /// is not valid for it.
    pub fn with<'a>(
        self,
        dimension: &str,
        extent: impl Into<Extent<'a>>,
    ) -> Result<Self, RegionError> {
        let index = self.index_of(dimension)?;
        self.with_at(index, extent.into())
    }

    fn with_at(mut self, index: usize, extent: Extent<'_>) -> Result<Self, RegionError> {
        let dimension = &self.space.dimensions()[index];
        let bounds = Bounds::of(extent, dimension)
            .map_err(|fault| RegionError::within(dimension, &fault))?;
        if let Some(part) = self.parts.get_mut(index) {
            part.bounds = bounds;
        }
        Ok(self)
    }

    /// Makes a [`Grid`](crate::Grid) store this region at the resolution of `dimension` that is
    /// nearest to `resolution`, instead of the resolution nearest to the region's size. The unit is
    /// the same as for [`Dimension::resolutions`]. The choice affects the cost of matching but
    /// never its results.
    pub fn with_resolution(
        mut self,
        dimension: &str,
        resolution: f64,
    ) -> Result<Self, RegionError> {
        let index = self.index_of(dimension)?;
        if !(resolution.is_finite() && resolution > 0.0) {
            let fault = format!("the resolution {resolution} is not a finite number above 0");
            return Err(RegionError::within(&self.space.dimensions()[index], &fault));
        }
        if let Some(part) = self.parts.get_mut(index) {
            part.resolution = Some(resolution as f32);
        }
        Ok(self)
    }

    fn index_of(&self, dimension: &str) -> Result<usize, RegionError> {
        extent::find(dimension, self.space.dimensions().iter().map(Dimension::name)).map_err(
            |fault| {
                RegionError(format!(
                    "the space {} has no such dimension: {fault}",
                    self.space.name()
                ))
            },
        )
    }

    /// Returns the space that the region belongs to.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// Returns true if the region contains no point.
    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
            || self.parts.iter().any(|part| matches!(part.bounds, Bounds::Nothing))
    }

    /// Returns true if both regions belong to the same space and intersect in every dimension.
    /// Regions that only touch also overlap.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.space == other.space
            && !(self.parts.is_empty() || other.parts.is_empty())
            && self.parts.iter().zip(&other.parts).all(|(a, b)| a.bounds.overlaps(&b.bounds))
    }

    /// Returns the routing cells (the cells that routers filter by) that the region maps to. To
    /// subscribe by cell number, use [`subscription_cells`](Self::subscription_cells) instead, or
    /// you will miss messages that are sent to very large regions.
    pub fn cells(&self) -> Cells {
        let mut cells = Cells::default();
        self.cover()
            .for_each(|first, last| _ = cells.listed.insert_range(first as u32..=last as u32));
        cells
    }

    pub(crate) fn cover(&self) -> Cover {
        self.cover_in(self.space.routed())
    }

    pub(crate) fn cover_in(&self, lattice: &Lattice) -> Cover {
        lattice.cover(|dimension| self.bounds(dimension))
    }

    pub(crate) fn cover_cost_in(&self, lattice: &Lattice) -> u64 {
        lattice.cover_cost(|dimension| self.bounds(dimension))
    }

    pub(crate) fn bounds(&self, dimension: usize) -> &Bounds {
        self.parts.get(dimension).map_or(&Bounds::Nothing, |part| &part.bounds)
    }

    pub(crate) fn resolution(&self, dimension: usize) -> Option<f64> {
        self.parts.get(dimension)?.resolution.map(f64::from)
    }
}

impl fmt::Debug for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Region({}: {self})", self.space.name())
    }
}
