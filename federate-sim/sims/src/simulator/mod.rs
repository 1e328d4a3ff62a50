//! The interface that every simulator implements, and the code that runs its federates.
//!
//! | Module | Job |
//! |---|---|
//! | `group` | Runs a simulator's federates in worker processes, from joining to leaving |
//! | `rank` | Identifies one federate of a group |
//! | `lockstep` | Synchronises federates that do not use logical time |

mod group;
mod lockstep;
mod rank;

use fedmesh_pipes::blocking;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use self::group::{FederateGroup, serve};
pub(crate) use self::lockstep::Lockstep;
pub(crate) use self::rank::Rank;
use crate::process::WorkerError;

/// A scenario with its settings. Every federate receives a copy and runs its own part of it.
pub(crate) trait Simulator: Clone + Serialize + DeserializeOwned {
    /// The simulator's name, which is also the name of its federation.
    const NAME: &str;

    /// The results of one federate.
    type Outcome: Serialize + DeserializeOwned;

    /// The connection that a federate holds from joining to leaving, such as a [`Lockstep`].
    type Connection;

    /// Returns the spaces and classes that the scenario needs, as fields of a topology file:
    /// `spaces: [...], ...`.
    fn declarations(&self) -> String;

    /// Prepares a federate whose pipe has just connected. All federates join concurrently, so this
    /// may wait for the others. No federate runs until all have joined.
    fn join(&self, rank: Rank, pipe: blocking::Connection)
    -> Result<Self::Connection, WorkerError>;

    /// Runs one federate's part of the scenario, in that federate's process.
    fn run(
        &self,
        rank: Rank,
        federate: &mut Self::Connection,
    ) -> Result<Self::Outcome, WorkerError>;
}
