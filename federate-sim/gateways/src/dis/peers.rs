//! The other gateways of the federation.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use fedmesh_pipes::FederateId;

use super::Settings;

/// One that has left may only have lost its link, and go on sending to its LAN.
const REMEMBER_FOR: Duration = Duration::from_secs(300);
const MOST_REMEMBERED: usize = 256;
/// How long after our link is back the others have to come back too.
const AWAIT_FOR: Duration = Duration::from_secs(10);

#[derive(Debug, Default)]
pub(super) struct Others {
    present: BTreeMap<FederateId, Other>,
    departed: VecDeque<(SocketAddr, Instant)>,
    /// Those that were there when our link broke, and when it was last seen down.
    awaited: Option<(BTreeSet<FederateId>, Instant)>,
}

#[derive(Debug, Default)]
struct Other {
    /// Where its datagrams come from.
    sources: Vec<SocketAddr>,
    /// That of the last question that it has put to us alone.
    token: Option<u64>,
}

impl Others {
    pub(super) fn note_sources(&mut self, gateway: FederateId, mut sources: Vec<SocketAddr>) {
        sources.truncate(Settings::MOST_ADDRESSES);
        self.present.entry(gateway).or_default().sources = sources;
    }

    /// Notes a question to us alone, which shows that its asker's subscriptions are in force.
    pub(super) fn is_new_question(&mut self, gateway: FederateId, token: u64) -> bool {
        self.awaited.iter_mut().for_each(|(awaited, _)| _ = awaited.remove(&gateway));
        self.present.entry(gateway).or_default().token.replace(token) != Some(token)
    }

    /// Tells whether it was a gateway.
    pub(super) fn note_left(&mut self, federate: FederateId, now: Instant) -> bool {
        let Some(other) = self.present.remove(&federate) else { return false };
        self.departed.extend(other.sources.into_iter().map(|source| (source, now)));
        self.departed.drain(..self.departed.len().saturating_sub(MOST_REMEMBERED));
        true
    }

    pub(super) fn note_disconnected(&mut self, now: Instant) {
        self.awaited.get_or_insert((BTreeSet::new(), now)).0.extend(self.present.keys());
    }

    /// Whether what is sent now would miss a gateway that will probably be back.
    pub(super) fn are_awaited(&mut self, is_linked: impl FnOnce() -> bool, now: Instant) -> bool {
        if let Some((_, down_at)) = self.awaited.as_mut().filter(|_| !is_linked()) {
            *down_at = now;
        }
        self.awaited.take_if(|(awaited, down_at)| awaited.is_empty() || now - *down_at > AWAIT_FOR);
        self.awaited.is_some()
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = &SocketAddr> {
        let present = self.present.values().flat_map(|other| &other.sources);
        present.chain(self.departed.iter().map(|(source, _)| source))
    }

    pub(super) fn expire(&mut self, now: Instant) {
        self.departed.retain(|&(_, left_at)| now - left_at <= REMEMBER_FOR);
    }
}
