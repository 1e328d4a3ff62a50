//! Runs a federation on the hosts that its file names.
//!
//! The command that the operator types is the *conductor*. On each host, it starts one more run of
//! this program: as its child, through `ssh`, or through `srun`. That *supervisor* runs the host's
//! *share* of the routers and federates, and takes requests on its standard input. Nothing is
//! installed, and no port is opened for this. A supervisor that has been detached is reached the
//! same way: the new run finds its Unix socket, and passes the requests on.
//!
//! | Side | Module | Job |
//! |---|---|---|
//! | Both | `protocol` | The requests and their answers |
//! | Conductor | `launcher`, `slurm` | What belongs on which host, and the command that gets there |
//! | | `session`, `hosts` | One supervisor, and all of them side by side |
//! | | `conductor`, `change`, `drain` | Finding, changing and stopping a whole federation |
//! | | `witness` | Asking how it is |
//! | Supervisor | `supervisor` | Where requests come from |
//! | | `share` | Carrying them out |

mod change;
mod conductor;
mod drain;
mod hosts;
mod launcher;
mod protocol;
mod session;
mod share;
mod slurm;
pub(crate) mod supervisor;
mod witness;

pub(crate) use conductor::{Conductor, Overview};
pub(crate) use launcher::{Launcher, Ssh};
pub(crate) use protocol::LogPlace;
pub(crate) use witness::Witness;
