//! The hosts that mean the machine where the conductor runs.

use std::net::IpAddr;

/// What all of loopback is called.
pub(super) const LOCALHOST: &str = "localhost";

pub(super) fn is_loopback(host: &str) -> bool {
    host.trim_end_matches('.') == LOCALHOST || host.parse().is_ok_and(|it: IpAddr| it.is_loopback())
}
