//! What every measured client does, whichever system it speaks to.
//!
//! A worker is a process with one [`Job`]. If its library blocks, it implements [`Client`] and
//! calls [`play`]. If it is async or has callbacks, it drives [`flood()`], [`Count`] and [`Pings`]
//! itself, so that no adapter comes between a library and its best.
//!
//! ```
//! use peers_harness::{Cells, Count, Load, flood};
//!
//! let load = Load { size: 64, time: std::time::Duration::ZERO };
//! let mut count = Count::new(load);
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

// rtiperf's own files. To depend on its crate would link fedmesh into the peers' workers, and link
// them again after each change to it. The files know their parent module as `rtiperf`.
use crate as rtiperf;
#[path = "../../../sims/src/rtiperf/channel.rs"]
#[allow(dead_code, reason = "rtiperf uses more of it")]
mod channel;
#[path = "../../../sims/src/rtiperf/floor/mod.rs"]
mod floor;
#[path = "../../../sims/src/rtiperf/payload.rs"]
#[allow(dead_code, reason = "rtiperf uses more of it")]
mod payload;

pub use client::{Client, play};
pub use flood::{Count, Message, flood};
pub use job::{Cells, Job, Load, Outcome, PATIENCE, PING_CELL, PONG_CELL, Role, RoundTrips};
pub use pings::Pings;
