//! Worker processes, and the protocol between them and their controller.
//!
//! The controller is the process that runs a study. It starts one worker process for each
//! federate, always on the same host and from the same executable. The controller sends requests to
//! a worker's standard input, and reads responses from its standard output.
//!
//! | Runs in | Module | Job |
//! |---|---|---|
//! | The controller | `pool` | Spawns workers, exchanges messages with them and kills them |
//! | A worker | `dispatch` | The entry point, which selects the simulator to run |
//! | | `worker` | Reads requests and writes responses |

mod dispatch;
mod pool;
mod worker;

pub use self::dispatch::run_worker;
pub(crate) use self::pool::{WorkerId, WorkerPool};
pub(crate) use self::worker::{Controller, WorkerError, report_progress, respond};
