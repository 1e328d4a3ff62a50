//! What every study needs in order to run: its environment, and a network for its federates.
//!
//! | Module | Job |
//! |---|---|
//! | `environment` | The traits through which the caller supplies routers, workers and progress |
//! | `setup` | Runs one simulator on a network of three routers |

mod environment;
mod setup;

use std::process::Command;
use std::time::Duration;
use std::{panic, thread};

use anyhow::Result;

pub use self::environment::{Environment, Network, Progress, RouterCounters, WorkerFactory};
pub(crate) use self::setup::RunOutput;
pub use self::setup::{RouterLayout, Setup};
use crate::Error;

/// How often a waiting thread checks whether the user has asked to stop.
pub(crate) const STOP_POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Runs `measure` on its own thread, and passes it a function that builds a worker's command.
///
/// If the user asks to stop, this fails at once instead of waiting for the current round. The
/// caller can then stop its routers cleanly. The workers exit when this process does.
pub(crate) fn run_interruptibly<T: Send + 'static>(
    environment: &dyn Environment,
    progress: &dyn Progress,
    measure: impl FnOnce(&dyn Fn() -> Command) -> Result<T, Error> + Send + 'static,
) -> Result<T> {
    let worker = environment.worker_factory()?;
    let measurement = thread::Builder::new().spawn(move || measure(&worker))?;
    while !measurement.is_finished() && environment.check_stop().is_ok() {
        thread::sleep(STOP_POLL_INTERVAL);
    }
    // The abandoned thread still holds the progress display, so a drop would not clear it.
    environment.check_stop().inspect_err(|_| progress.clear())?;
    Ok(measurement.join().unwrap_or_else(|payload| panic::resume_unwind(payload))?)
}
