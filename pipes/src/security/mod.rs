//! Mutual TLS from a federation's own authority.
//!
//! A certificate fixes its holder's name, which is its common name, and whether it is a router,
//! which it is if an organisational unit says `router`. Host names play no part, so a router may
//! move or sit behind NAT.
//!
//! ```no_run
//! use fedmesh_pipes::{Options, security::Identity};
//!
//! let identity = Identity::load("certs/radar-7.pem")?;
//! let pipe = Options::new(identity.holder().name()).identity(identity);
//! let pipe = pipe.connect_blocking("tls://east.example.org:24600")?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod authority;
mod configs;
mod holder;
mod identity;
mod refusals;

#[doc(hidden)]
pub use authority::Authority;
pub(crate) use configs::{SERVER_NAME, anonymous_client, anonymous_server, server_name};
pub use holder::Holder;
pub use identity::Identity;
pub(crate) use refusals::{NEEDS_IDENTITY, closure_from, they_refused, we_refused};

/// A certificate or key that cannot be made or used. The text names the file and the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct CertificateError(String);
