//! Tracks the other DIS gateways in the federation.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use fedmesh_pipes::FederateId;

use super::Settings;

/// How long the source addresses of a departed gateway are remembered. The gateway may only have
/// lost its link, and may still be sending to its LAN.
const DEPARTED_LIFETIME: Duration = Duration::from_secs(300);
const MAX_DEPARTED_SOURCES: usize = 256;
/// How long to wait for the other gateways to return, after this gateway has reconnected.
const RETURN_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug, Default)]
pub(super) struct PeerGateways {
    present: BTreeMap<FederateId, PeerGateway>,
    departed: VecDeque<(SocketAddr, Instant)>,
    /// The gateways that were present when this gateway's link broke and have not yet returned, and
    /// the last time at which the link was seen to be down.
    awaited: Option<(BTreeSet<FederateId>, Instant)>,
}

#[derive(Debug, Default)]
struct PeerGateway {
    /// The source addresses of the datagrams that the gateway sends to its LAN.
    sources: Vec<SocketAddr>,
    /// The token of the last catch-up request that the peer addressed to the local gateway alone.
    token: Option<u64>,
}

impl PeerGateways {
    pub(super) fn note_sources(&mut self, gateway: FederateId, mut sources: Vec<SocketAddr>) {
        sources.truncate(Settings::MAX_SEND_ADDRESSES);
        self.present.entry(gateway).or_default().sources = sources;
    }

    /// Records a request addressed to this gateway alone, which shows that the requester's
    /// subscriptions are in force. Returns false if `token` is the same as in the requester's
    /// previous direct request.
    pub(super) fn note_direct_request(&mut self, gateway: FederateId, token: u64) -> bool {
        self.awaited.iter_mut().for_each(|(awaited, _)| _ = awaited.remove(&gateway));
        self.present.entry(gateway).or_default().token.replace(token) != Some(token)
    }

    /// Records that a federate has left. Returns true if the federate was a gateway.
    pub(super) fn note_left(&mut self, federate: FederateId, now: Instant) -> bool {
        let Some(peer) = self.present.remove(&federate) else { return false };
        self.departed.extend(peer.sources.into_iter().map(|source| (source, now)));
        self.departed.drain(..self.departed.len().saturating_sub(MAX_DEPARTED_SOURCES));
        true
    }

    pub(super) fn note_disconnected(&mut self, now: Instant) {
        self.awaited.get_or_insert((BTreeSet::new(), now)).0.extend(self.present.keys());
    }

    /// Returns true if this gateway has lost its link and is still waiting for other gateways to
    /// return, so that a message sent now would miss them. The wait ends when all have returned, or
    /// `RETURN_TIMEOUT` after the last call at which `is_linked` returned false.
    pub(super) fn are_awaited(&mut self, is_linked: impl FnOnce() -> bool, now: Instant) -> bool {
        if let Some((_, down_at)) = self.awaited.as_mut().filter(|_| !is_linked()) {
            *down_at = now;
        }
        self.awaited
            .take_if(|(awaited, down_at)| awaited.is_empty() || now - *down_at > RETURN_TIMEOUT);
        self.awaited.is_some()
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = &SocketAddr> {
        let present = self.present.values().flat_map(|peer| &peer.sources);
        present.chain(self.departed.iter().map(|(source, _)| source))
    }

    pub(super) fn expire(&mut self, now: Instant) {
        self.departed.retain(|&(_, left_at)| now - left_at <= DEPARTED_LIFETIME);
    }
}
