//! Code shared by the simulators that have moving entities and sensors.
//!
//! | Module | Job |
//! |---|---|
//! | `random` | A random number generator for each entity |
//! | `leg` | Flight along a great circle, computed without the federate crate |
//! | `audit` | Checks a sensor's detections by brute force |

mod audit;
mod leg;
pub(crate) mod random;

use fedmesh_federate::Object;

pub(crate) use self::audit::DetectionCounts;
pub(crate) use self::audit::ScanAudit;
pub(crate) use self::leg::{Cartesian, Leg};
use crate::process::WorkerError;

/// Returns the entity number of an object. Objects are named by this number, because it does not
/// depend on which federate owns the entity.
pub(crate) fn number_of(object: &Object) -> Result<u32, WorkerError> {
    let name = object.name();
    name.parse().map_err(|_| format!("it met {name:?}, which is no part of the scenario").into())
}
