//! Processes one instant, which is everything that is due at one timestamp: applies the received
//! notices that take effect, sends the notices that are due, and produces the events.

use std::sync::Arc;

use fedmesh_interest::Topic;

use super::Engine;
use super::inbox::Incoming;
use crate::objects::object::Record;
use crate::objects::placement::CellList;
use crate::protocol::notice::Notice;
use crate::protocol::peers::CellStatus;
use crate::protocol::sender::NonBlockingSender;
use crate::subscriptions::view::Output;
use crate::{Event, Interaction, Member, Object, ObjectId, Removal, Time, Value};

impl<S: NonBlockingSender> Engine<S> {
    pub(super) fn process_instant(&mut self, due: Time) {
        // A federate that joins late may have notices from before its start time.
        let time = due.max(self.clock.reached());
        self.clock.advance_to(time);
        let mut incoming = self.inbox.take(due);
        // Interactions and proposals stay in `incoming`, because their events follow the events
        // about objects.
        let is_about_objects = |incoming: &mut Incoming| {
            !matches!(incoming.notice, Notice::Interaction { .. } | Notice::Proposal { .. })
        };
        let (mut departures, mut queries, mut was_removal) = (Vec::new(), Vec::new(), None);
        for Incoming { from, notice, .. } in incoming.extract_if(.., is_about_objects) {
            // In real time, notices share an instant only because they were read together. Produce
            // the events so far at each switch between updates and removals. Otherwise a removal
            // could hide an object's last values, or come after later updates.
            let is_removal = matches!(notice, Notice::Deleted { .. } | Notice::Left(_));
            if was_removal.replace(is_removal) == Some(!is_removal) && !self.clock.is_logical() {
                self.update_view(time);
            }
            if let Notice::Left(reason) = notice {
                departures.push((from.clone(), reason));
            }
            let outcome = match notice {
                Notice::Query { number, interest } => {
                    self.collect_query(&mut queries, (from.id(), number), &interest)
                }
                notice => self.apply(&from, notice),
            };
            if outcome.is_none() {
                self.count_unreadable(from.id());
            }
        }
        queries.into_iter().for_each(|query| self.answer(query, time));
        self.publish(time);
        self.update_view(time);
        for Incoming { from, notice, .. } in incoming {
            if self.apply(&from, notice).is_none() {
                self.count_unreadable(from.id());
            }
        }
        for (federate, reason) in departures {
            self.peers.forget(federate.id(), time);
            self.events.extend(reason.map(|reason| Event::Left { time, federate, reason }));
        }
    }

    pub(super) fn update_view(&mut self, time: Time) {
        let output =
            Output { me: self.me.id(), events: &mut self.events, directory: &mut self.directory };
        self.view.update(time, &self.clock, &self.classes, output);
    }

    /// Applies one notice. Returns `None` if the notice contradicts an earlier one, or needs the
    /// state of a peer that is no longer known.
    fn apply(&mut self, from: &Member, notice: Notice) -> Option<()> {
        let owner = from.id();
        match notice {
            Notice::Answer { query, states } => {
                self.peers.get(owner)?.record_answer(query, states);
                if states == 0 {
                    self.drop_unconfirmed(owner);
                }
            }
            Notice::State { class, cells, record } => {
                let outcome = self.apply_state(from, class, cells, record);
                if self.peers.get(owner)?.record_state() {
                    self.drop_unconfirmed(owner);
                }
                outcome?;
            }
            Notice::Change { class, serial, values } => {
                self.apply_change(ObjectId { owner, serial }, class, values)?
            }
            Notice::Deleted { serial } => {
                self.peers.get(owner)?.confirm(serial);
                let key = self.view.replicas.key_of(ObjectId { owner, serial });
                key.into_iter()
                    .for_each(|key| self.view.replicas.mark_removed(key, Removal::Deleted));
            }
            Notice::Left(_) => {
                let keys = self.view.replicas.owned_by(owner);
                keys.into_iter()
                    .for_each(|key| self.view.replicas.mark_removed(key, Removal::OwnerLeft));
            }
            Notice::Proposal { serial, attribute, value } => {
                self.apply_proposal(from, serial, attribute, value)?
            }
            Notice::Interaction { class, region, values, .. } => {
                self.apply_interaction(from, class, &region, values)?
            }
            Notice::Hello { .. } | Notice::NullMessage | Notice::Query { .. } => {}
        }
        Some(())
    }

    fn apply_state(
        &mut self,
        from: &Member,
        class: u64,
        cells: CellList,
        record: Arc<Record>,
    ) -> Option<()> {
        let class = self.classes.by_topic(Topic::from_bits(class))?.clone();
        let peer = self.peers.get(from.id())?;
        let status = peer.cell_status(
            self.view.subscriptions.wanted_cells.interest(),
            class.topic(),
            &cells,
        );
        let object = Object { class, owner: from.clone(), record };
        peer.confirm(object.record.serial);
        // A state may always update an existing replica. It creates one only in a confirmed cell: a
        // subscribed cell for which the owner has answered this federate's query.
        if status == CellStatus::Confirmed {
            self.view.replicas.put(object, cells)?;
        } else if self.view.replicas.key_of(object.id()).is_some() {
            let key = self.view.replicas.put(object, cells)?;
            self.check_cell_status(key);
        }
        Some(())
    }

    fn apply_change(
        &mut self,
        id: ObjectId,
        class: u64,
        values: Vec<(usize, Value)>,
    ) -> Option<()> {
        let Some(key) = self.view.replicas.key_of(id) else { return Some(()) };
        let object = &self.view.replicas[key].object;
        (object.class.topic().to_bits() == class).then_some(())?;
        let mut record = Record::clone(&object.record);
        for (attribute, value) in values {
            record.values[attribute] = Some(value);
        }
        self.view.replicas.change(key, Arc::new(record));
        Some(())
    }

    fn apply_proposal(
        &mut self,
        by: &Member,
        serial: u64,
        attribute: usize,
        value: Value,
    ) -> Option<()> {
        let id = ObjectId { owner: self.me.id(), serial };
        // The object may have been deleted while the proposal was in transit.
        let Some(object) = self.directory.get(id) else { return Some(()) };
        let attribute = object.class.attributes().get(attribute)?.0.clone();
        let object = self.set(id, &attribute, value).ok()?;
        self.events.push_back(Event::Proposed {
            time: self.clock.reached(),
            by: by.clone(),
            object,
            attribute,
        });
        Some(())
    }

    fn apply_interaction(
        &mut self,
        sender: &Member,
        class: u64,
        region: &[u8],
        values: Box<[Option<Value>]>,
    ) -> Option<()> {
        let class = self.classes.by_topic(Topic::from_bits(class))?.clone();
        let (time, address) =
            (self.clock.reached(), class.topic().cell(0).with_region_bytes(region));
        let named = class.attributes().iter().zip(values);
        let interaction = Arc::new(Interaction {
            class: class.name().to_owned(),
            parameters: named
                .filter_map(|((name, _), value)| Some((name.clone(), value?)))
                .collect(),
            region: class
                .space()
                .map(|space| space.region_of(address).unwrap_or_else(|| space.nowhere())),
            time: None,
        });
        for subscription in
            self.view.matching_subscriptions(&class, &interaction, sender.id(), time)
        {
            let (sender, interaction) = (sender.clone(), interaction.clone());
            self.events.push_back(Event::Interaction { time, subscription, sender, interaction });
        }
        Some(())
    }
}
