//! What the simulators with movers and sensors share.
//!
//! | Module | Job |
//! |---|---|
//! | `chance` | Each entity's own random numbers |
//! | `leg` | Flight along a great circle, worked out without the federate crate |
//! | `audit` | What a sensor should have detected, by brute force |

mod audit;
pub(crate) mod chance;
mod leg;

use fedmesh_federate::Object;

pub(crate) use self::audit::Audit;
pub use self::audit::Verdict;
pub(crate) use self::leg::{Leg, Point};
use crate::worker::Fault;

/// An entity's object is named by its number, which is the same whichever federate holds it.
pub(crate) fn number_of(object: &Object) -> Result<u32, Fault> {
    let name = object.name();
    name.parse().map_err(|_| format!("it met {name:?}, which is no part of the scenario").into())
}
