//! Identifies one of a simulator's federates.

use std::io;

use serde::{Deserialize, Serialize};

use crate::process;

/// One federate's position in a [`FederateGroup`](super::FederateGroup).
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Rank {
    /// This federate's number, counted from 0.
    pub(crate) number: u16,
    /// How many federates the group has.
    pub(crate) federates: u16,
}

impl Rank {
    /// Returns true if this federate simulates `entity`. Entities are assigned round-robin by
    /// number.
    pub(crate) fn owns(self, entity: u32) -> bool {
        entity % u32::from(self.federates) == u32::from(self.number)
    }

    /// Reports a finished step to the controller. Only federate 0 reports, so that each step is
    /// counted once.
    pub(crate) fn report_step(self) -> io::Result<()> {
        if self.number == 0 { process::report_progress() } else { Ok(()) }
    }
}
