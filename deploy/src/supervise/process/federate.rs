//! One federate that a supervisor launches from the topology file. A federate that exits is not
//! restarted automatically, because it would come back without its state.

use std::fmt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use fedmesh_pipes::environment;
use fedmesh_topology::Federate;
use serde::{Deserialize, Serialize};
use tracing::{info, warn};

use super::child::Child;
use super::parent_pipe::ParentCommand;
use super::{Logs, shim};

/// A federate's command, running under a [`shim`].
#[derive(Debug)]
pub(crate) struct FederateProcess {
    name: String,
    shim: Child,
    state: FederateState,
}

/// The stage of a launched federate's life. `NotStarted` and `Failed` hold the cause.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "state", content = "cause", rename_all = "snake_case")]
pub(crate) enum FederateState {
    Starting,
    NotStarted(String),
    Running,
    Finished,
    Failed(String),
}

impl FederateProcess {
    /// Fails if this host does not have the federate's program. `file` is the topology file's path.
    pub(crate) fn check_program(federate: &Federate, file: &Path) -> Result<()> {
        let (name, program) = (federate.name(), &federate.command()[0]);
        let advice = match program.contains(' ') {
            true => ". Give each argument as a string of its own",
            false => "",
        };
        ensure!(
            shim::can_run(program, working_directory(file).unwrap_or(".".as_ref())),
            "federate {name} cannot start: there is no program {program:?} to run{advice}"
        );
        Ok(())
    }

    pub(crate) fn start(federate: &Federate, file: &Path, logs: &Logs) -> Result<Self> {
        let (name, log) = (federate.name(), logs.open(federate.name())?);
        let shim = Child::spawn(|fedmesh| {
            if let Some(folder) = working_directory(file) {
                fedmesh.current_dir(folder);
            }
            fedmesh.env_remove(environment::IDENTITY).envs(federate.environment());
            log.redirect(fedmesh.args([shim::COMMAND, name]))
        });
        let mut shim = shim.with_context(|| format!("cannot start federate {name}"))?;
        shim.send(&ParentCommand::Launch(federate.command().to_vec()));
        Ok(Self { name: name.to_owned(), shim, state: FederateState::Starting })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Polls the process and returns its state. Logs the exit of a federate that had started, when
    /// that exit is first seen.
    pub(crate) fn state(&mut self) -> &FederateState {
        if !self.state.has_ended() {
            self.state = match (self.shim.exit(), self.shim.has_confirmed_all()) {
                (None, false) => FederateState::Starting,
                (None, true) => FederateState::Running,
                (Some(exit), false) => FederateState::NotStarted(exit.to_string()),
                (Some(exit), true) if exit.is_success() => {
                    info!("federate {} has finished", self.name);
                    FederateState::Finished
                }
                (Some(exit), true) => {
                    warn!("federate {} has failed: {exit}", self.name);
                    FederateState::Failed(exit.to_string())
                }
            };
        }
        &self.state
    }

    /// Asks the federate to stop, without waiting.
    pub(crate) fn request_stop(&mut self) {
        self.shim.request_stop();
    }

    /// Returns true if the federate was asked to stop, and its shim has not yet exited, hung or
    /// used up its grace period.
    pub(crate) fn is_stopping(&mut self) -> bool {
        self.shim.is_stopping()
    }
}

/// Returns the federates' working directory: the topology file's folder, if it exists on this host.
fn working_directory(file: &Path) -> Option<&Path> {
    file.parent().filter(|folder| folder.is_dir())
}

impl FederateState {
    pub(crate) fn has_ended(&self) -> bool {
        !matches!(self, Self::Starting | Self::Running)
    }

    pub(crate) fn is_fault(&self) -> bool {
        matches!(self, Self::NotStarted(_) | Self::Failed(_))
    }
}

impl fmt::Display for FederateState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Starting => write!(f, "starting"),
            Self::NotStarted(cause) => write!(f, "did not start: {cause}"),
            Self::Running => write!(f, "running"),
            Self::Finished => write!(f, "finished"),
            Self::Failed(cause) => write!(f, "failed: {cause}"),
        }
    }
}
