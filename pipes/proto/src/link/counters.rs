//! The traffic and error counters of a link.

use std::ops::AddAssign;

/// The counters of one link. A message that is sent in pieces counts once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// Messages that arrived.
    pub messages_received: u64,
    /// Messages that were written to the pipe.
    pub messages_sent: u64,
    /// Bytes that arrived, after the hello.
    pub received_bytes: u64,
    /// Bytes that were written to the pipe, after the hello.
    pub sent_bytes: u64,
    /// Interest deltas that were sent, including the snapshot. A delta that spans several frames
    /// counts once.
    pub interest_deltas_sent: u64,
    /// The total size of the interest deltas that were sent.
    pub interest_bytes_sent: u64,
    /// Messages that were discarded because nobody wanted them. A router counts them on the link
    /// that they arrived on, and a federate counts the messages that it did not send.
    pub squelched: u64,
    /// Best-effort messages dropped from a full queue.
    pub dropped_queue_full: u64,
    /// `Latest` messages that a newer one replaced.
    pub dropped_replaced: u64,
    /// Messages that were dropped because the link was down or went down, or because the router was
    /// stopping.
    pub dropped_link_down: u64,
    /// Messages that arrived on a link which is not the route to their sender, or that reached the
    /// hop limit while their sender had no route.
    pub dropped_wrong_way: u64,
    /// Incoming best-effort messages that the network lost. A session's total also includes those
    /// that arrived incomplete and, if the session has one path, those that arrived out of date.
    pub dropped_lost: u64,
    /// Best-effort messages that the federate at the other end reports having dropped from a full
    /// queue in its own process.
    pub dropped_at_federate: u64,
    /// How many of the messages in `dropped_link_down` were queued reliable messages.
    pub dropped_reliable: u64,
}

/// Why the owner of a link dropped messages that arrived on the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DropCause {
    /// The link went down, or the router was stopping, before the messages could be forwarded.
    LinkDown,
    /// The link is not the route to the messages' sender, or the sender has no route and the
    /// messages have reached the hop limit.
    WrongWay,
}

impl Counters {
    /// Returns each count of dropped messages, with the `reason` label that the metrics use for it.
    pub fn dropped(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
        [
            ("queue_full", self.dropped_queue_full),
            ("replaced", self.dropped_replaced),
            ("link_down", self.dropped_link_down),
            ("wrong_way", self.dropped_wrong_way),
            ("lost", self.dropped_lost),
            ("at_federate", self.dropped_at_federate),
        ]
        .into_iter()
    }
}

impl AddAssign for Counters {
    fn add_assign(&mut self, other: Self) {
        self.messages_received += other.messages_received;
        self.messages_sent += other.messages_sent;
        self.received_bytes += other.received_bytes;
        self.sent_bytes += other.sent_bytes;
        self.interest_deltas_sent += other.interest_deltas_sent;
        self.interest_bytes_sent += other.interest_bytes_sent;
        self.squelched += other.squelched;
        self.dropped_queue_full += other.dropped_queue_full;
        self.dropped_replaced += other.dropped_replaced;
        self.dropped_link_down += other.dropped_link_down;
        self.dropped_wrong_way += other.dropped_wrong_way;
        self.dropped_lost += other.dropped_lost;
        self.dropped_at_federate += other.dropped_at_federate;
        self.dropped_reliable += other.dropped_reliable;
    }
}
