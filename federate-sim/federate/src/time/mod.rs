//! Simulation time, real or logical.
//!
//! | Module | Job |
//! |---|---|
//! | `timestamp` | The public [`Time`] type |
//! | `clock` | A federate's current time, and the delays that follow from its lookahead |
//! | `queue` | A queue of items in time order |
//! | `slots` | Divides time into the update intervals of a moving object or sensor |

pub(crate) mod clock;
pub(crate) mod queue;
pub(crate) mod slots;
mod timestamp;

pub use timestamp::Time;
pub(crate) use timestamp::nanos;
