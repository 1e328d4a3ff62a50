//! The certificate files of a secured federation.
//!
//! Each router and federate is a *holder*. Its *identity* is one PEM file with its certificate and
//! private key, signed by the federation's certificate authority.
//!
//! | Module | Job |
//! |---|---|
//! | `validity` | Checks whether the certificates on disk can be used |
//! | `issue` | Decides which certificates to make or renew, for `fedmesh certs` |
//! | `issuer` | Creates or opens the authority, and signs identities |
//! | `disk` | Locks the directory, and writes files atomically with the right permissions |

mod disk;
mod issue;
mod issuer;
mod validity;

pub(crate) use issue::{Certificate, IssueOptions, IssueReport, issue};
pub(crate) use issuer::{Issuer, TemporaryIdentity};
pub(crate) use validity::{holders, require_valid, router_holders, warnings};
