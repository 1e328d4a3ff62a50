//! The pipe API: a [`Session`](fedmesh_proto::Session), its pipes, and the thread that keeps them
//! alive.
//!
//! A send or a receive does its work on the caller's thread. A send takes the connection's lock,
//! which is rarely contended, and a receive takes it only to fetch more input. One tokio task, the
//! *link task*, does everything else: it dials, reads, answers heartbeats and finishes the writes
//! that callers leave. A simulator therefore stays joined while it computes, unless its reliable
//! queue fills up and it reads nothing for the `stall` limit.
//!
//! | Module | Job |
//! |---|---|
//! | `connection`, `sender`, `regions`, `receiver`, `options` | The async API |
//! | `blocking` | The same API for threads with no async runtime |
//! | `write_policy` | Decides when queued bytes are written, and by which thread |
//! | `state` | The state that callers share with the link task |
//! | `reconnect`, `link_io` | The link task: dialling, and the I/O of one link |
//! | `runtime`, `handoff` | The tokio runtime of a connection, and which thread runs it |
//! | `wait` | Bounded waits for the router |

pub mod blocking;
mod connection;
mod handoff;
mod link_io;
mod options;
mod receiver;
mod reconnect;
mod regions;
mod runtime;
mod sender;
mod state;
mod wait;
mod write_policy;

pub use connection::{Connection, connect, connect_from_env};
pub use options::Options;
pub use receiver::Receiver;
pub use sender::{Sender, Statistics};
