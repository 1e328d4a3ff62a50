//! How to connect.

use std::time::Duration;

use super::{Connection, blocking};
use crate::Error;
use crate::security::Identity;
use crate::transport::Transports;

/// How to connect, for when [`connect`](crate::connect)'s defaults will not do.
#[derive(Clone, Debug)]
pub struct Options {
    pub(super) name: String,
    pub(super) federation: Option<String>,
    pub(super) patience: Duration,
    pub(super) transports: Transports,
    pub(super) identity: Option<Identity>,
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

    /// Joins the federation at `url`.
    pub async fn connect(self, url: &str) -> Result<Connection, Error> {
        let engine = super::engine::Engine::start(url, self)?;
        engine.first_link().await?;
        Ok(Connection::new(engine))
    }

    /// Joins the federation at `url`, from a thread with no async runtime.
    pub fn connect_blocking(self, url: &str) -> Result<blocking::Connection, Error> {
        let engine = super::engine::Engine::start(url, self)?;
        engine.block_on(engine.first_link())?;
        engine.linger_on_drop();
        Ok(blocking::Connection::new(Connection::new(engine)))
    }
}
