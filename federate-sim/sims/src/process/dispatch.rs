//! Where a worker process starts. The director's first line names the simulator.

use std::io;

use crate::globe::Globe;
use crate::radars::Radars;
use crate::tanks::Dogfight;
use crate::tracks::Watched;
use crate::worker::{Director, Fault, report_failure};
use crate::{Simulator, rtiperf, troupe};

/// Makes this process a worker of any of the simulators, directed over standard input and output.
///
/// When standard input closes, the process exits, whatever it is doing. So a worker cannot outlive
/// its director, however that one ends.
pub fn work() -> io::Result<()> {
    obey(&Director::on_standard_input()?).or_else(report_failure)
}

fn obey(director: &Director) -> Result<(), Fault> {
    match director.order::<String>()?.as_str() {
        rtiperf::NAME => rtiperf::obey(director)?,
        Dogfight::NAME => troupe::obey::<Dogfight>(director)?,
        Radars::NAME => troupe::obey::<Radars>(director)?,
        Globe::NAME => troupe::obey::<Globe>(director)?,
        Watched::NAME => troupe::obey::<Watched>(director)?,
        name => return Err(format!("it knows no simulator called {name:?}").into()),
    }
    // The director takes any exit for a death, so the worker stays until it is dismissed.
    Err(format!("it got an order after its last: {}", director.order::<serde_json::Value>()?)
        .into())
}
