//! Measures round-trip time, one-way latency or throughput between pairs of federate processes.
//!
//! A [`RouteStudy`] compares one route with the *floor*: the same workload through a relay that
//! only copies bytes, which approximates the best that a router could do over TCP. The [`suite`]
//! compares network shapes with each other.
//!
//! | Runs in | Module | Job |
//! |---|---|---|
//! | The controller | `study` | Alternates rounds through fedmesh and through the floor |
//! | | `suite` | Compares a tree of routers with a mesh |
//! | | `teams` | Runs one round on many workers concurrently |
//! | | `report`, `table` | Turns the workers' counts into statistics |
//! | Both | `requests` | The messages between the controller and its workers |
//! | A worker | `worker` | Serves the controller's requests |
//! | | `workload` | Ping-pong, flood and paced sending, over any `channel` |
//! | | `payload` | Generates payloads and checks them on arrival |
//! | | `federate`, `floor` | The two implementations of `channel` |

mod channel;
mod federate;
mod floor;
mod payload;
mod report;
mod requests;
mod study;
pub mod suite;
mod table;
mod teams;
mod worker;
mod workload;

pub use report::{Comparison, RouteResults, TrafficStats};
pub use study::{Route, RouteStudy};
use teams::{AttachedTeams, Measurement, Team};
pub(crate) use worker::serve;
pub use workload::Workload;

pub(crate) const NAME: &str = "rtiperf";
