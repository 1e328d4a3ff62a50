//! The simulators that come with fedmesh. They know a federation only by its URLs, as any other
//! simulator does.
//!
//! **This crate is a part of the `fedmesh` command, and its API may change in any release.**
//!
//! [`rtiperf`] measures round trips and throughput between federate processes:
//!
//! ```no_run
//! use std::process::Command;
//!
//! use fedmesh_sims::rtiperf::{Route, Study, Workload};
//!
//! // A study runs each federate in a process of its own: here, this same program.
//! if std::env::args().any(|argument| argument == "--worker") {
//!     return Ok(fedmesh_sims::work()?);
//! }
//! let program = std::env::current_exe()?;
//! let worker = || {
//!     let mut command = Command::new(&program);
//!     command.arg("--worker");
//!     command
//! };
//!
//! let url: fedmesh_pipes::Url = "tcp://127.0.0.1:24600".parse()?;
//! let route = Route { federation: "exercise".into(), from: url.clone(), to: url, links: 2 };
//! let report = Study::new(route, Workload::Flood).run(&worker, |step| eprintln!("{step}"))?;
//! println!("{report}");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The others, [`tanks`], [`radars`] and [`globe`], are each a [`Simulator`] that a [`Troupe`] plays.
//!
//! | Runs in | Module | Job |
//! |---|---|---|
//! | The director | `crew` | Starts worker processes, talks to them and ends them |
//! | Both | `troupe` | Takes a simulator's federates from joining to leaving |
//! | A worker | `dispatch`, `worker` | Hears which simulator it belongs to, and answers the director |
//! | | `seat` | Says which federate this is, and reports its progress |
//! | | `lockstep` | Keeps a federate in step with the others |
//! | | `sensing` | Flies movers, and checks sensors by brute force |

mod columns;
mod crew;
mod dispatch;
mod error;
pub mod globe;
mod lockstep;
mod median;
pub mod radars;
pub mod rtiperf;
mod seat;
mod sensing;
pub mod tanks;
pub mod tracks;
mod troupe;
mod worker;

pub use columns::{aligned, counted, grouped};
pub use dispatch::work;
pub use error::Error;
pub use lockstep::Lockstep;
pub use median::median;
pub use seat::Seat;
pub use sensing::Verdict;
pub use troupe::{Simulator, Troupe};
