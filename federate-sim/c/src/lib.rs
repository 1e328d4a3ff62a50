//! The pipe API for C and C++: `libfedmesh.a` and `libfedmesh.so`.
//!
//! cbindgen generates `include/fedmesh.h` from this crate, so the comments on public items are
//! written for C programmers. `cbindgen.toml` holds the header's opening comment, which states the
//! rules that every caller must follow. Every `unsafe` block here relies on those rules. After a
//! change, regenerate the header with `FEDMESH_WRITE_HEADER=1 cargo test -p fedmesh-c header`.
//!
//! The header is a stable ABI, so no existing declaration may change. You may add functions and
//! constants, and append fields to [`fedmesh_event_t`].

#![allow(unsafe_code, reason = "this is the boundary with C")]
#![allow(non_camel_case_types, reason = "each type has the name that it has in C")]
#![allow(clippy::missing_safety_doc, reason = "the header states the rules once for all functions")]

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
mod topic_names;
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
