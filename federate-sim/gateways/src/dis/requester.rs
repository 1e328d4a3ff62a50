//! Asks the other gateways for the entities that this site has missed.
//!
//! A question goes once the site's subscriptions are in force, so whatever an entity says later
//! comes by itself. That may overtake the answer, which is then dropped.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use fedmesh_interest::{Address, Cells};
use fedmesh_pipes::{FederateId, Sender, SyncId};
use foldhash::HashMap;

use super::control::{self, ALL_GATEWAYS};
use super::entities::{LIFETIME, MOST_ENTITIES, subject_of};
use super::pdu::{EntityId, Pdu};
use super::pdu_types::Role;

#[derive(Debug)]
pub(super) struct Asking {
    /// Tokens count microseconds from here.
    epoch: Instant,
    /// When each federate came within reach.
    present: HashMap<FederateId, Instant>,
    waiting: Needs,
    syncing: Option<(SyncId, Needs)>,
    /// When each remote entity last sent its whole state, or ended.
    heard: HashMap<EntityId, Instant>,
    /// Those that we have had only in answers.
    answered: HashMap<EntityId, Instant>,
}

#[derive(Debug, Default)]
struct Needs {
    /// Federates that may be gateways, and whether to greet them.
    newcomers: BTreeMap<FederateId, bool>,
    gained: Cells,
}

pub(super) struct Question {
    pub(super) to: Address<'static>,
    pub(super) token: u64,
    pub(super) is_greeting: bool,
    pub(super) places: Cells,
}

impl Asking {
    pub(super) fn new(epoch: Instant) -> Self {
        let (present, heard, answered) = Default::default();
        Self { epoch, present, waiting: Needs::default(), syncing: None, heard, answered }
    }

    /// A question to a federate that is no gateway is squelched.
    pub(super) fn note_joined(&mut self, federate: FederateId, now: Instant) {
        self.present.insert(federate, now);
        self.waiting.newcomers.insert(federate, true);
    }

    /// The two directions between sites may come up at different times.
    pub(super) fn note_greeting(&mut self, gateway: FederateId) {
        self.waiting.newcomers.entry(gateway).or_default();
    }

    pub(super) fn note_left(&mut self, federate: FederateId) {
        self.present.remove(&federate);
        self.waiting.newcomers.remove(&federate);
    }

    pub(super) fn note_gained(&mut self, places: &Cells) {
        self.waiting.gained.add(places);
    }

    pub(super) fn note_heard(&mut self, pdu: Pdu<'_>, now: Instant) {
        let is_final_word = pdu.kind().role == Role::State || pdu.is_deactivation();
        if let Some(id) = subject_of(pdu).filter(|_| is_final_word)
            && (self.heard.len() < MOST_ENTITIES || self.heard.contains_key(&id))
        {
            self.heard.insert(id, now);
        }
    }

    pub(super) fn note_answered(&mut self, pdu: Pdu<'_>, now: Instant) {
        let id = subject_of(pdu).filter(|_| self.answered.len() < MOST_ENTITIES);
        self.answered.extend(id.map(|id| (id, now)));
    }

    /// Tells whether the entity was known as another site's.
    pub(super) fn forget(&mut self, id: EntityId) -> bool {
        self.heard.remove(&id).or(self.answered.remove(&id)).is_some()
    }

    /// Whether the LAN has had this PDU or a later one since the question.
    pub(super) fn is_outdated(&self, answer: Pdu<'_>, token: u64) -> bool {
        let heard_at = subject_of(answer).and_then(|id| self.heard.get(&id));
        heard_at.is_some_and(|&at| at - self.epoch >= Duration::from_micros(token))
    }

    /// Starts a sync if there is something to ask, and none is under way.
    pub(super) fn prepare(&mut self, pipe: &Sender) {
        let has_needs = !(self.waiting.newcomers.is_empty() && self.waiting.gained.is_empty());
        if has_needs && self.syncing.is_none() {
            self.syncing = Some((pipe.start_sync(), std::mem::take(&mut self.waiting)));
        }
    }

    /// The questions that have waited for a sync. `places` is where the site listens now.
    pub(super) fn questions(
        &mut self,
        synced: SyncId,
        places: &Cells,
        now: Instant,
    ) -> Vec<Question> {
        let Some((_, Needs { newcomers, mut gained })) =
            self.syncing.take_if(|(id, _)| *id <= synced)
        else {
            return Vec::new();
        };
        let question = |to, since: Instant, is_greeting, places| Question {
            to,
            token: (since - self.epoch).as_micros() as u64,
            is_greeting,
            places,
        };
        gained.keep(places);
        let all = control::TOPIC.cell(ALL_GATEWAYS);
        let moved = (!gained.is_empty()).then(|| question(all, now, false, gained));
        let of_newcomer = |(id, greets)| {
            Some(question(control::address_of(id), *self.present.get(&id)?, greets, places.clone()))
        };
        newcomers.into_iter().filter_map(of_newcomer).chain(moved).collect()
    }

    pub(super) fn expire(&mut self, now: Instant) {
        for known in [&mut self.heard, &mut self.answered] {
            known.retain(|_, heard_at| now - *heard_at <= LIFETIME);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::pdu::tests::pdu;
    use super::*;

    #[test]
    fn an_answer_is_outdated_only_by_a_whole_state_that_came_after_the_question() {
        let (epoch, [state, update]) = (Instant::now(), [pdu(1, 144), pdu(67, 72)]);
        let [state, update] = [&state, &update].map(|bytes| Pdu::whole(bytes).unwrap());
        let (mut asking, at) = (Asking::new(epoch), |micros| epoch + Duration::from_micros(micros));
        asking.note_heard(state, at(10));
        asking.note_heard(update, at(30));
        assert!(!asking.is_outdated(state, 20));
        asking.note_heard(state, at(40));
        assert!(asking.is_outdated(state, 20) && asking.is_outdated(update, 20));
    }
}
