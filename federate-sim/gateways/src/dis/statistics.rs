//! What has become of a site's PDUs, and warnings that do not flood the log.

use std::collections::HashMap;
use std::fmt;
use std::time::{Duration, Instant};

use serde::Serialize;

const WARN_EVERY: Duration = Duration::from_secs(10);

/// What a gateway has done. A PDU and the Attribute PDUs that extend it count as one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Statistics {
    /// PDUs taken from the LAN for the federation, whether or not any site wanted them.
    pub from_lan: u64,
    /// PDUs sent to the LAN.
    pub to_lan: u64,
    /// Those of them that were a current entity, sent because this site had asked.
    pub caught_up: u64,
    /// PDUs of other exercises or types, in either direction.
    pub filtered: u64,
    /// Datagrams that this gateway or another one had sent to the LAN.
    pub echoes: u64,
    /// Datagrams and messages that could not be read to their end.
    pub malformed: u64,
    /// Datagrams that the system dropped before the gateway read them.
    pub overruns: u64,
    /// Best-effort PDUs that the gateway's pipe dropped, or replaced with newer ones.
    pub dropped: u64,
    /// PDUs that could be neither sent nor held, in either direction.
    pub lost: u64,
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
        } = self;
        writeln!(
            f,
            "PDUs: {from_lan} from the LAN, {to_lan} to it ({caught_up} to catch up), {filtered} filtered, {dropped} dropped, {lost} lost"
        )?;
        write!(f, "Datagrams: {malformed} malformed, {overruns} overrun, {echoes} echoes ignored")
    }
}

/// Gives each kind of warning at once, and then only every so often.
#[derive(Debug, Default)]
pub(super) struct Warnings {
    given_at: HashMap<&'static str, Instant>,
}

impl Warnings {
    pub(super) fn give(&mut self, kind: &'static str, now: Instant, detail: fmt::Arguments<'_>) {
        if self.given_at.get(kind).is_none_or(|&at| now - at >= WARN_EVERY) {
            self.given_at.insert(kind, now);
            tracing::warn!("{kind}: {detail}");
        }
    }
}
