//! A router's name and addresses.

use fedmesh_pipes::Url;

use crate::model::host::Host;
use crate::parse::grammar::Transport;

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
    /// Returns the router's name, which is unique in the federation.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the host name or address at which others reach the router. An IPv6 address has no
    /// brackets.
    pub fn host(&self) -> &str {
        self.host.as_str()
    }

    /// Returns true if the file gives the router's host explicitly. Otherwise the host defaults to
    /// loopback.
    ///
    /// Used by the `fedmesh` program to place routers on Slurm nodes.
    #[doc(hidden)]
    pub fn has_host(&self) -> bool {
        self.has_host
    }

    /// Returns the host name or address that the router listens on.
    pub fn bind(&self) -> &str {
        self.bind.as_str()
    }

    /// Returns the port on which the router accepts connections from federates and other routers.
    /// It serves HTTP on the next port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// Returns the URL at which federates connect by default.
    pub fn url(&self) -> Url {
        self.url_over(Transport::default())
    }

    /// Returns the address of the router's HTTP server as `host:port`, ready to follow `http://`.
    pub fn http_address(&self) -> String {
        Url::new("http", self.host(), self.port + 1).authority().to_owned()
    }

    /// Returns true if both the host and the bind address are loopback, so that no other machine
    /// can reach the router.
    pub fn is_loopback(&self) -> bool {
        self.host.is_loopback() && self.bind.is_loopback()
    }

    /// Returns the URL at which to connect over `transport`.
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
