//! The entry point of a worker process. The controller's first line names the simulator to run.

use std::io;

use super::worker::{Controller, WorkerError, report_failure};
use crate::globe::Globe;
use crate::radars::Radars;
use crate::rtiperf;
use crate::simulator::{self, Simulator};
use crate::tanks::Dogfight;
use crate::tracks::LogicalReplay;

/// Runs this process as a worker, which takes requests on standard input and responds on standard
/// output.
///
/// The process exits as soon as standard input closes, whatever it is doing. A worker therefore
/// cannot outlive its controller, however the controller ends.
pub fn run_worker() -> io::Result<()> {
    serve(&Controller::from_standard_input()?).or_else(report_failure)
}

fn serve(controller: &Controller) -> Result<(), WorkerError> {
    match controller.next_request::<String>()?.as_str() {
        rtiperf::NAME => rtiperf::serve(controller)?,
        Dogfight::NAME => simulator::serve::<Dogfight>(controller)?,
        Radars::NAME => simulator::serve::<Radars>(controller)?,
        Globe::NAME => simulator::serve::<Globe>(controller)?,
        LogicalReplay::NAME => simulator::serve::<LogicalReplay>(controller)?,
        name => return Err(format!("it knows no simulator called {name:?}").into()),
    }
    // The controller treats any exit as a crash, so wait here until it ends this process.
    Err(format!(
        "it got a request after its last: {}",
        controller.next_request::<serde_json::Value>()?
    )
    .into())
}
