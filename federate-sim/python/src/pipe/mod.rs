//! The pipe API.

mod address;
mod cells;
mod connection;
mod dial;
mod event;
mod link;

pub(crate) use address::topic_hash;
pub(crate) use cells::Cells;
pub(crate) use connection::Connection;
pub(crate) use dial::{connect, connect_from_env, dial, dial_from_env};
pub(crate) use event::{Message, SyncId, member, reason};
