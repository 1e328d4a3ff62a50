//! Measures round trips or throughput between pairs of federate processes, beside the floor: the
//! same work through a relay that only copies bytes.
//!
//! | Runs in | Module | Job |
//! |---|---|---|
//! | The director | `study` | Takes fedmesh and the floor in turn, round by round |
//! | | `crew` | Starts the processes of one round, directs them and ends them |
//! | | `report`, `table` | Turns what they counted into figures |
//! | Both | `orders` | What they say to each other |
//! | A worker | `worker` | Does as it is told |
//! | | `workload` | Ping-pong and flood, over any `channel` |
//! | | `payload` | What is sent, and the check of what arrives |
//! | | `federate`, `floor` | The two channels |

mod channel;
mod crew;
mod error;
mod federate;
mod floor;
mod orders;
mod payload;
mod report;
mod study;
mod table;
mod worker;
mod workload;

pub use error::Error;
pub use report::{Comparison, Figures, Report};
pub use study::{Route, Step, Study};
pub use worker::work;
pub use workload::Workload;
