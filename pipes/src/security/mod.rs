//! Mutual TLS with certificates from a federation's own certificate authority.
//!
//! A certificate's common name (CN) is the name of its holder. The holder is a router if the
//! certificate has the organisational unit (OU) `router`, and otherwise a federate. Host names are
//! not checked, so a router may move or sit behind NAT.
//!
//! ```no_run
//! use fedmesh_pipes::{Options, security::Identity};
//!
//! let identity = Identity::load("certs/radar-7.pem")?;
//! let pipe = Options::new(identity.holder().name()).identity(identity);
//! let pipe = pipe.connect_blocking("tls://east.example.org:24600")?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod algorithms;
mod authority;
mod configs;
mod contents;
mod files;
mod holder;
mod identity;
mod refusals;

#[doc(hidden)]
pub use authority::Authority;
pub(crate) use configs::{SERVER_NAME, anonymous_client, anonymous_server, server_name};
pub use holder::Holder;
pub use identity::Identity;
pub(crate) use refusals::{NEEDS_IDENTITY, closure_from, they_refused, we_refused};

/// The error for a certificate or key that cannot be created or used. Its text gives the cause, and
/// names the file if there is one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct CertificateError(String);
