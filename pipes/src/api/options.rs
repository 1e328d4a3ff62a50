//! Connection options.

use std::time::Duration;

use crate::security::Identity;
use crate::transport::Transports;
use crate::{Error, Presence, environment};

/// Connection options, for when the defaults of [`connect`](crate::connect) do not fit.
#[derive(Clone, Debug)]
pub struct Options {
    pub(super) name: String,
    pub(super) federation: Option<String>,
    pub(super) patience: Duration,
    pub(super) presence: Presence,
    pub(super) transports: Transports,
    pub(super) identity: Option<Identity>,
    pub(super) is_cancelled: Option<fn() -> bool>,
}

impl Options {
    /// Returns the default options for a federate of this name.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            federation: None,
            patience: Duration::from_secs(10),
            presence: Presence::default(),
            transports: Transports::default(),
            identity: None,
            is_cancelled: None,
        }
    }

    /// Joins only a federation of this name. By default, the federate joins whichever federation is
    /// at the URL.
    pub fn federation(self, name: &str) -> Self {
        Self { federation: Some(name.to_owned()), ..self }
    }

    /// Sets how long to wait for a router. The default is 10 s, and the maximum is a year.
    ///
    /// While there is a link, a send, sync or flush fails if it makes no progress for this time
    /// plus twice the `stall` limit, or plus `dead_after` if that is longer.
    pub fn patience(self, patience: Duration) -> Self {
        const MAX_PATIENCE: Duration = Duration::from_secs(365 * 24 * 3600);
        Self { patience: patience.min(MAX_PATIENCE), ..self }
    }

    /// Chooses which federates this one gets `Joined` and `Left` events for. The default is
    /// [`Presence::Everyone`].
    pub fn presence(self, presence: Presence) -> Self {
        Self { presence, ..self }
    }

    /// Sets the transports that URL schemes refer to.
    pub fn transports(self, transports: Transports) -> Self {
        Self { transports, ..self }
    }

    /// Secures the link with mutual TLS. The federate's name must match the name in the
    /// certificate.
    pub fn identity(self, identity: Identity) -> Self {
        Self { identity: Some(identity), ..self }
    }

    /// Reads the name, federation and identity from the [environment] variables. If the name is not
    /// set, it is taken from the identity's certificate. Fails if there is no name, or if the
    /// identity cannot be loaded.
    pub fn from_env() -> Result<Self, Error> {
        use environment::{FEDERATION, NAME, read, unset};

        let identity = environment::identity()?;
        let certified = identity.as_ref().map(|identity| identity.holder().name().to_owned());
        let name = read(NAME).or(certified).ok_or_else(|| unset(NAME))?;
        Ok(Self { federation: read(FEDERATION), identity, ..Self::new(&name) })
    }

    /// Makes blocking calls cancellable. The Python binding uses it to handle Ctrl-C.
    ///
    /// A blocking call invokes `is_cancelled` regularly, on the caller's thread and with no lock
    /// held, and returns [`Error::Cancelled`] if the result is true. Dropping such a connection
    /// never waits.
    #[doc(hidden)]
    pub fn cancel_when(self, is_cancelled: fn() -> bool) -> Self {
        Self { is_cancelled: Some(is_cancelled), ..self }
    }
}
