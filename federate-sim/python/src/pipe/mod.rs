//! The pipe API, with its spaces and regions.

mod cells;
mod connection;
mod delivery;
mod destination;
mod dial;
mod event;
mod message;
mod presence;
mod shared;
mod space;
mod topic;

pub(crate) use cells::Cells;
pub(crate) use connection::Connection;
pub(crate) use dial::{connect, connect_from_env, dial, dial_from_env};
pub(crate) use event::{SyncId, member, reason};
pub(crate) use message::Message;
pub(crate) use space::{Region, Space};
pub(crate) use topic::topic_hash;
