//! Starts other processes on this machine, and leaves none behind.
//!
//! | Module | Job |
//! |---|---|
//! | `child`, `tether` | Another run of this program, which cannot outlive us |
//! | `router_process`, `backoff` | A router: its readiness and its restarts |
//! | `federate_process`, `keeper` | A federate's command, and all that it starts |
//! | `logs` | Where their output goes |
//! | `network`, `free_ports` | Routers for the length of one command |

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
pub(crate) use parent_pipe::{GRACE, Order, Parent};
pub(crate) use router::{READY_WITHIN, RouterProcess};
