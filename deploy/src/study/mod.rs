//! Connects the studies (simulations and benchmarks) of `fedmesh-sims` to this program's processes,
//! signals and terminal.
//!
//! | Module | Job |
//! |---|---|
//! | `network` | Lets a study use a network of local router processes |
//! | `progress` | Draws the progress bar |
//! | `report_file` | Writes the page of `--report` |

mod network;
mod progress;
pub(crate) mod report_file;

use std::env;
use std::fmt::Display;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::Arc;

use anyhow::{Context, Result};
use fedmesh_sims::{Environment, Network, Progress, WorkerFactory};

use self::network::StudyNetwork;
use self::progress::TerminalProgress;
use crate::{output, stop};

/// The hidden subcommand that runs a study's worker process.
pub(crate) const WORKER_SUBCOMMAND: &str = "sim-worker";

/// Runs a study's routers and workers as child processes of this program.
pub(crate) struct LocalEnvironment;

impl Environment for LocalEnvironment {
    fn start_network(&self, topology_text: &dyn Fn(u16) -> String) -> Result<Box<dyn Network>> {
        Ok(Box::new(StudyNetwork::start(topology_text)?))
    }

    fn worker_factory(&self) -> Result<WorkerFactory> {
        let program = env::current_exe().context("cannot find the fedmesh program")?;
        Ok(Box::new(move || {
            let mut command = Command::new(&program);
            // A separate process group keeps Ctrl-C from killing the workers, which would make the
            // routers log a warning for each lost federate.
            command.arg(WORKER_SUBCOMMAND).process_group(0);
            command
        }))
    }

    fn start_progress(
        &self,
        steps: usize,
        label: Option<&'static str>,
    ) -> Result<Arc<dyn Progress>> {
        Ok(Arc::new(TerminalProgress::new(steps, label)?))
    }

    fn notice(&self, text: &dyn Display) {
        output::notice(text);
    }

    fn check_stop(&self) -> Result<()> {
        stop::check()
    }
}
