//! Which of a simulator's federates a worker is.

use std::io;

use serde::{Deserialize, Serialize};

use crate::worker;

/// One federate's place in a [`Troupe`](crate::Troupe).
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Seat {
    /// From 0.
    pub(crate) number: u16,
    pub(crate) federates: u16,
}

impl Seat {
    /// Entities are dealt round the federates by their numbers.
    pub(crate) fn holds(self, entity: u32) -> bool {
        entity % u32::from(self.federates) == u32::from(self.number)
    }

    /// Tells the director that a step is over. One federate speaks for all.
    pub(crate) fn report_step(self) -> io::Result<()> {
        if self.number == 0 { worker::report_progress() } else { Ok(()) }
    }
}
