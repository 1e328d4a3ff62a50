//! Subscriptions, and the matching of objects and interactions against them.
//!
//! | Module | Job |
//! |---|---|
//! | `subscription`, `filter` | The public types that describe a subscription |
//! | `specification` | A subscription that has been validated against the classes |
//! | `table` | Every subscription, with the region that is in force and the regions to come |
//! | `wanted_cells` | The cells that those regions cover, which the federate subscribes to |
//! | `replicas` | The local copy of each object in those cells |
//! | `pairs` | What each subscription has been told about each replica |
//! | `view` | Combines the table, the replicas and the pairs, and produces the events |

pub(crate) mod filter;
mod pairs;
pub(crate) mod replicas;
pub(crate) mod specification;
pub(crate) mod subscription;
mod table;
pub(crate) mod view;
mod wanted_cells;
