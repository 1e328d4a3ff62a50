//! Control frames that a link has yet to send.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fedmesh_interest::{Interest, Topic};

use super::Counters;
use super::window::ReceiveWindow;
use crate::FederateId;
use crate::wire::{MAX_FRAME_BYTES, Signal, SyncMode};

/// The control frames that wait to be encoded.
///
/// They are encoded only after the pipe has taken all earlier control frames. Until then, a newer
/// frame replaces or merges with the older one of its kind, so a peer that stops reading cannot
/// make this backlog grow. The exceptions are frames about topics and senders, which grow with
/// the topics, cells and senders that they name.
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
    /// The senders to lift the limit from. These frames go before those of `throttle`, which may
    /// limit the same senders again.
    pub(super) unthrottle: BTreeSet<FederateId>,
    /// The bytes to add to each throttled sender's allowance.
    pub(super) throttle: BTreeMap<FederateId, u64>,
    pub(super) overloaded: BTreeSet<FederateId>,
    /// The body of the latest `Labels` frame.
    pub(super) labels: Option<Vec<u8>>,
    /// The counts of a `Dropped` frame.
    pub(super) dropped: Option<[u32; 2]>,
}

impl PendingControl {
    /// Passes each frame to `write`. Interest goes before `Watched` and `Sync` frames, because the
    /// peer takes those to mean that all earlier interest has arrived. A ping reports
    /// `round_trip`.
    pub(super) fn encode(
        self,
        round_trip: Option<Duration>,
        window: &mut ReceiveWindow,
        counters: &mut Counters,
        mut write: impl FnMut(Signal<'_>),
    ) {
        // Throttles go before credit. Otherwise the peer would believe for a moment that messages
        // which are being held had been forwarded.
        self.unthrottle.into_iter().map(Signal::Unthrottle).for_each(&mut write);
        for (sender, bytes) in self.throttle {
            write(Signal::Throttle(sender, bytes));
        }
        self.overloaded.into_iter().map(Signal::Overloaded).for_each(&mut write);
        if self.credit {
            write(Signal::Credit(window.report()));
        }
        if let Some(token) = self.ping {
            write(Signal::Ping(token, round_trip));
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
        self.labels.iter().for_each(|body| write(Signal::Labels(body)));
        if let Some([full, replaced]) = self.dropped {
            write(Signal::Dropped(full, replaced));
        }
        self.watch.into_iter().map(Signal::Watch).for_each(&mut write);
        self.watched.into_iter().map(Signal::Watched).for_each(&mut write);
        // The in-order request goes first. The answer to the immediate request then proves that a
        // federate has queued its in-order answer.
        for mode in [SyncMode::InOrder, SyncMode::Immediate] {
            if let Some(id) = self.sync[mode as usize] {
                write(Signal::Sync(mode, id));
            }
        }
        if let Some(id) = self.synced {
            write(Signal::Synced(SyncMode::Immediate, id));
        }
    }
}
