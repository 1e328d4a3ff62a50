//! Who wants what in a fedmesh federation. No I/O, no async.
//!
//! A message has an [`Address`]: a [`Topic`] and one or a few cells. A subscriber names [`Cells`], or
//! has a [`Space`] make them from a [`Region`] of the simulated world.
//!
//! ```
//! use fedmesh_interest::{Address, Dimension, Space, Topic};
//!
//! let road = Space::new("road", [Dimension::numeric("km", 0.0..=100.0).resolutions([10.0])])?;
//! let stretch = road.region().with("km", 12.0..=38.0)?;
//! assert_eq!(stretch.cells().to_string(), "1-3");
//!
//! let car = road.region().with("km", 25.0)?.destination(Topic::new("cars"))?;
//! assert!(stretch.cells().contains(Address::from(&car).cell()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Grid`] tells exactly which regions overlap, and an [`ObjectClass`] says which attributes
//! place an object in a space.
//!
//! Inside, `set` maps topics to cells, `index` finds the clients that want a message, and `coverage`
//! counts the cells of many regions.

mod cells;
mod class;
mod coverage;
mod earth;
mod encoding;
mod grid;
mod index;
mod region;
mod schema;
mod set;
mod space;
mod topic;
mod union_tree;

pub use cells::{Cells, ParseCellsError};
pub use class::{Family, ObjectClass, ValueKind};
pub use earth::{Area, Kilometers, Position};
pub use grid::{Grid, Overlap, Side};
pub use region::{Destination, Extent, Region, RegionError};
pub use schema::SchemaError;
pub use space::{Dimension, Space, Theater};
pub use topic::{Address, Topic};
// For fedmesh's other crates. They may change in any release.
#[doc(hidden)]
pub use {
    class::ClassDeclaration,
    coverage::{Changes, Coverage},
    encoding::DecodeError,
    index::{Audience, Index},
    region::{Ground, Outline, Spot},
    set::Interest,
    space::SpaceDeclaration,
    union_tree::Holder,
};
