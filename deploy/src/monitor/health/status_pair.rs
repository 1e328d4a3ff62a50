//! Two successive statuses of one router, and the rates computed from them.

use std::collections::{BTreeMap, HashMap};

use fedmesh_router::{LinkStatus, Status, Traffic};
use serde::Serialize;

use super::{PollResults, printable};

pub(super) struct StatusPair<'a> {
    pub(super) now: &'a Status,
    /// The earlier status, unless it is missing or came from a different process.
    pub(super) before: Option<&'a Status>,
    links_by_peer: HashMap<&'a str, Vec<&'a LinkStatus>>,
}

impl<'a> StatusPair<'a> {
    pub(super) fn of(
        federation: &str,
        router: &str,
        earlier: &'a PollResults,
        later: &'a PollResults,
    ) -> Result<Self, String> {
        let answer = |results: &'a PollResults| match results.get(router) {
            None => Err("it was not asked".to_owned()),
            Some(Err(cause)) => Err(printable(cause)),
            Some(Ok(it)) if it.federation == federation && it.router == router => Ok(it),
            Some(Ok(it)) if it.router.is_empty() => Err("what answers is no router".to_owned()),
            Some(Ok(Status { federation, router, .. })) => Err(printable(&format!(
                "router {router} of federation {federation} answers in its place"
            ))),
        };
        let now = answer(later)?;
        let is_same_run =
            |it: &&Status| it.pid == now.pid && it.uptime_seconds < now.uptime_seconds;
        let mut links_by_peer: HashMap<_, Vec<_>> = HashMap::new();
        for link in &now.links {
            links_by_peer.entry(link.peer.as_str()).or_default().push(link);
        }
        Ok(Self { now, before: answer(earlier).ok().filter(is_same_run), links_by_peer })
    }

    pub(super) fn links_to(&self, peer: &str) -> &[&'a LinkStatus] {
        self.links_by_peer.get(peer).map_or(&[], Vec::as_slice)
    }

    /// Returns a counter's growth per second, or `None` if there is no earlier status or the
    /// counter fell. The interval is measured by the router's own clock, so network delay does not
    /// distort the rate.
    pub(super) fn per_second(&self, before: f64, now: f64) -> Option<f64> {
        let seconds = self.now.uptime_seconds - self.before?.uptime_seconds;
        Some((now - before) / seconds).filter(|rate| rate.is_finite() && *rate >= 0.0)
    }

    pub(super) fn rate(&self, counter: impl Fn(&Status) -> Option<f64>) -> Option<f64> {
        self.per_second(counter(self.before?)?, counter(self.now)?)
    }

    /// Returns the growth per second of one of the router's traffic counters for `peer`, or `None`
    /// unless both statuses have the counter.
    pub(super) fn rate_of(&self, peer: &str, counter: fn(&Traffic) -> u64) -> Option<f64> {
        self.rate(|status| Some(counter(status.totals.get(peer)?) as f64))
    }
}

/// The queued bytes and dropped messages of a router, a link or a federate.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Backlog {
    pub(crate) queue_bytes: Option<u64>,
    /// The running total of dropped messages, by reason. It includes latest messages that a newer
    /// one replaced.
    pub(crate) dropped: BTreeMap<String, u64>,
    pub(crate) dropped_per_s: Option<f64>,
}

impl Backlog {
    pub(super) fn add(&mut self, statuses: &StatusPair, before: Option<&Traffic>, now: &Traffic) {
        let queues = [now.reliable_queue_bytes, now.best_effort_queue_bytes, now.held_bytes];
        let bytes = queues.into_iter().fold(self.queue_bytes.unwrap_or(0), u64::saturating_add);
        self.queue_bytes = Some(bytes);
        for (reason, &count) in now.messages_dropped.iter().filter(|(_, count)| **count > 0) {
            let total = self.dropped.entry(printable(reason)).or_default();
            *total = total.saturating_add(count);
        }
        let dropped = |it: &Traffic| it.messages_dropped.values().map(|&n| n as f64).sum();
        if let Some(rate) = before.and_then(|it| statuses.per_second(dropped(it), dropped(now))) {
            *self.dropped_per_s.get_or_insert(0.0) += rate;
        }
    }

    /// Adds the router's queues and drops for one peer.
    pub(super) fn add_peer(&mut self, statuses: &StatusPair, peer: &str) {
        if let Some(now) = statuses.now.totals.get(peer) {
            self.add(statuses, statuses.before.and_then(|before| before.totals.get(peer)), now);
        }
    }

    pub(crate) fn queued(&self) -> Option<f64> {
        self.queue_bytes.map(|bytes| bytes as f64)
    }

    pub(crate) fn total_dropped(&self) -> Option<f64> {
        self.queue_bytes.map(|_| self.dropped.values().fold(0.0, |sum, &count| sum + count as f64))
    }

    pub(crate) fn is_dropping(&self) -> bool {
        self.dropped_per_s.is_some_and(|rate| rate > 0.0)
    }
}
