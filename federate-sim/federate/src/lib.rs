//! Objects, interactions, motion and logical time, for simulators in a fedmesh federation.
//!
//! A federate publishes objects of the classes in the topology file, and subscribes to the objects
//! of other federates. A position can be a [`Script`] over time, so steady motion costs no
//! messages, and a sensor reports the exact times at which an object enters and leaves its range.
//!
//! ```no_run
#![doc = include_str!("../examples/ship.rs")]
//! ```
//!
//! Inside the crate, [`Federate`] calls `driver`, which waits for the connection and reads
//! `wall_clock`. The driver runs `engine`, a state machine with no I/O that combines the other modules:
//!
//! | Module | Job |
//! |---|---|
//! | `objects` | Classes, values, and the publication of this federate's own objects |
//! | `subscriptions` | Copies of objects in subscribed cells, and the subscriptions they match |
//! | `protocol` | The messages that federates exchange, which are called *notices* |
//! | `time` | Timestamps, the clock and update intervals |
//! | `script` | Values as functions of time |

mod driver;
mod engine;
mod error;
mod event;
mod federate;
mod ids;
mod objects;
mod protocol;
mod script;
mod settings;
mod statistics;
mod subscriptions;
mod time;
mod wall_clock;

pub use error::Error;
pub use event::{Event, Removal};
pub use federate::Federate;
pub use fedmesh_interest::{
    Area, Family, Kilometers, ObjectClass, Position, Region, Space, ValueKind,
};
pub use fedmesh_pipes as pipes;
pub use fedmesh_pipes::{Bytes, FederateId, Member, Reason};
pub use ids::{ObjectId, SubscriptionId};
pub use objects::interaction::Interaction;
pub use objects::object::Object;
pub use objects::value::Value;
#[doc(hidden)]
pub use protocol::notice::FEDERATES_TOPIC;
pub use script::{
    Acceleration, Curve, Formula, Motion, Orbit, Piece, Script, ScriptError, Speed, Turn, Velocity,
};
pub use settings::Settings;
pub use statistics::Statistics;
pub use subscriptions::filter::{Expression, Filter};
pub use subscriptions::subscription::Subscription;
pub use time::Time;

/// The object engine without its I/O, for simulated networks. It may change in any release.
#[doc(hidden)]
pub mod machine {
    pub use crate::engine::{Engine, Prepared, Step, Task};
    pub use crate::protocol::sender::NonBlockingSender;
}
