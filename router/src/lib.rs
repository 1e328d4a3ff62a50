//! The router.

mod plan;

pub use plan::{End, NetworkLink, Plan};
