//! Objects, interactions, motion and logical time, for simulators in a fedmesh federation.
//!
//! A federate publishes objects of the classes in the topology file, and subscribes to those of
//! others. A position can be a [`Script`] over time, so steady motion costs no messages, and a
//! sensor is told the exact moments at which an object enters and leaves its range.
//!
//! ```no_run
#![doc = include_str!("../examples/ship.rs")]
//! ```
//!
//! Inside, `engine` drives the rest:
//!
//! | Modules | Job |
//! |---|---|
//! | `classes`, `placement`, `slots` | From values to regions and cells |
//! | `owned` | What the others have been told of our objects |
//! | `view`, `wants`, `directory` | Our copies of theirs, and which subscription sees which |
//! | `notice`, `post`, `peers` | What federates say to each other |
//! | `clock`, `agenda` | When things take effect |

mod agenda;
mod classes;
mod clock;
mod directory;
mod engine;
mod error;
mod event;
mod federate;
mod filter;
#[cfg(test)]
mod frozen;
mod ids;
mod interaction;
mod notice;
mod object;
mod owned;
mod peers;
mod placement;
mod post;
mod script;
mod settings;
mod slots;
mod statistics;
mod subscription;
mod time;
mod value;
mod view;
mod wants;

pub use error::Error;
pub use event::{Event, Removal};
pub use federate::Federate;
pub use fedmesh_interest::{
    Area, Family, Kilometers, ObjectClass, Position, Region, Space, ValueKind,
};
pub use fedmesh_pipes as pipes;
pub use fedmesh_pipes::{Bytes, FederateId, Member, Reason};
pub use filter::{Expression, Filter};
pub use ids::{ObjectId, SubscriptionId};
pub use interaction::Interaction;
#[doc(hidden)]
pub use notice::FEDERATES_TOPIC;
pub use object::Object;
pub use script::{
    Acceleration, Curve, Formula, Motion, Orbit, Piece, Script, ScriptError, Speed, Turn, Velocity,
};
pub use settings::Settings;
pub use statistics::Statistics;
pub use subscription::Subscription;
pub use time::Time;
pub use value::Value;
