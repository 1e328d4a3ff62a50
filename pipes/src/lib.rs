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
//! [`blocking`] is the same API for a simulator with no async runtime. [`transport`] is for adding
//! your own kind of pipe.
//!
//! The protocol itself is in the crate `fedmesh-proto`, which does no I/O. This crate adds:
//!
//! | Module | Job |
//! |---|---|
//! | `api` | The connection, its runtime, and its background thread |
//! | `port` | Moves bytes between one link and its pipe. Routers use it too |
//! | `transport` | The TCP, TLS, UDP, QUIC and in-memory pipes |
//! | `security` | Certificates and the TLS configuration |

mod api;
pub mod environment;
mod error;
#[doc(hidden)]
pub mod port;
mod rate_limit;
pub mod security;
pub mod transport;
mod url;

pub use api::{
    Connection, Options, Receiver, Sender, Statistics, blocking, connect, connect_from_env,
};
pub use bytes::Bytes;
pub use error::Error;
pub use fedmesh_interest::{
    Address, Area, Cells, Destination, Dimension, Extent, Grid, Kilometers, Overlap, Position,
    Region, RegionError, SchemaError, Side, Space, Theater, Topic,
};
pub use fedmesh_proto::{
    Closure, Delivery, Event, FederateId, Limits, LimitsError, Member, Message, Presence, Priority,
    Reason, RegionId, SyncId,
};
pub use url::{Url, UrlError};
