//! The health of the link between two routers, derived from the status of both ends.

use fedmesh_router::Traffic;
use fedmesh_topology::{Link, Topology};
use serde::Serialize;

use super::printable;
use super::status_pair::{Backlog, StatusPair};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum LinkState {
    Up,
    /// The link is unused, because it leads to one of a child router's two parents (primary and
    /// standby) and the child is attached to the other. This is not a fault.
    Spare,
    Down,
    /// Neither router answered the poll.
    Unknown,
}

#[derive(Debug, Serialize)]
pub(crate) struct LinkHealth {
    pub(crate) ends: [String; 2],
    pub(crate) state: LinkState,
    /// Why the link is down, if it is.
    pub(crate) fault: Option<String>,
    /// The message rate from the first end to the second, then the rate in the opposite direction.
    pub(crate) messages_per_s: [Option<f64>; 2],
    pub(crate) bytes_per_s: [Option<f64>; 2],
    pub(crate) rtt_seconds: Option<f64>,
    #[serde(flatten)]
    pub(crate) backlog: Backlog,
    /// True if the link is up, but is dropping messages or its two ends together have queued at
    /// least half of the queue limit.
    #[serde(skip)]
    pub(crate) is_strained: bool,
    /// True if the router at either end did not answer the poll. The link then gets no alert for
    /// being down, because that router has an alert of its own.
    #[serde(skip)]
    pub(crate) has_silent_end: bool,
}

/// One end of a link: the router's name and status, and the name of the router at the other end.
struct End<'a> {
    name: &'a str,
    statuses: Option<&'a StatusPair<'a>>,
    peer: &'a str,
}

type Counter = fn(&Traffic) -> u64;

impl LinkHealth {
    pub(super) fn derive(
        topology: &Topology,
        link: &Link,
        status_pairs: &[Result<StatusPair, String>],
    ) -> Self {
        let names = link.ends.map(|end| topology.routers()[end].name());
        let ends = [0, 1].map(|side| End {
            name: names[side],
            statuses: status_pairs[link.ends[side]].as_ref().ok(),
            peer: names[1 - side],
        });
        let (state, fault) = link_state(&ends, link.is_standby);
        let rate = |end: &End, counter| end.statuses?.rate_of(end.peer, counter);
        let flows = |sent: Counter, received: Counter| {
            [0, 1].map(|from| rate(&ends[from], sent).or_else(|| rate(&ends[1 - from], received)))
        };
        let mut backlog = Backlog::default();
        for end in &ends {
            end.statuses.inspect(|statuses| backlog.add_peer(statuses, end.peer));
        }
        let round_trip = |end: &End| end.statuses?.now.totals.get(end.peer)?.rtt_seconds;
        let is_filling = backlog.queue_bytes >= Some(topology.limits().queue_bytes as u64 / 2);
        Self {
            ends: names.map(str::to_owned),
            state,
            fault,
            messages_per_s: flows(|it| it.messages_sent, |it| it.messages_received),
            bytes_per_s: flows(|it| it.sent_bytes, |it| it.received_bytes),
            rtt_seconds: ends.iter().filter_map(round_trip).reduce(f64::max),
            is_strained: state == LinkState::Up && (is_filling || backlog.is_dropping()),
            has_silent_end: ends.iter().any(|end| end.statuses.is_none()),
            backlog,
        }
    }

    pub(crate) fn title(&self) -> String {
        self.ends.join(" – ")
    }

    /// Returns the messages per second in both directions together.
    pub(crate) fn traffic(&self) -> Option<f64> {
        self.messages_per_s.into_iter().flatten().reduce(|a, b| a + b)
    }

    /// Returns the bytes per second in both directions together.
    pub(crate) fn byte_traffic(&self) -> Option<f64> {
        self.bytes_per_s.into_iter().flatten().reduce(|a, b| a + b)
    }
}

fn link_state(ends: &[End; 2], is_standby: bool) -> (LinkState, Option<String>) {
    let views: Vec<_> =
        ends.iter().filter_map(|end| Some((end, end.statuses?.links_to(end.peer)))).collect();
    if views.is_empty() {
        return (LinkState::Unknown, None);
    }
    if let Some((End { name, .. }, _)) = views.iter().find(|(_, links)| links.is_empty()) {
        let fault = format!("{name} runs a file without this link. Try `fedmesh reload`");
        return (LinkState::Down, Some(fault));
    }
    let connections = || views.iter().flat_map(|(_, links)| links.iter());
    let mut failed = connections().filter(|link| !link.ready && !link.spare).peekable();
    let silent = ends.iter().find(|end| end.statuses.is_none());
    if failed.peek().is_none() {
        if connections().any(|link| link.ready) {
            return (LinkState::Up, None);
        }
        // A parent router reports its link as spare both when the child has moved to its other
        // parent and when the child has died. So the link counts as down if it leads to the child's
        // primary parent and one end did not answer the poll.
        if is_standby || silent.is_none() {
            return (LinkState::Spare, None);
        }
    }
    let fault = match silent {
        Some(end) => format!("{} is silent", end.name),
        None => printable(failed.find_map(|link| link.fault.as_deref()).unwrap_or("not up yet")),
    };
    (LinkState::Down, Some(fault))
}
