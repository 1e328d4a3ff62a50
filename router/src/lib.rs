//! The fedmesh router: the router object with its four client flags, and the process that runs it.
//!
//! A [`Plan`] describes one router process. `fedmesh-topology` makes plans from a topology file,
//! and a [`Server`] runs a plan.
//!
//! ```
//! use fedmesh_pipes::{Event, Topic, blocking};
//! use fedmesh_router::{Plan, Server};
//!
//! let router = Server::start(Plan::new("exercise", "east"))?;
//! let url = router.url().to_string();
//! let (ship, mut radar) = (blocking::connect(&url, "ship")?, blocking::connect(&url, "radar")?);
//!
//! let tracks = Topic::new("tracks");
//! radar.subscribe(tracks, 100..=199)?;
//! radar.sync()?;
//! ship.send(tracks.cell(142), b"contact")?;
//!
//! assert_eq!(radar.recv()?, Event::Joined(ship.federate().clone()));
//! assert!(matches!(radar.recv()?, Event::Message(m) if m.payload() == b"contact"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The crate has three layers. `object` is the router object; start at `object/forward.rs` for the
//! path of a message. `node` connects the router objects of one process. Those two do no I/O.
//! `process` runs a node on real pipes.

pub mod conformance;
mod node;
mod object;
mod plan;
mod process;
mod status;

#[doc(hidden)]
pub use plan::{End, LinkUsage, NetworkLink};
pub use plan::{Plan, ReloadError};
pub use process::{Builder, Server, StartError};
pub use status::{
    ClientStatus, LinkStatus, LostLink, SlowFederate, Status, SubscriptionStatus, Traffic,
};

/// The router without its I/O, for the fault simulator and the fuzz targets. It may change in any
/// release.
#[doc(hidden)]
pub mod machine {
    pub use crate::node::{Dial, DialId, Handshake, LinkId, Node};
}
