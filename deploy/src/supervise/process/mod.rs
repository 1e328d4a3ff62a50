//! Starts child processes on this machine, and makes sure that each stops when its parent exits.
//!
//! | Module | Job |
//! |---|---|
//! | `child`, `parent_pipe` | The two ends of the socket between `fedmesh` and a child `fedmesh` |
//! | `router`, `backoff` | A router process: its readiness and its restarts |
//! | `federate`, `shim` | A launched federate, and any processes that it starts |
//! | `logs` | Where the output of children goes |
//! | `local_network`, `free_ports` | Routers that run for the duration of one command |

mod backoff;
mod child;
mod federate;
mod free_ports;
mod local_network;
mod logs;
mod parent_pipe;
mod router;
pub(crate) mod shim;

pub(crate) use child::program;
pub(crate) use federate::{FederateProcess, FederateState};
pub(crate) use free_ports::start_on_free_ports;
pub(crate) use local_network::{LocalNetwork, is_this_machine};
pub(crate) use logs::Logs;
pub(crate) use parent_pipe::{ChildMessage, GRACE_PERIOD, Parent, ParentCommand};
pub(crate) use router::{READY_TIMEOUT, RouterProcess};
