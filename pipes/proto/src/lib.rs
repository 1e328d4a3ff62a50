//! The fedmesh protocol, as state machines that do no I/O.
//!
//! Bytes and the current time go in; bytes and events come out. `fedmesh-pipes` and
//! `fedmesh-router` connect these state machines to sockets, and the fault simulator connects them
//! to a simulated network.
//!
//! **Simulators should depend on `fedmesh-pipes` instead.** The types that it re-exports from this
//! crate are stable. Everything else here may change in any release.
//!
//! ```
//! use std::time::Instant;
//!
//! use fedmesh_interest::Topic;
//! use fedmesh_proto::{Declarations, Delivery, Features, Hello, Limits, Role, Session};
//!
//! // A federate with one path, whose router has answered the handshake.
//! let mut session = Session::new("ship", 7, None, 1);
//! let answer = Hello {
//!     name: "east".to_owned(),
//!     incarnation: 1,
//!     federation: Some("exercise".to_owned()),
//!     role: Role::Router { limits: Limits::default(), link: None },
//!     declarations: Declarations::default(),
//!     features: Features::ALL,
//! };
//! session.attach(0, answer, Instant::now())?;
//!
//! // The message waits on the link until the caller writes the link's output to a pipe.
//! let queued_bytes = session.send(Delivery::Reliable, Topic::new("tracks").cell(142), b"contact");
//! // A message has a 32-byte header.
//! assert_eq!(queued_bytes, Ok(32 + b"contact".len()));
//! assert!(session.link(0).is_some_and(|link| link.has_output()));
//! # Ok::<(), fedmesh_proto::Closure>(())
//! ```
//!
//! Each module uses only the ones above it:
//!
//! | Module | Job |
//! |---|---|
//! | `wire` | Encodes and decodes frames and datagrams |
//! | `queue` | Bounded queues of frames |
//! | `link` | One end of a link: heartbeats, credit, interest, and the order of writes |
//! | `session` | A federate's side of the protocol, which outlasts its links |

mod backoff;
pub mod channel;
mod declarations;
mod delivery;
mod event;
mod federate;
mod flags;
pub mod limits;
mod link;
#[cfg(test)]
mod manual_examples;
mod queue;
mod reason;
mod session;
mod wire;

pub use backoff::Backoff;
pub use channel::{Channel, Layout};
pub use declarations::{DeclarationError, Declarations};
pub use delivery::{Delivery, Priority};
pub use event::{Event, Message, Presence, RegionId, SyncId};
pub use federate::{FederateId, INVALID_NAME, Member, is_valid_name};
pub use flags::Flags;
pub use limits::{BUNDLE_BYTES, Limits, LimitsError};
pub use link::{
    ControlEvent, Counters, DropCause, Link, LinkSettings, MAX_WATCHED_TOPICS, PingPolicy,
    SIGNAL_ALLOWANCE_BYTES, Transmit,
};
pub use queue::{BufferPool, Bundle, Fifo, Meter, Run};
pub use reason::{Because, Closure, Reason, parse_reason};
pub use session::{FlushMark, MAX_PATHS, PathId, Reader, Session, SessionError};
pub use wire::{
    Features, Frame, HOPS_OFFSET, Hello, Joined, Label, Lane, MAX_FRAME_BYTES, MAX_LABELS,
    MessageFrame, Packer, Role, Signal, SyncMode, Unpacker, frames, refusal,
};
