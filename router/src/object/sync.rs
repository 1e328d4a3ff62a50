//! Syncs, which confirm that a sink's interest is in force at every sender that can reach the sink.
//!
//! A sync request travels towards the senders, behind the interest that it confirms. A router
//! object answers it once no source that reaches the sink has an answer outstanding.
//!
//! A new sink's interest snapshot, unless it is empty, is synced in the same way, and the sink gets
//! no reliable messages from a source until that source has answered. This is why there is never a
//! gap in a sender's messages after its `Joined`.

use std::collections::VecDeque;

use fedmesh_proto::{Signal, SyncMode};

use super::stage::Stage;
use super::{ClientId, RouterObject};

const SYNC_MODES: [SyncMode; 2] = [SyncMode::Immediate, SyncMode::InOrder];

/// A client's sync state. Each array is indexed by [`SyncMode`].
#[derive(Debug, Default)]
pub(super) struct Syncs {
    as_sink: [SinkSyncs; 2],
    as_source: [SourceSyncs; 2],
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
#[derive(Clone, Copy, Debug)]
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

impl Syncs {
    pub(super) fn note_advertised(&mut self) {
        self.as_source.iter_mut().for_each(|syncs| syncs.has_new_interest = true);
    }

    /// Returns true if any sink waits for an answer from this client.
    pub(super) fn is_awaited(&self) -> bool {
        self.as_source.iter().any(|syncs| !syncs.waiting.is_empty())
    }

    /// Returns a number that grows whenever this client answers a sync.
    pub(super) fn answers(&self) -> u64 {
        self.as_source.iter().map(|syncs| syncs.answered).sum()
    }
}

impl RouterObject {
    /// Advances a sink after an interest delta. Its first delta makes it `Live` and, unless the
    /// delta is empty, starts an in-order sync with its sources. Presence starts at once for a
    /// router, and at the first non-empty delta for a federate.
    pub(super) fn advance_stage(&mut self, sink: ClientId, delta_is_empty: bool) {
        let client = &mut self.clients[sink];
        let receives_presence = client.federate.is_none() || !delta_is_empty;
        if client.stage == Stage::AwaitingSnapshot {
            client.stage = Stage::Live;
            let unsynced = if delta_is_empty {
                Vec::new()
            } else {
                self.sync_sources(sink, SyncMode::InOrder)
            };
            self.clients[sink].unsynced_sources.extend(&unsynced);
            if receives_presence {
                self.start_presence(sink);
            }
            self.begin_wait(sink, SyncMode::InOrder, Purpose::ConfirmSnapshot, unsynced.len());
        } else if client.stage == Stage::Live && receives_presence {
            self.start_presence(sink);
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
        let client = &mut self.clients[sink];
        let is_snapshot_in_force = client.is_snapshot_in_force();
        let syncs = &mut client.syncs.as_sink[mode as usize];
        if let Some(id) = syncs.next.take_if(|_| is_snapshot_in_force && syncs.running.is_none()) {
            let unanswered_sources = self.sync_sources(sink, mode).len();
            self.begin_wait(sink, mode, Purpose::Answer(id), unanswered_sources);
        }
    }

    /// Requests a sync, where one is needed, from each source that reaches the sink. Returns the
    /// sources whose answers the sink must wait for.
    fn sync_sources(&mut self, sink: ClientId, mode: SyncMode) -> Vec<ClientId> {
        let mut sources = self.clients.ids();
        sources.retain(|&source| {
            self.clients.forwards(source, sink) && self.sync_source(source, mode, sink)
        });
        sources
    }

    fn begin_wait(
        &mut self,
        sink: ClientId,
        mode: SyncMode,
        purpose: Purpose,
        unanswered_sources: usize,
    ) {
        let syncs = &mut self.clients[sink].syncs.as_sink[mode as usize];
        (syncs.running, syncs.unanswered_sources) = (Some(purpose), unanswered_sources);
        self.finish_if_answered(sink, mode);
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
            let client = self.clients.mark_dirty(source);
            let syncs = &mut client.syncs.as_source[mode as usize];
            syncs.requested += 1;
            client.link.request_sync(mode, syncs.requested);
        }
        let syncs = &mut self.clients[source].syncs.as_source[mode as usize];
        // Even if no request was needed now, an earlier one may still be unanswered.
        let must_wait = syncs.answered < syncs.requested;
        syncs.waiting.extend(must_wait.then_some((syncs.requested, sink)));
        must_wait
    }

    pub(super) fn on_synced(&mut self, source: ClientId, mode: SyncMode, id: u64) {
        let syncs = &mut self.clients[source].syncs.as_source[mode as usize];
        // The id comes from the peer. It must neither undo an answer nor answer a future request.
        syncs.answered = id.clamp(syncs.answered, syncs.requested);
        let satisfied = syncs.waiting.partition_point(|&(needed, _)| needed <= syncs.answered);
        for (_, sink) in syncs.waiting.drain(..satisfied).collect::<Vec<_>>() {
            self.clients[sink].syncs.as_sink[mode as usize].unanswered_sources -= 1;
            if mode == SyncMode::InOrder && self.clients[sink].unsynced_sources.remove(&source) {
                self.send_joined_list(sink, Some(source));
            }
            self.finish_if_answered(sink, mode);
        }
    }

    fn finish_if_answered(&mut self, sink: ClientId, mode: SyncMode) {
        let client = self.clients.mark_dirty(sink);
        let syncs = &mut client.syncs.as_sink[mode as usize];
        let is_answered = syncs.unanswered_sources == 0;
        match syncs.running.take_if(|_| is_answered) {
            Some(Purpose::ConfirmSnapshot) => self.confirm_snapshot(sink),
            Some(Purpose::Answer(id)) => {
                client.link.answer_sync(mode, id);
                // An in-order answer is queued even when the reliable queue is full, so a sink that
                // keeps asking and never reads could otherwise use unlimited memory.
                match client.link.check_overflow() {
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
        // Clear the flags first. The `on_synced` call below treats all syncs requested from this
        // client as answered. That can start further syncs, which must not include it as a source.
        self.clients[id].flags = fedmesh_proto::Flags::default();
        for mode in SYNC_MODES {
            if self.clients[id].syncs.as_sink[mode as usize].running.is_some() {
                for source in self.clients.ids() {
                    let syncs = &mut self.clients[source].syncs.as_source[mode as usize];
                    syncs.waiting.retain(|&(_, sink)| sink != id);
                }
            }
            self.on_synced(id, mode, u64::MAX);
        }
    }
}
