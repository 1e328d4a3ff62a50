//! The files of a secured federation.
//!
//! | Module | Job |
//! |---|---|
//! | `standing` | Whether an identity on disk is fit for use |
//! | `issuer` | The authority on disk, and the identities that it signs |
//! | `disk` | Files that appear whole, and keys that nobody else can ever read |

mod disk;
mod issuer;
mod validity;

pub(crate) use disk::lock;
pub(crate) use issuer::{DAY, Issuer, TemporaryIdentity};
pub(crate) use validity::{Standing, date, holders, of, of_routers, require};
