//! Interest management for a fedmesh federation: which subscribers want which messages. This crate
//! does no I/O and has no async code.
//!
//! A message has an [`Address`]: a [`Topic`] and one or a few cells. A subscriber lists the
//! [`Cells`] that it wants, or derives them from a [`Region`] of a routing [`Space`].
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
//! A [`Grid`] tracks exactly which regions overlap. An [`ObjectClass`] lists the attributes of an
//! object, some of which give its position in a space.
//!
//! | Module | Contents |
//! |---|---|
//! | `topic`, `cells` | Addresses, and sets of cells |
//! | `set`, `encoding` | One client's interest, and its wire format |
//! | `index`, `union_tree` | The lookup from an address to its subscribers |
//! | `space`, `region`, `earth` | Routing spaces, their regions, and spherical geometry |
//! | `coverage` | The cells covered by a changing set of regions |
//! | `dis` | The built-in space of DIS traffic |
//! | `grid` | Exact matching of regions |
//! | `class`, `schema` | Classes, and what their declarations share with those of spaces |

mod cells;
mod class;
mod coverage;
// Internal to fedmesh. `fedmesh-pipes`, `fedmesh-gateways` and the `fedmesh` program use it.
#[doc(hidden)]
pub mod dis;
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

// The grid's unit tests share the integration tests' generators, which import this crate by name.
#[cfg(test)]
extern crate self as fedmesh_interest;
#[cfg(test)]
#[path = "../tests/spaces/samples.rs"]
mod samples;

pub use cells::{Cells, ParseCellsError};
pub use class::{Family, ObjectClass, ValueKind};
pub use earth::{Area, Kilometers, Position};
pub use grid::{Grid, Overlap, Side};
pub use region::{Destination, Extent, Region, RegionError};
pub use schema::SchemaError;
pub use space::{Dimension, Space, Theater};
pub use topic::{Address, Topic};
// Internal to fedmesh, and free to change in any release. Their users are:
// - the declarations: `fedmesh-topology` and `fedmesh-federate`;
// - the coverage: `fedmesh-proto`, `fedmesh-federate` and `fedmesh-gateways`;
// - the interest sets and the index: `fedmesh-proto`, `fedmesh-router` and `fedmesh-federate`;
// - the outlines: `fedmesh-gateways`.
#[doc(hidden)]
pub use {
    class::ClassDeclaration,
    coverage::{Changes, Coverage},
    encoding::DecodeError,
    index::{Audience, Index},
    region::{Coordinate, Outline, TheaterBox},
    set::Interest,
    space::SpaceDeclaration,
    union_tree::SubscriberId,
};
