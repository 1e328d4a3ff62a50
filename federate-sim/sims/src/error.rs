//! Why a run could not be finished.

use std::io;
use std::time::Duration;

/// Why a run could not be finished. Lost and damaged messages are results, not errors.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system would not give a worker its process or its thread.
    #[error("cannot start {worker}: {cause}")]
    Start {
        /// Which one.
        worker: String,
        /// The system's reason.
        cause: io::Error,
    },
    /// A worker reported that it could not go on, or died.
    #[error("{worker} failed: {cause}")]
    Failed {
        /// Which one.
        worker: String,
        /// What it said, or how it ended.
        cause: String,
    },
    /// A worker is still running, but has not answered.
    #[error("{worker} gave no answer in {waited:?}. On a slow network, allow more patience")]
    Silent {
        /// Which one.
        worker: String,
        /// For how long.
        waited: Duration,
    },
}
