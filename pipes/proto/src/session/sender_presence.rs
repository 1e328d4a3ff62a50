//! Provides [`Presence::Senders`](crate::Presence::Senders) where the router does not.
//!
//! That is the case with a router of an older release, and in a session with two paths, whose merge
//! needs to hear of every sender as soon as it joins.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};

use super::senders::MAX_ABSENT_SENDERS;
use crate::{Event, FederateId, Member};

/// Holds back each `Joined` until that federate's first message.
#[derive(Debug, Default)]
pub(super) struct SenderPresence {
    /// The federates that have joined. The value is `Some` while the `Joined` is held back.
    present: HashMap<FederateId, Option<Member>>,
    /// Absent federates whose best-effort messages have arrived, perhaps ahead of their `Joined`.
    heard_early: HashSet<FederateId>,
    /// True while the router reports every federate, so that a new `Joined` must be held back.
    pub(super) is_needed: bool,
    held_back: usize,
}

impl SenderPresence {
    /// Returns true if messages must pass through [`next_event`](Self::next_event).
    pub(super) fn is_active(&self) -> bool {
        self.is_needed || self.held_back > 0
    }

    /// Removes and returns the next event of `events` that the simulator is to see.
    pub(super) fn next_event(&mut self, events: &mut VecDeque<Event>) -> Option<Event> {
        loop {
            match events.pop_front()? {
                Event::Joined(federate) => {
                    let is_shown = self.heard_early.remove(&federate.id) || !self.is_needed;
                    self.present.insert(federate.id, (!is_shown).then(|| federate.clone()));
                    if is_shown {
                        return Some(Event::Joined(federate));
                    }
                    self.held_back += 1;
                }
                Event::Left(federate, reason) => match self.present.remove(&federate.id) {
                    Some(Some(_)) => self.held_back -= 1,
                    _ => return Some(Event::Left(federate, reason)),
                },
                Event::Message(message) => {
                    let Some(federate) = self.on_message(message.sender) else {
                        return Some(Event::Message(message));
                    };
                    events.push_front(Event::Message(message));
                    return Some(Event::Joined(federate));
                }
                other => return Some(other),
            }
        }
    }

    /// Returns the sender if its `Joined` was held back until now.
    fn on_message(&mut self, sender: FederateId) -> Option<Member> {
        let Some(held_back) = self.present.get_mut(&sender) else {
            if self.heard_early.len() >= MAX_ABSENT_SENDERS {
                self.heard_early.clear();
            }
            self.heard_early.insert(sender);
            return None;
        };
        held_back.take().inspect(|_| self.held_back -= 1)
    }
}
