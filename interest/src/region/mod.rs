//! Regions of a routing space.

mod destination;
mod extent;
mod outline;
mod text;

use std::fmt;

pub(crate) use destination::Blocks;
pub use destination::Destination;
pub use extent::Extent;
pub use outline::{Ground, Outline, Spot};

use crate::space::{Bounds, Cover, Lattice};
use crate::{Cells, Dimension, Space};

/// A part of a [`Space`]: where something is, or what somebody wants to hear of.
///
/// It holds all of each dimension that was not narrowed. It is clipped to the space, so one that
/// lies wholly outside is [empty](Self::is_empty).
#[derive(Clone, PartialEq)]
pub struct Region {
    space: Space,
    /// One for each dimension, or none at all for [`Space::nowhere`].
    parts: Box<[Part]>,
}

#[derive(Clone, PartialEq)]
struct Part {
    bounds: Bounds,
    resolution: Option<f32>,
}

/// A region that cannot be made, or used as asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct RegionError(pub(crate) String);

impl RegionError {
    fn within(dimension: &Dimension, fault: &str) -> Self {
        Self(format!("in the dimension {}, {fault}", dimension.name()))
    }
}

impl Space {
    /// All of the space. [`Region::with`] narrows it.
    pub fn region(&self) -> Region {
        let whole = |_| Part { bounds: Bounds::All, resolution: None };
        Region { space: self.clone(), parts: self.dimensions().iter().map(whole).collect() }
    }

    /// The region that holds nothing.
    pub fn nowhere(&self) -> Region {
        Region { space: self.clone(), parts: Box::default() }
    }
}

impl Region {
    /// The same region, but for holding `extent` of one dimension.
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

    /// Has a [`Grid`](crate::Grid) hold it at the resolution nearest to this, in one dimension,
    /// instead of the one nearest to its own size. That changes what matching costs, and no result.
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

    /// The space that it is a part of.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// Whether it holds nothing.
    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
            || self.parts.iter().any(|part| matches!(part.bounds, Bounds::Nothing))
    }

    /// Whether the two are of one space, and meet in every dimension. Touching counts.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.space == other.space
            && !(self.parts.is_empty() || other.parts.is_empty())
            && self.parts.iter().zip(&other.parts).all(|(a, b)| a.bounds.overlaps(&b.bounds))
    }

    /// The routed cells that hold any part of it. To subscribe by number, use
    /// [`subscription_cells`](Self::subscription_cells).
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

    pub(crate) fn effort_in(&self, lattice: &Lattice) -> u64 {
        lattice.effort(|dimension| self.bounds(dimension))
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
