//! The subcommands that start, reload and stop routers and federates, and evict federates.

pub(super) mod down;
pub(super) mod evict;
pub(super) mod reload;
pub(super) mod router;
pub(super) mod up;
