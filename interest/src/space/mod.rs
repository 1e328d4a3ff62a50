//! Routing spaces, which map regions to cells.
//!
//! `dimension` has the declarations and `check` validates them. `partition` divides one dimension
//! into bins, `lattice` combines the bins into numbered cells, and `bounds` is a region's extent in
//! one dimension.

mod bounds;
mod check;
mod dimension;
mod lattice;
mod partition;

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) use bounds::{Bounds, Spans};
pub(crate) use dimension::Kind;
pub use dimension::{Dimension, Theater};
pub(crate) use lattice::{Cover, Lattice};
pub(crate) use partition::Level;

use crate::{SchemaError, schema};

/// The limit on a space's routing cells. It bounds the size of any set of a space's cells to about
/// 8 MiB on the wire, and about 256 MiB in a `Coverage`.
const MAX_CELLS: u64 = 1 << 26;
/// The limit on a space's cells at its finest resolutions, which a `Grid` numbers with a `u64`.
const MAX_NODES: u64 = 1 << 62;

/// A routing space: the dimensions in which federates describe where their objects are and what
/// they want to receive. Cloning a space is cheap.
///
/// ```
/// use fedmesh_interest::{Area, Dimension, Kilometers, Position, Space};
///
/// let sky = Space::new("sky", [
///     Dimension::globe("place").resolutions([500.0, 50.0]),
///     Dimension::enumerated("team", ["red", "blue"]),
/// ])?;
/// assert_eq!(sky.cell_count(), 2 * 2044);
///
/// let radar = sky.region().with("place", Area::circle(51.5, 0.0, Kilometers(300.0)))?;
/// let jet = sky.parse_region("place=50.9,1.8,9 team=red")?;
/// assert!(radar.overlaps(&jet));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Space(Arc<Inner>);

struct Inner {
    declared: SpaceDeclaration,
    routed: Lattice,
}

/// A space as written in a topology file, not yet validated. [`Space::try_from`] validates it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename = "Space", deny_unknown_fields)]
pub struct SpaceDeclaration {
    name: String,
    dimensions: Vec<Dimension>,
}

impl Space {
    /// Creates a space with these dimensions. Every federate that uses the space must declare it
    /// identically, so a space is usually declared in the topology file and obtained from the
    /// connection.
    pub fn new(
        name: &str,
        dimensions: impl IntoIterator<Item = Dimension>,
    ) -> Result<Self, SchemaError> {
        let dimensions = dimensions.into_iter().collect();
        SpaceDeclaration { name: name.to_owned(), dimensions }.try_into()
    }

    /// Returns the space's name.
    pub fn name(&self) -> &str {
        &self.0.declared.name
    }

    /// Returns the dimensions in declaration order.
    pub fn dimensions(&self) -> &[Dimension] {
        &self.0.declared.dimensions
    }

    /// Returns the number of routing cells, which are the cells that routers filter by.
    pub fn cell_count(&self) -> u32 {
        self.routed().cells() as u32
    }

    /// Encodes the space's declaration in the form that routers send to federates.
    ///
    /// Used by `fedmesh-topology`.
    #[doc(hidden)]
    pub fn encode(&self) -> Vec<u8> {
        schema::encode(&self.0.declared)
    }

    /// Decodes and validates the output of [`encode`](Self::encode).
    ///
    /// Used by `fedmesh-pipes`.
    #[doc(hidden)]
    pub fn decode(bytes: &[u8]) -> Result<Self, SchemaError> {
        schema::decode::<SpaceDeclaration>("space", bytes)?.try_into()
    }

    pub(crate) fn routed(&self) -> &Lattice {
        &self.0.routed
    }
}

impl TryFrom<SpaceDeclaration> for Space {
    type Error = SchemaError;

    fn try_from(declared: SpaceDeclaration) -> Result<Self, SchemaError> {
        let SpaceDeclaration { name, dimensions } = &declared;
        let routed = check::space(name, dimensions).and_then(|()| routing_lattice(dimensions));
        let routed = routed.map_err(|error| error.within("space", name))?;
        Ok(Self(Arc::new(Inner { declared, routed })))
    }
}

fn routing_lattice(dimensions: &[Dimension]) -> Result<Lattice, SchemaError> {
    let routed = Lattice::routed(dimensions);
    if routed.cells() > MAX_CELLS {
        return Err(too_many_cells(dimensions, &routed));
    }
    let finest = [Level { main: u8::MAX, altitude: u8::MAX }; check::MAX_DIMENSIONS];
    if Lattice::at(dimensions, &finest).cells() > MAX_NODES {
        return Err(SchemaError::new("the finest resolutions make over 2^62 cells", "drop some"));
    }
    Ok(routed)
}

fn too_many_cells(dimensions: &[Dimension], routed: &Lattice) -> SchemaError {
    let factors: Vec<_> =
        routed.partitions().rev().filter(|(_, partition)| partition.bins() > 1).collect();
    let factor = |&(index, partition): &(usize, &partition::Partition)| {
        format!("{} in {}", partition.bins(), dimensions[index].name())
    };
    let product = factors.iter().map(factor).collect::<Vec<_>>().join(" times ");
    let (largest, partition) = (&dimensions[factors[0].0], factors[0].1);
    let place = match (largest.kind(), partition.largest_theater()) {
        (Kind::Theaters(theaters), Some((index, cells, layers))) => {
            let (name, layers) = (
                &theaters[index].name,
                if layers > 1 {
                    format!(", in {layers} layers of altitude")
                } else {
                    String::new()
                },
            );
            format!("{}, whose theater {name} has {cells} cells{layers}", largest.name())
        }
        _ => largest.name().to_owned(),
    };
    SchemaError::new(
        format!("there are too many cells: {product} is over {MAX_CELLS}"),
        format!(
            "put a coarser resolution first in {place}. Or give a dimension `distribute: false`. \
             Finer resolutions still apply inside each federate"
        ),
    )
}

impl PartialEq for Space {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.declared == other.0.declared
    }
}

impl fmt::Debug for Space {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Space").field(&self.name()).finish()
    }
}
