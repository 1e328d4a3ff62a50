//! The gateway's counters, and rate-limited warnings.

use std::collections::HashMap;
use std::fmt;
use std::time::{Duration, Instant};

use serde::Serialize;

const WARNING_INTERVAL: Duration = Duration::from_secs(10);

/// A DIS gateway's counters. A PDU and the Attribute PDUs that extend it count as one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Statistics {
    /// PDUs received from the LAN and offered to the federation, whether or not any site wanted
    /// them.
    pub from_lan: u64,
    /// PDUs sent to the LAN.
    pub to_lan: u64,
    /// PDUs that other gateways sent to bring this site up to date with their existing entities.
    /// They also count in `to_lan` once they are sent to the LAN.
    pub caught_up: u64,
    /// PDUs that the exercise and type filters discarded, in either direction.
    pub filtered: u64,
    /// Datagrams that were ignored because this gateway or another gateway had sent them to the
    /// LAN.
    pub echoes: u64,
    /// Datagrams from the LAN that could not be parsed to their end, and PDUs from the federation
    /// whose header is invalid.
    pub malformed: u64,
    /// Datagrams that the system dropped before the gateway read them. Only Linux reports this
    /// count, so it is 0 on other systems.
    pub overruns: u64,
    /// Best-effort PDUs, in either direction, that the gateway's connection dropped or replaced
    /// with newer ones. The count includes incoming PDUs that were lost on the link from the
    /// router.
    pub dropped: u64,
    /// PDUs that could not be sent to the LAN, plus PDUs and control messages that could be neither
    /// sent to the federation nor queued for later. PDUs go to the LAN in batches, and a whole
    /// batch counts here if sending it to any one address fails.
    pub lost: u64,
    /// Reliable PDUs and control messages that were queued for a link to a router when it broke.
    /// With an `a+b` URL, their copies on the other network may still have arrived.
    pub reliable_dropped: u64,
}

impl fmt::Display for Statistics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            from_lan,
            to_lan,
            caught_up,
            filtered,
            echoes,
            malformed,
            overruns,
            dropped,
            lost,
            reliable_dropped,
        } = self;
        writeln!(
            f,
            "PDUs: {from_lan} from the LAN, {to_lan} to it ({caught_up} to catch up), {filtered} filtered, {dropped} dropped, {lost} lost, {reliable_dropped} reliable dropped with a link"
        )?;
        write!(f, "Datagrams: {malformed} malformed, {overruns} overrun, {echoes} echoes ignored")
    }
}

/// Logs each kind of warning the first time it occurs, and then at most once per interval.
#[derive(Debug, Default)]
pub(super) struct Warnings {
    logged_at: HashMap<&'static str, Instant>,
}

impl Warnings {
    pub(super) fn warn(&mut self, kind: &'static str, now: Instant, detail: fmt::Arguments<'_>) {
        if self.logged_at.get(kind).is_none_or(|&at| now - at >= WARNING_INTERVAL) {
            self.logged_at.insert(kind, now);
            tracing::warn!("{kind}: {detail}");
        }
    }
}
