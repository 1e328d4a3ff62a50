//! A test suite that every kind of pipe must pass, including the pipes of your own transports.
//!
//! The suite starts two routers and attaches a federate to each. All three links use the pipe under
//! test.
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

/// The first check that the pipe failed.
#[derive(Debug, thiserror::Error)]
#[error("the pipe fails the check that {check}: {cause}")]
#[non_exhaustive]
pub struct Failure {
    /// The behaviour that was checked.
    pub check: &'static str,
    /// What happened instead.
    pub cause: String,
}

impl Suite {
    /// Makes a suite for one of `transports`. Each call to `free_url` must return a URL that a new
    /// router can listen at, such as `tcp://127.0.0.1:0`.
    pub fn new(transports: Transports, free_url: impl Fn() -> String + 'static) -> Self {
        Self { transports, free_url: Box::new(free_url), certificates: None }
    }

    /// Makes the suite run a secured federation. It writes short-lived certificates to `directory`,
    /// which must exist, and does not delete them.
    pub fn secured(self, directory: impl Into<PathBuf>) -> Self {
        Self { certificates: Some(directory.into()), ..self }
    }

    /// Runs every check, each with new routers.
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
