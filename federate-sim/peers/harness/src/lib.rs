//! The workloads that every measured client runs, whichever messaging system it uses.
//!
//! A worker is a process that runs one [`Job`]. For a blocking client library, the worker
//! implements [`Client`] and calls [`run_role`]. For an async or callback library, it drives
//! [`flood()`], [`FloodCounter`] and [`Pings`] directly, so that no adapter slows the library down.
//!
//! ```
//! use peers_harness::{Cells, FloodCounter, Load, flood};
//!
//! let load = Load { size: 64, time: std::time::Duration::ZERO };
//! let mut count = FloodCounter::new(load);
//! let source = flood(load, Cells::One, |_cell, message| {
//!     count.take(message.bytes());
//!     Ok(())
//! })?;
//! assert_eq!(count.outcome().delivered, source.sent);
//! # anyhow::Ok(())
//! ```

mod client;
mod flood;
mod job;
mod pings;
pub mod relay;
pub mod worker;

// These modules are source files of the `fedmesh rtiperf` benchmark. Depending on `fedmesh-sims`
// instead would link fedmesh into the NATS and Zenoh workers, and relink them after every change to
// fedmesh. The files refer to their parent module as `rtiperf`, hence the alias.
use crate as rtiperf;
#[path = "../../../sims/src/rtiperf/channel.rs"]
#[allow(dead_code, reason = "rtiperf uses more of it")]
mod channel;
#[path = "../../../sims/src/rtiperf/floor/mod.rs"]
mod floor;
#[path = "../../../sims/src/rtiperf/payload.rs"]
#[allow(dead_code, reason = "rtiperf uses more of it")]
mod payload;

pub use client::{Client, run_role};
pub use flood::{FloodCounter, Message, flood};
pub use job::{Cells, Job, Load, Outcome, PING_CELL, PONG_CELL, Role, RoundTrips, TIMEOUT};
pub use pings::Pings;
