//! An `ADDR:PORT` argument.

use std::net::{SocketAddr, ToSocketAddrs};

use anyhow::{Context, Result};

/// Parses `ADDR:PORT`. A host name resolves to its IPv4 address if it has one, and otherwise to
/// IPv6.
pub(crate) fn address(text: &str) -> Result<SocketAddr> {
    let found =
        text.to_socket_addrs().context("give an address and a port, such as 127.0.0.1:3000")?;
    found.min_by_key(SocketAddr::is_ipv6).context("the name has no address")
}
