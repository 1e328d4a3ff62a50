//! The pipe API: how a simulator joins a fedmesh federation.
//!
//! ```no_run
//! use fedmesh_pipes::{Event, Topic};
//!
//! # async fn radar() -> Result<(), fedmesh_pipes::Error> {
//! let mut pipe = fedmesh_pipes::connect("tcp://127.0.0.1:24600", "radar-7").await?;
//! let tracks = Topic::new("tracks");
//! pipe.subscribe(tracks, 100..=199)?;
//! pipe.sync().await?;
//! pipe.send(tracks.cell(142), b"contact").await?;
//! match pipe.recv().await? {
//!     Event::Message(message) => println!("{:?}", message.payload()),
//!     Event::Left(federate, reason) => println!("{federate} left: {reason}"),
//!     _ => {}
//! }
//! # Ok(())
//! # }
//! ```
//!
//! [`blocking`] is the same for a simulator with no async runtime, and [`transport`] is for those
//! who bring their own kind of pipe.
//!
//! Inside, each layer uses only those before it: `wire` (frames), `queue`, `link` (one end of a
//! link), `session` (a federate's side), `port` (a link on a pipe) and `api`. The first four do no
//! I/O.

mod api;
mod backoff;
mod cap;
mod declarations;
mod delivery;
pub mod environment;
mod error;
mod event;
mod federate;
mod flags;
#[cfg(test)]
mod frozen;
mod limits;
mod link;
mod port;
mod queue;
mod reason;
pub mod security;
mod session;
pub mod transport;
mod url;
mod wire;

pub use api::{
    Connection, Options, Receiver, Sender, Statistics, blocking, connect, connect_from_env,
};
pub use bytes::Bytes;
#[doc(hidden)]
pub use declarations::{DeclarationError, Declarations};
pub use delivery::{Delivery, Priority};
pub use error::Error;
pub use event::{Event, Message, RegionId, SyncId};
pub use federate::{FederateId, Member};
pub use fedmesh_interest::{
    Address, Area, Cells, Destination, Dimension, Extent, Grid, Kilometers, Overlap, Position,
    Region, RegionError, SchemaError, Side, Space, Theater, Topic,
};
#[doc(hidden)]
pub use flags::Flags;
pub use limits::{Limits, LimitsError};
pub use reason::{Closure, Reason};
pub use url::{Url, UrlError};

/// The protocol's parts, for `fedmesh-router`. They may change in any release.
#[doc(hidden)]
pub mod protocol {
    pub use crate::backoff::Backoff;
    pub use crate::limits::BUNDLE_BYTES;
    pub use crate::link::{Counters, Link, MOST_WATCHED, Pings, Request, Transmit};
    pub use crate::port::{Port, greet_within};
    pub use crate::queue::{Buffers, Bundle, Fifo, Run};
    pub use crate::session::{FlushMark, PathId, Reader, Session};
    pub use crate::transport::datagrams::Unpacker;
    pub use crate::wire::{
        Frame, HOPS_AT, Hello, Joined, Lane, MessageFrame, Order, Role, Signal, frames, refusal,
    };
}
