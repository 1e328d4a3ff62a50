//! The errors of worker processes.

use std::io;
use std::time::Duration;

/// A worker's failure, which ends a run. Lost and damaged messages are results, not errors.
#[derive(Debug, thiserror::Error)]

pub(crate) enum Error {
    /// The operating system could not create a worker's process, or the thread that reads its
    /// output.
    #[error("cannot start {worker}: {cause}")]
    Start {
        /// The worker's name.
        worker: String,
        /// The operating system's error.
        cause: io::Error,
    },
    /// A worker reported an error or exited.
    #[error("{worker} failed: {cause}")]
    Failed {
        /// The worker's name.
        worker: String,
        /// The error that the worker reported, or its exit status.
        cause: String,
    },
    /// A worker is still running, but did not respond in time.
    #[error("{worker} gave no answer in {waited:?}. On a slow network, allow more patience")]
    Silent {
        /// The worker's name.
        worker: String,
        /// How long the controlling process waited for the response.
        waited: Duration,
    },
}
