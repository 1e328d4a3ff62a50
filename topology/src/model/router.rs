//! One router process, and where to find it.

use fedmesh_pipes::Url;

use crate::grammar::Transport;
use crate::host::Host;

/// A router process of the federation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Router {
    pub(crate) name: String,
    pub(crate) host: Host,
    pub(crate) has_host: bool,
    pub(crate) bind: Host,
    pub(crate) port: u16,
    pub(crate) dials_only: bool,
    pub(crate) is_secured: bool,
}

impl Router {
    /// Its name, which is unique in the federation.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The host name or address at which others reach it. An IPv6 address has no brackets.
    pub fn host(&self) -> &str {
        self.host.as_str()
    }

    /// Whether the file gives it a host, and does not leave it on loopback by default.
    #[doc(hidden)]
    pub fn has_host(&self) -> bool {
        self.has_host
    }

    /// The host name or address that it listens on.
    pub fn bind(&self) -> &str {
        self.bind.as_str()
    }

    /// Its port for pipes. It takes the next one too.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// Where federates connect.
    pub fn url(&self) -> Url {
        self.url_over(Transport::default())
    }

    /// Where it serves HTTP, as `host:port`, ready to follow `http://`.
    pub fn http_address(&self) -> String {
        Url::new("http", self.host(), self.port + 1).authority().to_owned()
    }

    /// Are both its host and its bind address loopback, so that no other machine can reach it?
    pub fn is_loopback(&self) -> bool {
        self.host.is_loopback() && self.bind.is_loopback()
    }

    /// Where to connect with this kind of pipe.
    pub fn url_over(&self, transport: Transport) -> Url {
        let scheme = match transport {
            Transport::Tcp if self.is_secured => "tls",
            Transport::Tcp => "tcp",
            Transport::Udp => "udp",
            Transport::Quic => "quic",
        };
        Url::new(scheme, self.host(), self.port)
    }
}
