//! Starts, reloads and stops the processes of a federation.

pub(crate) mod control;
pub(crate) mod coordinator;
mod framing;
pub(crate) mod process;
mod protocol;
pub(crate) mod run_directory;
pub(crate) mod supervisor;

pub(crate) use coordinator::{Overview, Ssh, StatusProbe};
pub(crate) use process::{FederateState, LocalNetwork, start_on_free_ports};
pub(crate) use protocol::LogPlace;
