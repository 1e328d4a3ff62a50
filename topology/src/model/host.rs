//! Host names and IP addresses. They are never resolved, so that a file means the same on every
//! machine.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::error::SourceError;
use crate::parse::range;

const MAX_HOST_BYTES: usize = 253;

/// The name that [`machine_of`] returns for every loopback address.
pub const LOCALHOST: &str = "localhost";

/// A host name or an IP address in canonical form: lower case, and without brackets. The zone of a
/// link-local IPv6 address keeps its case, because it names an interface.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Host(String);

impl Host {
    pub(crate) fn loopback() -> Self {
        Self(Ipv4Addr::LOCALHOST.to_string())
    }

    /// Expands a pattern such as `node[1-4]` into hosts.
    pub(crate) fn expand(pattern: &str) -> Result<Vec<Self>, SourceError<'_>> {
        // A name range never contains a colon, so brackets around a colon enclose an IPv6 address.
        let bracketed = pattern.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        let hosts =
            range::expand(bracketed.filter(|inner| inner.contains(':')).unwrap_or(pattern))?;
        hosts.iter().map(|host| Self::parse(host, pattern)).collect()
    }

    fn parse<'a>(host: &str, span: &'a str) -> Result<Self, SourceError<'a>> {
        if let Some((address, zone)) = split_zone(host) {
            return Ok(Self(format!("{address}%{zone}")));
        }
        match host.parse::<IpAddr>() {
            Ok(address) => Ok(Self(address.to_canonical().to_string())),
            Err(_) if is_host_name(host) => Ok(Self(host.to_ascii_lowercase())),
            Err(_) => Err(SourceError::new(
                format!("{host:?} is not a host name or an IP address"),
                "write it like \"east.example.org\", \"10.0.0.7\", \"::1\" or \"fe80::a%eth0\", with no port",
            )
            .at(span, "this host")),
        }
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }

    pub(crate) fn is_loopback(&self) -> bool {
        self.0.trim_end_matches('.') == LOCALHOST
            || self.0.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
    }

    /// Returns true for `0.0.0.0` and `::`, which can be listened on but not dialled.
    pub(crate) fn is_wildcard(&self) -> bool {
        self.0.parse::<IpAddr>().is_ok_and(|address| address.is_unspecified())
    }

    /// Returns a key that is equal for hosts known to be the same machine, and so to share ports.
    pub(crate) fn machine(&self) -> &str {
        if self.is_loopback() { LOCALHOST } else { self.0.trim_end_matches('.') }
    }
}

/// Returns a canonical name for the machine that `host` refers to. Spellings of one name or address
/// that differ only in form, such as case or brackets, give the same result, and so do all loopback
/// addresses. Names are not resolved, and an invalid `host` is returned unchanged.
pub fn machine_of(host: &str) -> String {
    let known = Host::parse(host.trim_matches(['[', ']']), host);
    known.as_ref().map_or(host, Host::machine).to_owned()
}

/// Splits a link-local address such as `fe80::a%eth0`. No other address has a zone.
fn split_zone(host: &str) -> Option<(Ipv6Addr, &str)> {
    const MAX_ZONE_BYTES: usize = 32;
    let (address, zone) = host.split_once('%')?;
    let is_valid = (1..=MAX_ZONE_BYTES).contains(&zone.len())
        && zone.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    let address = address.parse().ok().filter(Ipv6Addr::is_unicast_link_local)?;
    is_valid.then_some((address, zone))
}

fn is_host_name(host: &str) -> bool {
    let is_label = |label: &str| {
        label.starts_with(|c: char| c.is_ascii_alphanumeric())
            && label.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
    };
    // Resolvers accept `10.0.0.010` and `127.1` as addresses, but seldom as the address that the
    // author meant, so such text is rejected.
    let is_mistyped_address = host.chars().all(|c| c.is_ascii_digit() || c == '.');
    host.len() <= MAX_HOST_BYTES
        && !is_mistyped_address
        && host.strip_suffix('.').unwrap_or(host).split('.').all(is_label)
}
