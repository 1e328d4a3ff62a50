//! Syncs, which tell a sink that its interest is in force at every sender that can reach it.
//!
//! A request travels towards the senders, behind the interest that it confirms. A router object
//! answers it once no source that reaches the sink has an answer outstanding.
//!
//! A new sink's interest snapshot, unless it is empty, is synced in the same way, and the sink gets
//! no reliable messages from a source until that source has answered. This is why there is never a
//! gap in a sender's messages after its `Joined`.
//!
//! The answer to an in-order sync does not wait for a sender whose messages are held. `overtaking`
//! deals with such senders one by one.

mod overtaking;

use std::collections::{BTreeSet, VecDeque};

use fedmesh_pipes::FederateId;
use fedmesh_proto::{Flags, Signal, SyncMode};

use overtaking::{Exceptions, Overtaken};

use super::{Client, ClientId, RouterObject};

const SYNC_MODES: [SyncMode; 2] = [SyncMode::Immediate, SyncMode::InOrder];

/// A client's sync state. Each array is indexed by [`SyncMode`].
#[derive(Debug, Default)]
pub(super) struct Syncs {
    /// True once the client, as a sink, has sent its interest snapshot.
    has_snapshot: bool,
    /// The sources that have not yet confirmed that snapshot. The senders behind such a source may
    /// still squelch messages that this client wants. To avoid a stream with gaps, the client gets
    /// no reliable messages from that source until the source confirms.
    unsynced_sources: BTreeSet<ClientId>,
    as_sink: [SinkSyncs; 2],
    as_source: [SourceSyncs; 2],
    /// The senders that this sink's in-order syncs do not cover yet.
    exceptions: Exceptions,
    /// The senders whose messages this source's in-order answers have overtaken.
    overtaken: Overtaken,
}

/// The syncs that a sink has requested in one mode. Only one of them runs at a time. An answer
/// covers all earlier requests, so only the latest waiting request is kept.
#[derive(Debug, Default)]
struct SinkSyncs {
    running: Option<Purpose>,
    unanswered_sources: usize,
    /// The id of the latest request that has not been started yet.
    next: Option<u64>,
}

/// What to do when a sync completes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Purpose {
    /// Answer the sink's request with this id.
    Answer(u64),
    /// Finish admitting a new sink, whose interest snapshot is now in force.
    ConfirmSnapshot,
}

/// The syncs that this router object has requested from a source.
#[derive(Debug, Default)]
struct SourceSyncs {
    /// The id of the latest request. Ids count up from 1.
    requested: u64,
    /// The highest id that the source has answered.
    answered: u64,
    /// True if interest has been advertised to the source since the last request.
    has_new_interest: bool,
    /// The sinks that wait for this source, each with the sync id that it needs, in ascending order
    /// of id.
    waiting: VecDeque<(u64, ClientId)>,
}

/// For each [`SyncMode`], the sources that a sync may have to ask or wait for. Most federates are
/// not among them, so a sync does not cost time for each client.
#[derive(Debug, Default)]
pub(super) struct SourcesToAsk([BTreeSet<ClientId>; 2]);

impl SourcesToAsk {
    pub(super) fn insert(&mut self, source: ClientId) {
        self.0.iter_mut().for_each(|sources| _ = sources.insert(source));
    }
}

impl Syncs {
    /// Returns true if the client's interest snapshot has arrived, and every source that can reach
    /// the client has confirmed it.
    pub(super) fn is_snapshot_in_force(&self) -> bool {
        self.has_snapshot && self.unsynced_sources.is_empty()
    }

    /// Returns true if the client's interest snapshot was in force when the reliable messages of
    /// `sender` that now come through `source` were sent.
    #[inline]
    pub(super) fn admits(&self, source: ClientId, sender: FederateId) -> bool {
        self.has_snapshot
            && !self.unsynced_sources.contains(&source)
            && !self.exceptions.excludes_from_snapshot(source, sender)
    }

    /// Returns true if any sink waits for an answer from this client.
    pub(super) fn is_awaited(&self) -> bool {
        self.as_source.iter().any(|syncs| !syncs.waiting.is_empty()) || !self.overtaken.is_empty()
    }

    /// Returns a number that grows whenever this client answers a sync.
    pub(super) fn answers(&self) -> u64 {
        self.as_source.iter().map(|syncs| syncs.answered).sum()
    }
}

impl RouterObject {
    /// Records that interest has been advertised to a source, which the next syncs must confirm.
    pub(super) fn note_advertised(&mut self, source: ClientId) {
        for (syncs, to_ask) in
            self.clients[source].syncs.as_source.iter_mut().zip(&mut self.to_ask.0)
        {
            if !std::mem::replace(&mut syncs.has_new_interest, true) {
                to_ask.insert(source);
            }
        }
    }

    /// Advances a sink after an interest delta. Its first delta, unless that is empty, starts an
    /// in-order sync with its sources. Presence starts at once for a router, and at the first
    /// non-empty delta for a federate.
    pub(super) fn advance_new_sink(&mut self, sink: ClientId, delta_is_empty: bool) {
        let is_snapshot = !std::mem::replace(&mut self.clients[sink].syncs.has_snapshot, true);
        if is_snapshot {
            let syncs = &mut self.clients[sink].syncs.as_sink[SyncMode::InOrder as usize];
            syncs.running = Some(Purpose::ConfirmSnapshot);
        }
        if is_snapshot && !delta_is_empty {
            let unsynced = self.sync_sources(sink, SyncMode::InOrder);
            self.clients[sink].syncs.unsynced_sources.extend(unsynced);
        }
        if self.clients[sink].federate.is_none() || !delta_is_empty {
            self.presence.start_listening(&mut self.clients, sink);
        }
        if is_snapshot {
            self.finish_if_answered(sink, SyncMode::InOrder);
        }
    }

    /// Tells a sink, if it is a router, that its interest snapshot is in force. Then starts the
    /// syncs that the sink requested in the meantime.
    fn confirm_snapshot(&mut self, sink: ClientId) {
        if let client = &mut self.clients[sink]
            && client.federate.is_none()
        {
            client.link.send_in_order(&Signal::Ready);
        }
        SYNC_MODES.into_iter().for_each(|mode| self.start_next(sink, mode));
    }

    pub(super) fn on_sync(&mut self, sink: ClientId, mode: SyncMode, id: u64) {
        self.clients[sink].syncs.as_sink[mode as usize].next = Some(id);
        self.start_next(sink, mode);
    }

    fn start_next(&mut self, sink: ClientId, mode: SyncMode) {
        let Client { syncs, federate, .. } = &mut self.clients[sink];
        let has_too_many =
            mode == SyncMode::InOrder && federate.is_some() && syncs.exceptions.is_full();
        let may_start = syncs.is_snapshot_in_force() && !has_too_many;
        let syncs = &mut syncs.as_sink[mode as usize];
        if let Some(id) = syncs.next.take_if(|_| may_start && syncs.running.is_none()) {
            syncs.running = Some(Purpose::Answer(id));
            self.sync_sources(sink, mode);
            self.finish_if_answered(sink, mode);
        }
    }

    /// Requests a sync, where one is needed, from each source that reaches the sink. Returns the
    /// sources whose answers the sink's running sync must wait for.
    fn sync_sources(&mut self, sink: ClientId, mode: SyncMode) -> Vec<ClientId> {
        let mut sources: Vec<_> = self.to_ask.0[mode as usize].iter().copied().collect();
        sources.retain(|&source| {
            self.clients.forwards(source, sink) && self.sync_source(source, mode, sink)
        });
        self.clients[sink].syncs.as_sink[mode as usize].unanswered_sources = sources.len();
        sources
    }

    /// Requests a sync from a source if one is needed. Returns true if the sink must wait for that
    /// source's answer.
    fn sync_source(&mut self, source: ClientId, mode: SyncMode, sink: ClientId) -> bool {
        let client = &mut self.clients[source];
        // A federate that has received no new interest has nothing to confirm. A router is always
        // asked, because it may still be passing on the same interest for another sink.
        let has_new_interest =
            std::mem::take(&mut client.syncs.as_source[mode as usize].has_new_interest);
        // A subscriber on two networks uses an in-order sync to learn that all earlier messages
        // have arrived. The answer must follow the messages that a sender on two networks has
        // queued, so such a sender is always asked.
        let is_barrier = client.is_redundant && mode == SyncMode::InOrder;
        if has_new_interest || is_barrier || client.federate.is_none() {
            self.request_sync(source, mode);
            self.overtake_held_federate(source);
        }
        let all = &mut self.clients[source].syncs;
        let syncs = &mut all.as_source[mode as usize];
        // Even if no request was needed now, an earlier one may still be unanswered.
        let must_wait = syncs.answered < syncs.requested;
        if must_wait {
            syncs.waiting.push_back((syncs.requested, sink));
        } else if mode == SyncMode::InOrder && !all.overtaken.is_empty() {
            self.except_overtaken(source, sink);
        } else {
            self.to_ask.0[mode as usize].remove(&source);
        }
        must_wait
    }

    /// Sends a source a request, and returns its id.
    fn request_sync(&mut self, source: ClientId, mode: SyncMode) -> u64 {
        let client = self.clients.mark_dirty(source);
        let syncs = &mut client.syncs.as_source[mode as usize];
        syncs.requested += 1;
        client.link.request_sync(mode, syncs.requested);
        syncs.requested
    }

    pub(super) fn on_synced(&mut self, source: ClientId, mode: SyncMode, id: u64) {
        let syncs = &mut self.clients[source].syncs.as_source[mode as usize];
        // The id comes from the peer. It must neither undo an answer nor answer a future request.
        syncs.answered = id.clamp(syncs.answered, syncs.requested);
        let satisfied = syncs.waiting.partition_point(|&(needed, _)| needed <= syncs.answered);
        for (_, sink) in syncs.waiting.drain(..satisfied).collect::<Vec<_>>() {
            self.clients[sink].syncs.as_sink[mode as usize].unanswered_sources -= 1;
            if mode == SyncMode::InOrder {
                self.except_overtaken(source, sink);
                self.admit_from(source, sink);
            }
            self.finish_if_answered(sink, mode);
        }
        if mode == SyncMode::Immediate {
            self.on_immediate_answer(source);
        }
    }

    /// Lets a new sink have reliable messages from a source that has confirmed its snapshot.
    fn admit_from(&mut self, source: ClientId, sink: ClientId) {
        if self.clients[sink].syncs.unsynced_sources.contains(&source) {
            self.presence.reveal(&mut self.clients, (source, None), sink, |sink| {
                sink.syncs.unsynced_sources.remove(&source);
            });
        }
    }

    fn finish_if_answered(&mut self, sink: ClientId, mode: SyncMode) {
        let is_blocked = mode == SyncMode::InOrder && self.must_wait_for_overtaken(sink);
        let syncs = &mut self.clients.mark_dirty(sink).syncs.as_sink[mode as usize];
        let is_answered = syncs.unanswered_sources == 0 && !is_blocked;
        match syncs.running.take_if(|_| is_answered) {
            Some(Purpose::ConfirmSnapshot) => self.confirm_snapshot(sink),
            Some(Purpose::Answer(id)) => {
                if mode == SyncMode::InOrder {
                    self.flush_presence(sink);
                    self.send_exceptions(sink, id);
                }
                let link = &mut self.clients[sink].link;
                link.answer_sync(mode, id);
                // An in-order answer is queued even when the reliable queue is full, so a sink that
                // keeps asking and never reads could otherwise use unlimited memory.
                match link.check_overflow() {
                    Ok(()) => self.start_next(sink, mode),
                    Err(closure) => self.schedule_close(sink, closure),
                }
            }
            None => {}
        }
    }

    /// Removes a departing client from all syncs, both as a sink that waits and as a source that is
    /// waited for.
    pub(super) fn remove_syncs(&mut self, id: ClientId) {
        // Clear the flags first. The calls below treat all syncs requested from this client as
        // answered. That can start further syncs, which must not include it as a source.
        self.clients[id].flags = Flags::default();
        self.remove_overtaking(id);
        for mode in SYNC_MODES {
            self.to_ask.0[mode as usize].remove(&id);
            if self.clients[id].syncs.as_sink[mode as usize].running.is_some() {
                for &source in &self.to_ask.0[mode as usize] {
                    let syncs = &mut self.clients[source].syncs.as_source[mode as usize];
                    syncs.waiting.retain(|&(_, sink)| sink != id);
                }
            }
            self.on_synced(id, mode, u64::MAX);
        }
    }
}
