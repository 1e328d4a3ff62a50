//! The simulators and benchmarks that come with fedmesh, with their studies and reports. They reach
//! a federation only through its URLs, as any other simulator does.
//!
//! **This crate is a part of the `fedmesh` command, and its API may change in any release.**
//!
//! A *study* is one benchmark or simulation with its measurements. It runs each federate in a
//! worker process, which must call [`run_worker`]. The caller implements [`Environment`] to start
//! routers and workers, and to show progress. The study returns results that can be printed as text
//! or serialised as JSON:
//!
//! ```no_run
//! use fedmesh_sims::radars::Radars;
//! use fedmesh_sims::{Environment, RouterLayout, Setup};
//!
//! fn simulate_a_minute(environment: &dyn Environment) -> anyhow::Result<()> {
//!     let setup = Setup { federates: 4, layout: RouterLayout::Tree };
//!     let results = Radars { seconds: 60, seed: 1 }.measure(setup, environment)?;
//!     println!("{results}");
//!     results.check()
//! }
//! ```
//!
//! | Study | What it does |
//! |---|---|
//! | [`rtiperf`] | Measures latency and throughput, on one route or on a tree against a mesh |
//! | [`tanks`] | Compares routed interest with four multicast schemes |
//! | [`radars`] | Checks range filtering in logical time, with radars and aircraft |
//! | [`globe`] | Tests how range filtering scales to millions of entities |
//! | [`tracks`] | Replays real position reports from a CSV file |
//!
//! | Shared module | Job |
//! |---|---|
//! | `study` | The caller's [`Environment`], and the network that a simulator runs on |
//! | `simulator` | The interface of a simulator, and its group of federates |
//! | `process` | Worker processes, and their protocol with the controlling process |
//! | `sensing` | Moving entities, and the brute-force check of sensors |
//! | `report` | Text tables, charts and HTML pages |

mod error;
pub mod globe;
mod process;
pub mod radars;
mod report;
pub mod rtiperf;
mod sensing;
mod simulator;
mod study;
pub mod tanks;
pub mod tracks;

pub(crate) use error::Error;
pub use process::run_worker;
pub use report::{aligned, counted, grouped, median};
pub use study::{
    Environment, Network, Progress, RouterCounters, RouterLayout, Setup, WorkerFactory,
};
