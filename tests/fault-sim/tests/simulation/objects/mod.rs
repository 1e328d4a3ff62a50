//! Objects and logical time: real object engines on the simulated federates' sessions.
//!
//! An *engine* is the state machine of `fedmesh-federate`, which does no I/O itself. A *frame* here
//! is one step of a simulator's time, and not a frame of the wire protocol.
//!
//! | Module | Job |
//! |---|---|
//! | `properties` | The tests |
//! | `scenario` | Steps the network and the simulators together |
//! | `simulator` | One federate's application, which acts at random once per frame |
//! | `driver` | Runs an engine under the virtual clock |
//! | `observer` | Checks each event, and keeps the view that the events describe |
//! | `model` | What every simulator has done, and so what every subscription should see |

mod driver;
mod model;
mod observer;
mod properties;
mod scenario;
mod simulator;
