//! One launched federate. It is never restarted, since it would come back without its state.

use std::fmt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use fedmesh_pipes::environment;
use fedmesh_topology::Federate;
use serde::{Deserialize, Serialize};
use tracing::{info, warn};

use super::child::Child;
use super::parent_pipe::Order;
use super::{Logs, shim};

#[derive(Debug)]
pub(crate) struct FederateProcess {
    name: String,
    keeper: Child,
    state: FederateState,
}

/// How far a federate has come.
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
    /// Fails if this host has no such program.
    pub(crate) fn check_program(federate: &Federate, file: &Path) -> Result<()> {
        let (name, program) = (federate.name(), &federate.command()[0]);
        let advice = match program.contains(' ') {
            true => ". Give each argument as a string of its own",
            false => "",
        };
        ensure!(
            shim::can_run(program, folder_of(file).unwrap_or(".".as_ref())),
            "federate {name} cannot start: there is no program {program:?} to run{advice}"
        );
        Ok(())
    }

    pub(crate) fn start(federate: &Federate, file: &Path, logs: &Logs) -> Result<Self> {
        let (name, log) = (federate.name(), logs.open(federate.name())?);
        let keeper = Child::spawn(|fedmesh| {
            if let Some(folder) = folder_of(file) {
                fedmesh.current_dir(folder);
            }
            fedmesh.env_remove(environment::IDENTITY).envs(federate.environment());
            log.take_output_of(fedmesh.args([shim::COMMAND, name]))
        });
        let mut keeper = keeper.with_context(|| format!("cannot start federate {name}"))?;
        keeper.order(&Order::Launch(federate.command().to_vec()));
        Ok(Self { name: name.to_owned(), keeper, state: FederateState::Starting })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Looks at the process, and logs its end.
    pub(crate) fn state(&mut self) -> &FederateState {
        if !self.state.has_ended() {
            self.state = match (self.keeper.exit(), self.keeper.has_obeyed()) {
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

    /// Asks it to stop, without waiting.
    pub(crate) fn release(&mut self) {
        self.keeper.release();
    }

    /// Whether one that was released is still worth waiting for.
    pub(crate) fn is_ending(&mut self) -> bool {
        self.keeper.is_tidying_up()
    }
}

/// Federates run in the folder of the topology file, if this host has that.
fn folder_of(file: &Path) -> Option<&Path> {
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
