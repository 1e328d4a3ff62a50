//! The simulators that come with fedmesh. They know a federation only by its URLs, as any other
//! simulator does.
//!
//! [`rtiperf`] measures round trips and throughput between federate processes:
//!
//! ```no_run
//! use std::process::Command;
//!
//! use fedmesh_sims::rtiperf::{self, Route, Study, Workload};
//!
//! // A study runs each federate in a process of its own: here, this same program.
//! if std::env::args().any(|argument| argument == "--worker") {
//!     return Ok(rtiperf::work()?);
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

pub mod rtiperf;
