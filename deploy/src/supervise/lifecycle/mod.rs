//! The operations behind `fedmesh up`, `reload`, `down`, `evict` and `router`.

mod down;
mod evict;
mod reload;
mod router;
mod up;

pub(crate) use down::down;
pub(crate) use evict::evict;
pub(crate) use reload::reload;
pub(crate) use router::run_router;
pub(crate) use up::{Started, UpOptions, up};
