//! Gateways: federates that connect a fedmesh federation to programs and files outside it.
//!
//! - [`dis`] connects a LAN of DIS simulators to the federation.
//! - [`recording`] captures traffic to a file and plays it back.
//! - [`summary`] subscribes to a large region and sends viewers a count for each coarse cell.
//!
//! ```no_run
//! use fedmesh_gateways::summary::{Gateway, Settings};
//! use fedmesh_pipes::blocking;
//!
//! let pipe = blocking::connect("tcp://127.0.0.1:24600", "summary")?;
//! let settings = Settings::new(pipe.space("world")?.region());
//! // A second connection is needed only to count the messages of `settings.topics`.
//! let listener = None;
//! let should_stop = || false;
//! Gateway::start(pipe, listener, &settings)?.run(should_stop)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod dis;
pub mod recording;
pub mod summary;

/// Returns the names of the topics that the gateways and the object layer use internally. Messages
/// carry only a hash of the topic, so a tool needs these names to display them.
///
/// Used by the `fedmesh` program (`deploy`), for its status tables and dashboard.
#[doc(hidden)]
pub fn own_topics() -> impl Iterator<Item = &'static str> {
    [fedmesh_federate::FEDERATES_TOPIC, summary::TOPIC].into_iter().chain(dis::topics())
}

/// Returns true if fedmesh's own programs use the topic to coordinate, so that it carries none of
/// the user's data. The dashboard uses this.
#[doc(hidden)]
pub fn is_internal_topic(name: &str) -> bool {
    [fedmesh_federate::FEDERATES_TOPIC, summary::TOPIC].contains(&name)
        || fedmesh_pipes::Topic::new(name) == dis::CONTROL_TOPIC
}
