//! Federates that stand between a fedmesh federation and the programs outside it.
//!
//! [`dis`] joins a LAN of DIS simulators to it.
//! [`recording`] captures traffic to a file, and plays it back.
//! [`summary`] listens to a large region, and tells viewers how much is where.
//!
//! ```no_run
//! use fedmesh_gateways::summary::{Gateway, Settings};
//! use fedmesh_pipes::blocking;
//!
//! let pipe = blocking::connect("tcp://127.0.0.1:24600", "summary")?;
//! let settings = Settings::new(pipe.space("world")?.region());
//! Gateway::start(pipe, None, &settings)?.run(|| false)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod dis;
pub mod recording;
pub mod summary;

/// The names of the topics that gateways and the object layer use, which the wire knows only by hash.
#[doc(hidden)]
pub fn own_topics() -> impl Iterator<Item = &'static str> {
    [fedmesh_federate::FEDERATES_TOPIC, summary::TOPIC].into_iter().chain(dis::topics())
}
