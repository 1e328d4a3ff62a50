//! How to connect.

use std::time::Duration;

use crate::security::Identity;
use crate::transport::Transports;
use crate::{Error, environment};

/// How to connect, for when [`connect`](crate::connect)'s defaults will not do.
#[derive(Clone, Debug)]
pub struct Options {
    pub(super) name: String,
    pub(super) federation: Option<String>,
    pub(super) patience: Duration,
    pub(super) transports: Transports,
    pub(super) identity: Option<Identity>,
    pub(super) is_cancelled: Option<fn() -> bool>,
}

impl Options {
    /// The defaults, for a federate of this name.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            federation: None,
            patience: Duration::from_secs(10),
            transports: Transports::default(),
            identity: None,
            is_cancelled: None,
        }
    }

    /// Joins only a federation of this name. By default, whichever is at the URL.
    pub fn federation(self, name: &str) -> Self {
        Self { federation: Some(name.to_owned()), ..self }
    }

    /// How long to wait for a router, 10 s by default. A send, sync or flush that has a link gives
    /// up after this and twice the stall limit, or `dead_after` if longer, without progress.
    pub fn patience(self, patience: Duration) -> Self {
        const LONGEST: Duration = Duration::from_secs(365 * 24 * 3600);
        Self { patience: patience.min(LONGEST), ..self }
    }

    /// The transports that URLs may name.
    pub fn transports(self, transports: Transports) -> Self {
        Self { transports, ..self }
    }

    /// Secures the link with mutual TLS. The federate's name must be the certificate's.
    pub fn identity(self, identity: Identity) -> Self {
        Self { identity: Some(identity), ..self }
    }

    /// The name, federation and identity that the [environment] gives.
    pub fn from_env() -> Result<Self, Error> {
        use environment::{FEDERATION, NAME, read, unset};

        let identity = environment::identity()?;
        let certified = identity.as_ref().map(|identity| identity.holder().name().to_owned());
        let name = read(NAME).or(certified).ok_or_else(|| unset(NAME))?;
        Ok(Self { federation: read(FEDERATION), identity, ..Self::new(&name) })
    }

    /// For bindings. Each blocking wait asks this often, on the caller's thread and with no lock
    /// held, and gives [`Error::Cancelled`] on a yes. Dropping the connection then never waits.
    #[doc(hidden)]
    pub fn cancel_when(self, is_cancelled: fn() -> bool) -> Self {
        Self { is_cancelled: Some(is_cancelled), ..self }
    }
}
