//! Control frames that a link has yet to send.

use std::collections::BTreeSet;

use fedmesh_interest::{Interest, Topic};

use super::Counters;
use super::window::ReceiveWindow;
use crate::wire::{MAX_FRAME_BYTES, Signal, SyncMode};

/// The control frames that wait to be encoded.
///
/// They are encoded only after the pipe has taken all earlier control frames. Until then, a newer
/// frame replaces or merges with the older one of its kind, so a peer that stops reading cannot
/// make this backlog grow. The exception is frames about topics, which grow with the topics and
/// cells that they name.
#[derive(Debug, Default)]
pub(super) struct PendingControl {
    /// If true, a `Credit` frame is due. Its count is taken when the frame is encoded.
    pub(super) credit: bool,
    /// The token of the ping to send, and of the peer's latest ping, which is to be answered.
    pub(super) ping: Option<u64>,
    pub(super) pong: Option<u64>,
    /// The net change in advertised interest. An empty value is sent too, as an empty snapshot.
    pub(super) interest: Option<Interest>,
    pub(super) watch: Vec<Topic>,
    pub(super) watched: BTreeSet<Topic>,
    /// The latest sync request in each [`SyncMode`].
    pub(super) sync: [Option<u64>; 2],
    /// The latest answer to an immediate sync. In-order answers go in the reliable lane.
    pub(super) synced: Option<u64>,
}

impl PendingControl {
    /// Passes each frame to `write`. Interest goes before `Watched` and `Sync` frames, because the
    /// peer takes those to mean that all earlier interest has arrived.
    pub(super) fn encode(
        self,
        window: &mut ReceiveWindow,
        counters: &mut Counters,
        mut write: impl FnMut(Signal<'_>),
    ) {
        if self.credit {
            write(Signal::Credit(window.report()));
        }
        if let Some(token) = self.ping {
            write(Signal::Ping(token));
        }
        if let Some(token) = self.pong {
            write(Signal::Pong(token, window.received()));
        }
        if let Some(bytes) = self.interest.map(Interest::encode) {
            counters.interest_deltas_sent += 1;
            counters.interest_bytes_sent += bytes.len() as u64;
            let mut parts = bytes.chunks(MAX_FRAME_BYTES / 2);
            let last = parts.next_back().unwrap_or_default();
            parts.map(Signal::InterestPart).chain([Signal::Interest(last)]).for_each(&mut write);
        }
        self.watch.into_iter().map(Signal::Watch).for_each(&mut write);
        self.watched.into_iter().map(Signal::Watched).for_each(&mut write);
        for mode in [SyncMode::Immediate, SyncMode::InOrder] {
            if let Some(id) = self.sync[mode as usize] {
                write(Signal::Sync(mode, id));
            }
        }
        if let Some(id) = self.synced {
            write(Signal::Synced(SyncMode::Immediate, id));
        }
    }
}
