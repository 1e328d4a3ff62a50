//! The other federates of this layer: how far each lets our time go, and what each has answered.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use fedmesh_interest::{Interest, Topic};
use fedmesh_pipes::FederateId;
use foldhash::HashMap;

use crate::{Member, Time};

/// Beyond this, the oldest queries that a peer has not answered count as one.
const MOST_UNANSWERED: usize = 256;

/// This federate is among them, and hears its own notices as it does any other's.
#[derive(Default)]
pub(crate) struct Peers(HashMap<FederateId, Peer>);

pub(crate) struct Peer {
    pub(crate) member: Member,
    pub(crate) is_present: bool,
    /// Whether its hello has come since it last joined. Until then we ignore its objects.
    pub(crate) is_met: bool,
    /// Whether it has replied to us. Until then it may not know of us, and so may run on.
    pub(crate) has_replied: bool,
    /// If both of us are on logical time, it will send nothing for a time before this.
    pub(crate) promise: Option<Time>,
    /// The time at which its latest notice takes effect.
    pub(crate) latest: Time,
    unanswered: VecDeque<(u64, Arc<Interest>)>,
    /// How many states are still to come of the answer that it is giving.
    pub(crate) states_due: u64,
    /// The serials of its objects that we hold in no cell that it has answered for.
    pub(crate) doubtful: BTreeSet<u64>,
}

/// What we can make of a notice from one peer about an object in certain cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Standing {
    /// We listen in none of them.
    Unwanted,
    /// We listen, but it has not answered yet. Its notices may still have gaps.
    Doubtful,
    /// We will hear all that happens to the object.
    Sound,
}

impl Peers {
    pub(crate) fn join(&mut self, member: Member) -> &mut Peer {
        let peer = self.0.entry(member.id()).or_insert_with(|| Peer {
            member,
            is_present: true,
            is_met: false,
            has_replied: false,
            promise: None,
            latest: Time::ZERO,
            unanswered: VecDeque::new(),
            states_due: 0,
            doubtful: BTreeSet::new(),
        });
        peer.is_present = true;
        peer
    }

    /// Forgets one that has left, unless it has been back since.
    pub(crate) fn forget(&mut self, id: FederateId, left: Time) {
        if self.0.get(&id).is_some_and(|peer| !peer.is_present && peer.latest <= left) {
            self.0.remove(&id);
        }
    }

    pub(crate) fn get(&mut self, id: FederateId) -> Option<&mut Peer> {
        self.0.get_mut(&id)
    }

    pub(crate) fn met(&mut self) -> impl Iterator<Item = &mut Peer> {
        self.0.values_mut().filter(|peer| peer.is_met)
    }

    /// Those that hold back our logical time, with their promises.
    pub(crate) fn promises(&self) -> impl Iterator<Item = (Time, &Member)> {
        self.0.values().filter_map(|peer| Some((peer.promise?, &peer.member)))
    }
}

impl Peer {
    pub(crate) fn ask(&mut self, query: u64, cells: Arc<Interest>) {
        self.unanswered.push_back((query, cells));
        if self.unanswered.len() > MOST_UNANSWERED
            && let Some((_, oldest)) = self.unanswered.pop_front()
        {
            let next = Arc::make_mut(&mut self.unanswered[0].1);
            oldest.iter().for_each(|(topic, cells)| _ = next.add(topic, cells.clone()));
        }
    }

    pub(crate) fn note_answer(&mut self, query: u64, states: u64) {
        self.unanswered.retain(|&(asked, _)| asked > query);
        self.states_due = states;
    }

    pub(crate) fn standing(&self, wanted: &Interest, topic: Topic, cells: &[u32]) -> Standing {
        let of_cell = |address| match wanted.matches(address) {
            false => Standing::Unwanted,
            true if self.unanswered.iter().any(|(_, asked)| asked.matches(address)) => {
                Standing::Doubtful
            }
            true => Standing::Sound,
        };
        match cells.iter().map(|&cell| of_cell(topic.cell(cell))).max() {
            // Whether such a notice reaches us is a race, which logical time must not depend on.
            Some(Standing::Doubtful) if self.promise.is_some() => Standing::Unwanted,
            standing => standing.unwrap_or(Standing::Unwanted),
        }
    }
}
