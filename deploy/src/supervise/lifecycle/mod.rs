//! The operations behind `fedmesh up`, `reload`, `down` and `router`.

mod down;
mod reload;
mod router;
mod up;

pub(crate) use down::down;
pub(crate) use reload::reload;
pub(crate) use router::run_router;
pub(crate) use up::{Started, UpOptions, up};
