//! Starts, reloads and stops the processes of a federation.
//!
//! The command that the operator types is the *coordinator*. On each host it starts another
//! `fedmesh` process, the *supervisor*: as its own child, through `ssh`, or through `srun`. The
//! supervisor runs that host's routers and federates, and takes requests on its standard input.
//! Each host needs the `fedmesh` program, but no `fedmesh` service. A supervisor opens no network
//! port for its requests.
//!
//! ```text
//! fedmesh reload, down or evict
//!     | control socket
//! coordinator (fedmesh up)
//!     | standard input and output, directly or through ssh or srun
//! supervisor (one on each host)
//!     | parent pipe        | parent pipe
//! router                  shim
//!                          | process group
//!                         federate
//! ```
//!
//! A *parent pipe* is a socket that carries commands to a child, and whose closing stops the child.
//! A *shim* is a small `fedmesh` process that watches a parent pipe on behalf of one federate.
//!
//! A *detached* supervisor keeps running after its coordinator exits. To reach that supervisor, a
//! later coordinator also starts `fedmesh` on the host, and the new process relays the requests to
//! the supervisor's Unix socket.
//!
//! | Module | Job |
//! |---|---|
//! | `lifecycle` | The operations behind `fedmesh up`, `reload`, `down`, `evict` and `router` |
//! | `coordinator` | Starts, changes, queries and stops a federation on all its hosts |
//! | `supervisor` | Runs one host's routers and federates |
//! | `protocol` | The requests that a coordinator sends to a supervisor, and the replies |
//! | `process` | Child processes that stop when their parent exits |
//! | `control` | The control socket and SIGHUP, which reach a running `up` or `router` |
//! | `eviction` | The outcome of `fedmesh evict`, which all these channels carry |
//! | `run_directory` | The directory that holds the Unix sockets and lock files |
//! | `aliases` | Finds a run by a symbolic link that has been pointed elsewhere |
//! | `framing` | The message format of `protocol` and `control` |
//!
//! Different releases of `fedmesh` talk to each other through all these channels. So the serialized
//! names, the hidden subcommands and flags, and the run directory's file names must not change.
//! A supervisor or a child stops at a request that it cannot parse, so a new request is sent only to
//! one that has said that it knows the request.

mod aliases;
mod control;
mod coordinator;
mod eviction;
mod framing;
pub(crate) mod lifecycle;
mod process;
mod protocol;
mod run_directory;
pub(crate) mod supervisor;

pub(crate) use control::Changes;
pub(crate) use coordinator::{Overview, Ssh, StatusProbe, running_text};
pub(crate) use eviction::Eviction;
pub(crate) use process::{FederateState, LocalNetwork, Parent, shim, start_on_free_ports};
