//! The test rig: helpers that the tests and benchmarks share.
//!
//! | Module | Job |
//! |---|---|
//! | `process` | Runs a process, and waits for its output or exit with a deadline |
//! | `ports` | Reserves loopback ports for one test |
//! | `federation` | A temporary topology file, and the commands that run from it |
//! | `secured` | The same with certificates |
//! | `stream` | Sends and checks numbered messages |
//! | `slow` | A subscriber that does not read, and a sender for it to hold up |
//! | `outage` | A network with a router to fail, for failover tests |
//! | `broken_sender` | A federate whose only message never arrives whole |

pub(crate) mod broken_sender;
pub(crate) mod federation;
pub(crate) mod outage;
pub(crate) mod ports;
pub(crate) mod process;
pub(crate) mod secured;
pub(crate) mod slow;
pub(crate) mod stream;
