//! Lets the answer to an in-order sync overtake the messages of senders that are held, so that a
//! sink does not wait for a slow subscriber that it has nothing to do with.
//!
//! Each overtaken sender becomes an *exception* to the answer. A `Reached` frame marks the place
//! among that sender's messages where the answer would have been, and the exception ends when that
//! frame is forwarded. Until then, a new sink gets neither the sender's `Joined` nor its reliable
//! messages. A sink that asked for the sync is told of the exception with `Behind`.

use std::collections::{BTreeMap, BTreeSet};

use fedmesh_pipes::FederateId;
use fedmesh_proto::{Features, Signal, SyncMode};

use super::Purpose;
use crate::object::{ClientId, RouterObject};

const IN_ORDER: usize = SyncMode::InOrder as usize;
/// A federate's next in-order sync waits while its earlier ones have this many exceptions.
const MAX_EXCEPTIONS: usize = 65_536;

/// The exceptions to one sink's in-order syncs. Each is a sync, a sender, and the source that holds
/// the sender's messages. The value is the id that the sender must reach at that source.
#[derive(Debug, Default)]
pub(super) struct Exceptions(BTreeMap<(Purpose, FederateId, ClientId), u64>);

impl Exceptions {
    pub(super) fn is_full(&self) -> bool {
        self.0.len() >= MAX_EXCEPTIONS
    }

    #[inline]
    pub(super) fn excludes_from_snapshot(&self, source: ClientId, sender: FederateId) -> bool {
        !self.0.is_empty() && self.0.contains_key(&(Purpose::ConfirmSnapshot, sender, source))
    }

    /// Returns the senders that are exceptions to a sync. A sender comes once for each source.
    fn senders(&self, sync: Purpose) -> impl Iterator<Item = FederateId> {
        let rest =
            self.0.range((sync, FederateId::from_bits(0), ClientId::MIN)..).map(|(key, _)| key);
        rest.take_while(move |(other, ..)| *other == sync).map(|&(_, sender, _)| sender)
    }

    fn has(&self, sync: Purpose, sender: FederateId) -> bool {
        self.0.range((sync, sender, ClientId::MIN)..=(sync, sender, ClientId::MAX)).next().is_some()
    }
}

/// The senders whose messages one source's in-order answers have overtaken.
#[derive(Debug, Default)]
pub(super) struct Overtaken {
    senders: BTreeMap<FederateId, OvertakenSender>,
    /// For a federate whose messages are held: an immediate sync that has been requested from it,
    /// and the in-order sync that the answer stands in for.
    stand_in: Option<(u64, u64)>,
}

#[derive(Debug, Default)]
struct OvertakenSender {
    /// The id of the latest answer that overtook the sender's messages.
    latest: u64,
    /// The syncs that the sender is an exception to. Each has the id that the sender must reach,
    /// and its sink.
    waiting: BTreeSet<(u64, ClientId, Purpose)>,
}

impl Overtaken {
    pub(super) fn is_empty(&self) -> bool {
        self.senders.is_empty()
    }
}

impl RouterObject {
    /// Handles a source's `SyncedInOrder` frame.
    pub(in crate::object) fn on_answer_in_order(&mut self, source: ClientId, id: u64) {
        let client = &mut self.clients[source];
        let id = id.min(client.syncs.as_source[IN_ORDER].requested);
        if let Some(federate) = client.federate {
            // A federate's answer comes behind all its messages, and may have had a stand-in.
            self.on_reached(source, federate, id);
        } else {
            for sender in client.backlogs.held_senders().collect::<Vec<_>>() {
                // If the source has reported this sender as behind, it also sends the `Reached`.
                let overtaken = client.syncs.overtaken.senders.entry(sender).or_default();
                if std::mem::replace(&mut overtaken.latest, id) < id {
                    client.backlogs.hold_signal(sender, &Signal::Reached(sender, id));
                }
            }
        }
        self.on_synced(source, SyncMode::InOrder, id);
    }

    /// Records that a source's answer with this id overtakes messages of `sender`.
    pub(in crate::object) fn on_behind(&mut self, source: ClientId, sender: FederateId, id: u64) {
        let overtaken = self.clients[source].syncs.overtaken.senders.entry(sender).or_default();
        overtaken.latest = id.max(overtaken.latest);
    }

    /// Ends the exceptions for `sender` to the source's answers up to this id.
    pub(in crate::object) fn on_reached(&mut self, source: ClientId, sender: FederateId, id: u64) {
        let senders = &mut self.clients[source].syncs.overtaken.senders;
        let Some(overtaken) = senders.get_mut(&sender) else { return };
        let reached = ..=(id, ClientId::MAX, Purpose::ConfirmSnapshot);
        let ended: Vec<_> = overtaken.waiting.extract_if(reached, |_| true).collect();
        if id >= overtaken.latest {
            senders.remove(&sender);
        }
        for (_, sink, sync) in ended {
            self.end_exception(sink, (sync, sender, source));
        }
    }

    fn end_exception(&mut self, sink: ClientId, exception: (Purpose, FederateId, ClientId)) {
        let (sync, sender, source) = exception;
        let Purpose::Answer(id) = sync else {
            return self.presence.reveal(&mut self.clients, (source, Some(sender)), sink, |sink| {
                sink.syncs.exceptions.0.remove(&exception);
            });
        };
        let syncs = &mut self.clients[sink].syncs;
        syncs.exceptions.0.remove(&exception);
        if syncs.as_sink[IN_ORDER].running == Some(sync) {
            self.finish_if_answered(sink, SyncMode::InOrder);
        } else if !syncs.exceptions.has(sync, sender) {
            self.flush_presence(sink);
            self.clients.mark_dirty(sink).link.send_in_order(&Signal::Reached(sender, id));
            self.start_next(sink, SyncMode::InOrder);
        }
    }

    /// Makes the senders that a source's answer overtook exceptions to the sink's running sync.
    pub(super) fn except_overtaken(&mut self, source: ClientId, sink: ClientId) {
        let Some(sync) = self.clients[sink].syncs.as_sink[IN_ORDER].running else { return };
        let mut senders = std::mem::take(&mut self.clients[source].syncs.overtaken.senders);
        for (&sender, overtaken) in &mut senders {
            let exceptions = &mut self.clients[sink].syncs.exceptions.0;
            // The exception exists already if the sink has repeated the id of a sync.
            let needed = *exceptions.entry((sync, sender, source)).or_insert(overtaken.latest);
            overtaken.waiting.insert((needed, sink, sync));
        }
        self.clients[source].syncs.overtaken.senders = senders;
    }

    /// Returns true if a sink's running sync has exceptions, and the sink is of an older release
    /// that cannot be told of them.
    pub(super) fn must_wait_for_overtaken(&self, sink: ClientId) -> bool {
        let client = &self.clients[sink];
        let Some(sync @ Purpose::Answer(_)) = client.syncs.as_sink[IN_ORDER].running else {
            return false;
        };
        !client.link.features().contains(Features::PER_SENDER)
            && client.syncs.exceptions.senders(sync).next().is_some()
    }

    /// Tells a sink the exceptions to the answer with this id, which must be queued next.
    pub(super) fn send_exceptions(&mut self, sink: ClientId, id: u64) {
        let client = &mut self.clients[sink];
        for sender in client.syncs.exceptions.senders(Purpose::Answer(id)) {
            client.link.send_in_order(&Signal::Behind(sender, id));
        }
    }

    /// Asks a federate for an immediate sync if its in-order answer is stuck behind held messages.
    /// The federate handles requests in order. So the immediate answer proves that it has the new
    /// interest, and that its in-order answer is queued ahead of everything that it sends later.
    pub(in crate::object) fn overtake_held_federate(&mut self, source: ClientId) {
        let client = &self.clients[source];
        let in_order = &client.syncs.as_source[IN_ORDER];
        if in_order.answered < in_order.requested
            && client.syncs.overtaken.stand_in.is_none()
            && client.backlogs.is_holding(None)
            // Only a federate that watches a topic is obliged to answer an immediate sync.
            && self.advertised_to.is_watcher(source)
        {
            let in_order = in_order.requested;
            let immediate = self.request_sync(source, SyncMode::Immediate);
            self.clients[source].syncs.overtaken.stand_in = Some((immediate, in_order));
        }
    }

    /// Takes a federate's immediate answer as its in-order answer, if it was requested for that.
    pub(super) fn on_immediate_answer(&mut self, source: ClientId) {
        let client = &mut self.clients[source];
        let [immediate, in_order] = client.syncs.as_source.each_ref().map(|syncs| syncs.answered);
        let stand_in = client.syncs.overtaken.stand_in.take_if(|(id, _)| *id <= immediate);
        let (Some((_, id)), Some(federate)) = (stand_in, client.federate) else { return };
        if id > in_order {
            self.on_behind(source, federate, id);
            self.on_synced(source, SyncMode::InOrder, id);
        }
        self.overtake_held_federate(source);
    }

    /// Removes a departing client's own exceptions, and ends those for its senders.
    pub(super) fn remove_overtaking(&mut self, id: ClientId) {
        for ((sync, sender, source), needed) in
            std::mem::take(&mut self.clients[id].syncs.exceptions.0)
        {
            if let Some(overtaken) = self.clients[source].syncs.overtaken.senders.get_mut(&sender) {
                overtaken.waiting.remove(&(needed, id, sync));
            }
        }
        self.clients[id].syncs.overtaken.stand_in = None;
        while let Some(&sender) = self.clients[id].syncs.overtaken.senders.keys().next() {
            self.on_reached(id, sender, u64::MAX);
        }
    }
}
