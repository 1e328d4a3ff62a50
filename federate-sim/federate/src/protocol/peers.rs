//! The protocol state of each peer: how far it lets this federate's time advance, and which queries
//! it has answered.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use fedmesh_interest::{Interest, Topic};
use fedmesh_pipes::FederateId;
use foldhash::HashMap;

use crate::{Member, Time};

/// When a peer has more unanswered queries than this, the two oldest are merged into one, so that
/// the list stays bounded even if the peer never answers.
const MAX_UNANSWERED_QUERIES: usize = 256;

/// Every known federate. That includes this federate, which processes its own notices in the same
/// way as those of others.
pub(crate) struct Peers {
    by_id: HashMap<FederateId, Peer>,
    /// The latest time in any hello from a peer on logical time. A joining federate starts there.
    latest_hello: Time,
}

pub(crate) struct Peer {
    member: Member,
    /// True between the connection's `Joined` and `Left` events for the peer.
    is_present: bool,
    /// True if this federate lost its own link while the peer was present, and the peer has not
    /// joined since. The peer's `lower_bound` then outlasts its departure.
    is_cut_off: bool,
    /// True if the peer's hello has arrived since it last joined. Until then its objects are
    /// ignored.
    has_sent_hello: bool,
    /// True if the peer has replied to this federate's hello. Until then the peer may not know of
    /// this federate, and may advance its time without waiting.
    has_replied: bool,
    /// The peer will send nothing more that takes effect before this time. `None` unless both
    /// federates are on logical time.
    lower_bound: Option<Time>,
    /// The time at which the peer's latest notice, or its departure, takes effect. Hellos, null
    /// messages, queries and postdated interactions do not count.
    latest: Time,
    /// The number and the cells of each query that the peer has not answered, oldest first.
    unanswered: VecDeque<(u64, Arc<Interest>)>,
    /// The number of `State` notices that remain of the answer that the peer is sending.
    states_due: u64,
    /// The serial numbers of the peer's objects whose replicas lie only in cells that are
    /// [`CellStatus::Unconfirmed`]. Each replica is removed unless the peer's answer includes it.
    unconfirmed: BTreeSet<u64>,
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
    pub(crate) fn new(me: Member) -> Self {
        let mut peers = Self { by_id: HashMap::default(), latest_hello: Time::ZERO };
        peers.join(me).has_sent_hello = true;
        peers
    }

    pub(crate) fn latest_hello(&self) -> Time {
        self.latest_hello
    }

    pub(crate) fn record_hello_time(&mut self, time: Time) {
        self.latest_hello = self.latest_hello.max(time);
    }

    /// Counts the peers on logical time that have replied to this federate's hello.
    pub(crate) fn replied_on_logical_time(&self) -> usize {
        self.by_id.values().filter(|peer| peer.is_on_logical_time() && peer.has_replied).count()
    }

    pub(crate) fn join(&mut self, member: Member) -> &mut Peer {
        let peer = self.by_id.entry(member.id()).or_insert_with(|| Peer {
            member,
            is_present: true,
            is_cut_off: false,
            has_sent_hello: false,
            has_replied: false,
            lower_bound: None,
            latest: Time::ZERO,
            unanswered: VecDeque::new(),
            states_due: 0,
            unconfirmed: BTreeSet::new(),
        });
        (peer.is_present, peer.is_cut_off) = (true, false);
        peer
    }

    pub(crate) fn mark_all_cut_off(&mut self) {
        let constraining = self.by_id.values_mut().filter(|peer| peer.is_on_logical_time());
        constraining.for_each(|peer| peer.is_cut_off = true);
    }

    pub(crate) fn has_cut_off(&self) -> bool {
        self.by_id.values().any(|peer| peer.is_cut_off)
    }

    /// Drops the lower bounds of the peers that have not joined since this federate lost its link.
    pub(crate) fn release_cut_off(&mut self) {
        for peer in self.by_id.values_mut().filter(|peer| peer.is_cut_off) {
            (peer.is_cut_off, peer.lower_bound) = (false, None);
        }
    }

    /// Forgets a peer whose departure took effect at `left`, unless it has joined again since.
    pub(crate) fn forget(&mut self, id: FederateId, left: Time) {
        if self.by_id.get(&id).is_some_and(|peer| !peer.is_present && peer.latest <= left) {
            self.by_id.remove(&id);
        }
    }

    pub(crate) fn get(&mut self, id: FederateId) -> Option<&mut Peer> {
        self.by_id.get_mut(&id)
    }

    /// Returns the peers whose hello has arrived, and this federate itself.
    pub(crate) fn introduced(&mut self) -> impl Iterator<Item = &mut Peer> {
        self.by_id.values_mut().filter(|peer| peer.has_sent_hello)
    }

    /// Returns the peers that constrain this federate's logical time, with their lower bounds.
    pub(crate) fn lower_bounds(&self) -> impl Iterator<Item = (Time, &Member)> {
        self.by_id.values().filter_map(|peer| Some((peer.lower_bound?, &peer.member)))
    }
}

impl Peer {
    pub(crate) fn member(&self) -> &Member {
        &self.member
    }

    pub(crate) fn has_sent_hello(&self) -> bool {
        self.has_sent_hello
    }

    /// Returns true if both the peer and this federate are on logical time.
    pub(crate) fn is_on_logical_time(&self) -> bool {
        self.lower_bound.is_some()
    }

    pub(crate) fn latest(&self) -> Time {
        self.latest
    }

    /// Records a hello, which sets a `lower_bound` if both federates are on logical time. Returns
    /// true if this is the peer's first hello since it joined.
    pub(crate) fn record_hello(&mut self, is_reply: bool, lower_bound: Option<Time>) -> bool {
        self.has_replied |= is_reply;
        self.lower_bound = self.lower_bound.max(lower_bound);
        !std::mem::replace(&mut self.has_sent_hello, true)
    }

    pub(crate) fn record_null_message(&mut self, lower_bound: Time) {
        self.lower_bound = self.lower_bound.map(|known| known.max(lower_bound));
    }

    /// Records and returns the time at which the peer's next notice takes effect: `due`, or the
    /// time of the previous notice if that is later.
    pub(crate) fn keep_in_order(&mut self, due: Time) -> Time {
        self.latest = self.latest.max(due);
        self.latest
    }

    /// Records that the peer has left, and returns the time at which its departure takes effect.
    pub(crate) fn record_departure(&mut self, arrival: Time) -> Time {
        (self.is_present, self.has_sent_hello, self.has_replied) = (false, false, false);
        let lower_bound = self.lower_bound.unwrap_or(arrival);
        self.lower_bound.take_if(|_| !self.is_cut_off);
        self.keep_in_order(lower_bound.max(arrival))
    }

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

    /// Counts a `State` notice. Returns true if it is the last one of an answer.
    pub(crate) fn record_state(&mut self) -> bool {
        let is_last = self.states_due == 1;
        self.states_due = self.states_due.saturating_sub(1);
        is_last
    }

    /// Records that the peer's answer must include this object, for its replica to be kept.
    pub(crate) fn await_confirmation(&mut self, serial: u64) {
        self.unconfirmed.insert(serial);
    }

    pub(crate) fn confirm(&mut self, serial: u64) {
        self.unconfirmed.remove(&serial);
    }

    pub(crate) fn take_unconfirmed(&mut self) -> BTreeSet<u64> {
        std::mem::take(&mut self.unconfirmed)
    }

    /// Returns `Confirmed` if any of an object's `cells` is confirmed, or else `Unconfirmed` if any
    /// is subscribed. `wanted` is this federate's interest. If both federates are on logical time,
    /// `Unconfirmed` is reported as `Unwanted`.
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
