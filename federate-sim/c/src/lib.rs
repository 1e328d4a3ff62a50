//! The pipe API for C and C++: `libfedmesh.a` and `libfedmesh.so`.
//!
//! cbindgen makes `include/fedmesh.h` from this crate, so the comments on public items are written
//! for C. `cbindgen.toml` holds the header's opening, with the rules that every caller keeps and
//! that every `unsafe` block here relies on. After a change, run
//! `FEDMESH_WRITE_HEADER=1 cargo test -p fedmesh-c header`.
//!
//! Nothing that is in the header may change. Add functions, constants, and fields at the end of
//! [`fedmesh_event_t`].

#![allow(unsafe_code, reason = "this is the boundary with C")]
#![allow(non_camel_case_types, reason = "each type has the name that it has in C")]
#![allow(clippy::missing_safety_doc, reason = "the header states the rules once, for all")]

mod arguments;
mod connect;
mod connection;
mod delivery;
mod event;
mod interest;
mod receive;
mod region;
mod send;
mod space;
mod status;
mod waiting;

pub use connect::*;
pub use connection::*;
pub use delivery::*;
pub use event::*;
pub use interest::*;
pub use receive::*;
pub use region::*;
pub use send::*;
pub use space::*;
pub use status::*;
