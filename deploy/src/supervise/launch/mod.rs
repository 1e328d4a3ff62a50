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
mod federate_process;
mod free_ports;
pub(crate) mod keeper;
mod logs;
mod network;
mod router_process;
mod tether;

pub(crate) use child::program;
pub(crate) use federate_process::{FederateProcess, FederateState};
pub(crate) use free_ports::start_on_free_ports;
pub(crate) use logs::Logs;
pub(crate) use network::{Network, is_this_machine};
pub(crate) use router_process::{READY_WITHIN, RouterProcess};
pub(crate) use tether::{GRACE, Order, Parent};
