//! Who wants what in a fedmesh federation. No I/O, no async.
//!
//! A message has an [`Address`]: a [`Topic`] and one or a few cells. An [`Interest`] maps topics to
//! sets of [`Cells`]. An [`Index`] holds the interest of many clients and finds a message's
//! [`Audience`].
//!
//! ```
//! use fedmesh_interest::{Cells, Interest, Topic};
//!
//! let tracks = Topic::new("tracks");
//! let mut interest = Interest::default();
//! let delta = interest.add(tracks, Cells::from(100..=199));
//! assert_eq!(delta.len(), 100);
//! assert!(interest.matches(tracks.cell(142)));
//! assert!(!interest.matches(tracks.cell(7)));
//! ```

mod cells;
mod encoding;
mod index;
mod set;
mod topic;
mod union_tree;

pub use cells::{Cells, ParseCellsError};
pub use encoding::DecodeError;
pub use index::{Audience, Holder, Index};
pub use set::Interest;
pub use topic::{Address, Topic};
