//! The protocol state of each peer: how far it lets this federate's time advance, and which queries
//! it has answered.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use fedmesh_interest::{Interest, Topic};
use fedmesh_pipes::FederateId;
use foldhash::HashMap;

use crate::{Member, Time};

/// When a peer has more unanswered queries than this, the two oldest are merged into one.
const MAX_UNANSWERED_QUERIES: usize = 256;

/// Every known federate. That includes this federate, which processes its own notices in the same
/// way as those of others.
#[derive(Default)]
pub(crate) struct Peers(HashMap<FederateId, Peer>);

pub(crate) struct Peer {
    pub(crate) member: Member,
    /// True between the connection's `Joined` and `Left` events for the peer.
    pub(crate) is_present: bool,
    /// True if the peer's hello has arrived since it last joined. Until then its objects are
    /// ignored.
    pub(crate) has_sent_hello: bool,
    /// True if the peer has replied to this federate's hello. Until then the peer may not know of
    /// this federate, and may advance its time without waiting.
    pub(crate) has_replied: bool,
    /// The peer will send nothing with an earlier timestamp. `None` unless both federates are on
    /// logical time.
    pub(crate) lower_bound: Option<Time>,
    /// The time at which the peer's latest notice takes effect.
    pub(crate) latest: Time,
    /// The number and the cells of each query that the peer has not answered, oldest first.
    unanswered: VecDeque<(u64, Arc<Interest>)>,
    /// The number of `State` notices that remain of the answer that the peer is sending.
    pub(crate) states_due: u64,
    /// The serials of the peer's objects whose replicas lie only in unconfirmed cells. A replica is
    /// removed unless the peer's answer includes it.
    pub(crate) unconfirmed: BTreeSet<u64>,
}

/// Whether this federate receives all of one peer's notices about an object in given cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum CellStatus {
    /// This federate subscribes to none of the cells.
    Unwanted,
    /// This federate subscribes to a cell, but the peer has not answered the query for it. Some of
    /// the peer's notices may have been missed.
    Unconfirmed,
    /// The peer has answered for a subscribed cell, so every later notice about the object arrives.
    Confirmed,
}

impl Peers {
    pub(crate) fn join(&mut self, member: Member) -> &mut Peer {
        let peer = self.0.entry(member.id()).or_insert_with(|| Peer {
            member,
            is_present: true,
            has_sent_hello: false,
            has_replied: false,
            lower_bound: None,
            latest: Time::ZERO,
            unanswered: VecDeque::new(),
            states_due: 0,
            unconfirmed: BTreeSet::new(),
        });
        peer.is_present = true;
        peer
    }

    /// Forgets a peer whose departure took effect at `left`, unless it has joined again since.
    pub(crate) fn forget(&mut self, id: FederateId, left: Time) {
        if self.0.get(&id).is_some_and(|peer| !peer.is_present && peer.latest <= left) {
            self.0.remove(&id);
        }
    }

    pub(crate) fn get(&mut self, id: FederateId) -> Option<&mut Peer> {
        self.0.get_mut(&id)
    }

    /// Returns the peers whose hello has arrived, and this federate itself.
    pub(crate) fn introduced(&mut self) -> impl Iterator<Item = &mut Peer> {
        self.0.values_mut().filter(|peer| peer.has_sent_hello)
    }

    /// Returns the peers that constrain this federate's logical time, with their lower bounds.
    pub(crate) fn lower_bounds(&self) -> impl Iterator<Item = (Time, &Member)> {
        self.0.values().filter_map(|peer| Some((peer.lower_bound?, &peer.member)))
    }
}

impl Peer {
    pub(crate) fn record_query(&mut self, query: u64, cells: Arc<Interest>) {
        self.unanswered.push_back((query, cells));
        if self.unanswered.len() > MAX_UNANSWERED_QUERIES
            && let Some((_, oldest)) = self.unanswered.pop_front()
        {
            let next = Arc::make_mut(&mut self.unanswered[0].1);
            oldest.iter().for_each(|(topic, cells)| _ = next.add(topic, cells.clone()));
        }
    }

    pub(crate) fn record_answer(&mut self, query: u64, states: u64) {
        self.unanswered.retain(|&(asked, _)| asked > query);
        self.states_due = states;
    }

    /// Returns the best status among an object's `cells`. `wanted` is this federate's interest.
    pub(crate) fn cell_status(&self, wanted: &Interest, topic: Topic, cells: &[u32]) -> CellStatus {
        let of_cell = |address| match wanted.matches(address) {
            false => CellStatus::Unwanted,
            true if self.unanswered.iter().any(|(_, asked)| asked.matches(address)) => {
                CellStatus::Unconfirmed
            }
            true => CellStatus::Confirmed,
        };
        match cells.iter().map(|&cell| of_cell(topic.cell(cell))).max() {
            // Whether a notice in an unconfirmed cell arrives depends on network timing. Logical
            // time must be repeatable, so it ignores such notices.
            Some(CellStatus::Unconfirmed) if self.lower_bound.is_some() => CellStatus::Unwanted,
            status => status.unwrap_or(CellStatus::Unwanted),
        }
    }
}
