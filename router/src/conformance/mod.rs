//! One suite that every kind of pipe must pass, ours and yours.
//!
//! It starts two routers, links them with the pipe, and attaches a federate to each with the pipe.
//!
//! ```
//! use std::sync::atomic::{AtomicU32, Ordering};
//!
//! use fedmesh_pipes::transport::Transports;
//! use fedmesh_router::conformance::Suite;
//!
//! let transports = Transports::default(); // .with("mine", MyTransport)
//! let count = AtomicU32::new(0);
//! let free_url = move || format!("mem://suite-{}", count.fetch_add(1, Ordering::Relaxed));
//! Suite::new(transports, free_url).run()?;
//! # Ok::<(), fedmesh_router::conformance::Failure>(())
//! ```

mod checks;
mod network;

use std::path::PathBuf;

use fedmesh_pipes::transport::Transports;

use network::TestNetwork;

/// The conformance suite, for one kind of pipe.
pub struct Suite {
    transports: Transports,
    free_url: Box<dyn Fn() -> String>,
    certificates: Option<PathBuf>,
}

/// The first check that a pipe did not pass.
#[derive(Debug, thiserror::Error)]
#[error("the pipe fails the check that {check}: {cause}")]
#[non_exhaustive]
pub struct Failure {
    /// What should have held.
    pub check: &'static str,
    /// What happened instead.
    pub cause: String,
}

impl Suite {
    /// `free_url` gives a URL for another router to listen at, such as `tcp://127.0.0.1:0`.
    pub fn new(transports: Transports, free_url: impl Fn() -> String + 'static) -> Self {
        Self { transports, free_url: Box::new(free_url), certificates: None }
    }

    /// Runs as a secured federation, with throwaway certificates that it writes to `directory`.
    pub fn secured(self, directory: impl Into<PathBuf>) -> Self {
        Self { certificates: Some(directory.into()), ..self }
    }

    /// Runs every check, each on routers of its own.
    pub fn run(&self) -> Result<(), Failure> {
        checks::ALL.iter().try_for_each(|&(check, run)| {
            let outcome = TestNetwork::start(self).and_then(|mut network| run(&mut network));
            outcome.map_err(|cause| Failure { check, cause: cause.to_string() })
        })
    }
}

impl std::fmt::Debug for Suite {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Suite").field(&self.transports).finish()
    }
}
