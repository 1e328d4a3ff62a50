//! The pipe API: a [`Session`](fedmesh_proto::Session), a pipe, and a thread that keeps them alive.
//!
//! A send or a receive does its work on the caller's thread, under one lock that is rarely
//! contended. The [`driver`] does whatever no caller is there to do, so a simulator may compute
//! for as long as it likes and stay joined.

mod baton;
pub mod blocking;
mod connection;
mod driver;
mod engine;
mod options;
mod pump;
mod receiver;
mod regions;
mod sender;
mod state;

pub use connection::{Connection, connect, connect_from_env};
pub use options::Options;
pub use receiver::Receiver;
pub use sender::{Sender, Statistics};
