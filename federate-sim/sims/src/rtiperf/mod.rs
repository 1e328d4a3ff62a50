//! Measures round trips, latency or throughput between pairs of federate processes, beside the floor: the
//! same work through a relay that only copies bytes.
//!
//! | Runs in | Module | Job |
//! |---|---|---|
//! | The director | `study` | Takes fedmesh and the floor in turn, round by round |
//! | | `cast` | Has teams of workers play a round, all at once |
//! | | `report`, `table` | Turns what they counted into figures |
//! | Both | `orders` | What they say to each other |
//! | A worker | `worker` | Does as it is told |
//! | | `workload` | Ping-pong, flood and paced sending, over any `channel` |
//! | | `payload` | What is sent, and the check of what arrives |
//! | | `federate`, `floor` | The two channels |

mod cast;
mod channel;
mod federate;
mod floor;
mod orders;
mod payload;
mod report;
mod study;
mod table;
mod worker;
mod workload;

pub use cast::{Cast, Measurement, Team};
pub use report::{Comparison, Figures, Report};
pub use study::{Route, Step, Study};
pub(crate) use worker::obey;
pub use workload::Workload;

pub(crate) const NAME: &str = "rtiperf";
