//! Works one instant: the notices that take effect, then those to send, then the events.

use std::sync::Arc;

use fedmesh_interest::{Address, Family, Interest, Topic};
use fedmesh_pipes::FederateId;

use super::receive::Mail;
use super::{Engine, Letter};
use crate::objects::classes::{self, Class};
use crate::objects::object::Record;
use crate::objects::owned::Dispatch;
use crate::objects::placement::CellList;
use crate::protocol::notice::{self, Notice};
use crate::protocol::peers::Standing;
use crate::subscriptions::view::Audience;
use crate::{Error, Event, Interaction, Member, Object, ObjectId, Removal, Time, Value};

impl Engine {
    pub(super) fn work_instant(&mut self, due: Time) {
        // A federate that joins late may have mail from before the time at which it starts.
        let time = due.max(self.clock.reached);
        self.clock.reached = time;
        let mut mail = self.inbox.take(due);
        // What is left are those that become events after the objects' own.
        let about_objects = |mail: &mut Mail| {
            !matches!(mail.notice, Notice::Interaction { .. } | Notice::Proposal { .. })
        };
        let (mut departures, mut was_ending) = (Vec::new(), None);
        for Mail { from, notice, .. } in mail.extract_if(.., about_objects) {
            // In real time, notices share an instant only because they were read together. That must
            // neither hide an object's last values behind its end, nor put that after what followed.
            let is_ending = matches!(notice, Notice::Deleted { .. } | Notice::Left(_));
            if was_ending.replace(is_ending) == Some(!is_ending) && !self.clock.is_logical() {
                self.settle(time);
            }
            if let Notice::Left(reason) = notice {
                departures.push((from.clone(), reason));
            }
            if self.apply(&from, notice, time).is_none() {
                self.note_unreadable(from.id());
            }
        }
        self.publish(time);
        self.settle(time);
        for Mail { from, notice, .. } in mail {
            if self.apply(&from, notice, time).is_none() {
                self.note_unreadable(from.id());
            }
        }
        for (federate, reason) in departures {
            self.peers.forget(federate.id(), time);
            self.events.extend(reason.map(|reason| Event::Left { time, federate, reason }));
        }
    }

    pub(super) fn settle(&mut self, time: Time) {
        let audience =
            Audience { me: self.me.id(), events: &mut self.events, directory: &mut self.directory };
        self.view.settle(time, &self.clock, &self.classes, audience);
    }

    /// Gives `None` for a notice that does not fit our classes.
    fn apply(&mut self, from: &Member, notice: Notice, time: Time) -> Option<()> {
        let owner = from.id();
        match notice {
            Notice::Query { number, interest } => self.answer(owner, number, &interest, time)?,
            Notice::Answer { query, states } => {
                self.peers.get(owner)?.note_answer(query, states);
                if states == 0 {
                    self.drop_unconfirmed(owner);
                }
            }
            Notice::State { class, cells, record } => {
                let outcome = self.take_state(from, class, cells, record);
                let peer = self.peers.get(owner)?;
                let was_last = peer.states_due == 1;
                peer.states_due = peer.states_due.saturating_sub(1);
                if was_last {
                    self.drop_unconfirmed(owner);
                }
                outcome?;
            }
            Notice::Change { serial, values } => {
                self.take_change(ObjectId { owner, serial }, values)?
            }
            Notice::Deleted { serial } => {
                let key = self.view.copies.key_of(ObjectId { owner, serial });
                key.into_iter().for_each(|key| self.view.copies.doom(key, Removal::Deleted));
            }
            Notice::Left(_) => {
                let keys = self.view.copies.owned_by(owner);
                keys.into_iter().for_each(|key| self.view.copies.doom(key, Removal::OwnerLeft));
            }
            Notice::Proposal { serial, attribute, value } => {
                self.take_proposal(from, serial, attribute, value)?
            }
            Notice::Interaction { class, region, values, .. } => {
                self.take_interaction(from, class, &region, values)?
            }
            Notice::Hello { .. } | Notice::Promise => {}
        }
        Some(())
    }

    fn class_of(&self, topic: u64, family: Family) -> Option<&Class> {
        self.classes.by_topic(Topic::from_bits(topic)).filter(|class| class.family() == family)
    }

    fn answer(&mut self, asker: FederateId, query: u64, interest: &[u8], time: Time) -> Option<()> {
        let interest = Interest::decode(interest, self.post.pipe.limits().interest_bytes).ok()?;
        let asked = interest
            .iter()
            .filter_map(|(topic, cells)| Some((self.classes.by_topic(topic)?, cells)));
        let states: Vec<_> =
            asked.flat_map(|(class, cells)| self.owned.states_in(class, cells)).collect();
        self.tell(asker, time, Notice::Answer { query, states: states.len() as u64 });
        states.into_iter().for_each(|state| self.tell(asker, time, state));
        Some(())
    }

    fn take_state(
        &mut self,
        from: &Member,
        class: u64,
        cells: CellList,
        record: Arc<Record>,
    ) -> Option<()> {
        let class = self.class_of(class, Family::Object)?.clone();
        if !classes::all_fit(&class, &record.values) || cells.len() > Address::MOST_CELLS {
            return None;
        }
        let peer = self.peers.get(from.id())?;
        let standing = peer.standing(self.view.lookouts.wants.interest(), class.topic(), &cells);
        let object = Object { class, owner: from.clone(), record };
        peer.doubtful.remove(&object.record.serial);
        // A doubtful state may carry a copy on, but only a sound one starts it.
        if standing == Standing::Sound {
            self.view.copies.put(object, cells)?;
        } else if self.view.copies.key_of(object.id()).is_some() {
            let key = self.view.copies.put(object, cells)?;
            self.review_standing(key);
        }
        Some(())
    }

    fn take_change(&mut self, id: ObjectId, values: Vec<(usize, Value)>) -> Option<()> {
        let Some(key) = self.view.copies.key_of(id) else { return Some(()) };
        let object = &self.view.copies[key].object;
        let mut record = Record::clone(&object.record);
        for (attribute, value) in values {
            classes::fits(&object.class, attribute, &value).then_some(())?;
            record.values[attribute] = Some(value);
        }
        self.view.copies.change(key, Arc::new(record));
        Some(())
    }

    fn take_proposal(
        &mut self,
        by: &Member,
        serial: u64,
        attribute: usize,
        value: Value,
    ) -> Option<()> {
        let id = ObjectId { owner: self.me.id(), serial };
        // It may have been deleted while the proposal was on its way.
        let Some(object) = self.directory.get(id) else { return Some(()) };
        let attribute = object.class.attributes().get(attribute)?.0.clone();
        let object = self.set(id, &attribute, value).ok()?;
        self.events.push_back(Event::Proposed {
            time: self.clock.reached,
            by: by.clone(),
            object,
            attribute,
        });
        Some(())
    }

    fn take_interaction(
        &mut self,
        sender: &Member,
        class: u64,
        region: &[u8],
        values: Box<[Option<Value>]>,
    ) -> Option<()> {
        let class = self
            .class_of(class, Family::Interaction)
            .filter(|class| classes::all_fit(class, &values))?
            .clone();
        let (time, address) = (self.clock.reached, class.topic().cell(0).with_region_bytes(region));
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
        for subscription in self.view.listeners(&class, &interaction, sender.id(), time) {
            let (sender, interaction) = (sender.clone(), interaction.clone());
            self.events.push_back(Event::Interaction { time, subscription, sender, interaction });
        }
        Some(())
    }

    /// Sends what was held for this time.
    pub(super) fn publish(&mut self, time: Time) {
        let mut letters = Vec::new();
        self.owned.publish(time, &self.clock, |dispatch| letters.push(Letter::ToCells(dispatch)));
        for (letter, bytes) in self.held.take(time) {
            self.held_bytes -= bytes;
            letters.push(letter);
        }
        for letter in letters {
            match letter {
                Letter::ToCells(dispatch) => self.dispatch(dispatch, time),
                Letter::ToOwner(owner, notice) => self.tell(owner, time, notice),
            }
        }
    }

    /// Sends all that is held, before leaving. Changes stop waiting for their rate limits, and
    /// interactions keep their times.
    pub(super) fn publish_the_rest(&mut self) {
        let last = self.clock.earliest_effect() - self.clock.transit();
        self.owned.hasten(last);
        loop {
            let review = self.owned.next_review().filter(|_| self.clock.is_logical());
            let due = [self.owned.next_change(), review, self.held.next()].into_iter().flatten();
            let Some(time) = due.min().filter(|&time| time <= last) else { break };
            self.publish(time);
        }
        while let Some(time) = self.held.next() {
            for (letter, _) in self.held.take(time) {
                let Letter::ToCells(mut dispatch) = letter else { continue };
                if let Notice::Interaction { is_postdated, .. } = &mut dispatch.notice {
                    *is_postdated = true;
                }
                self.dispatch(dispatch, time);
            }
        }
    }

    fn dispatch(&mut self, Dispatch { class, cells, notice }: Dispatch, now: Time) {
        let (effect, mut is_wanted_here) = (now + self.clock.transit(), false);
        // Only a state goes to more cells than one message can, and to get it twice does no harm.
        for cells in cells.chunks(Address::MOST_CELLS) {
            let address = class.topic().cell(cells[0]).and(&cells[1..]);
            self.post.publish(address, effect, &notice);
            is_wanted_here |= self.view.lookouts.wants.interest().matches(address);
        }
        if is_wanted_here {
            self.inbox.file(effect, self.me.clone(), notice, 0);
        }
    }

    fn tell(&mut self, to: FederateId, now: Time, notice: Notice) {
        let effect = now + self.clock.transit();
        match to == self.me.id() {
            true => self.inbox.file(effect, self.me.clone(), notice, 0),
            false => self.post.tell(Some(to), effect, &notice),
        }
    }

    pub(crate) fn own(&self, id: ObjectId) -> Result<&Object, Error> {
        self.directory.get(id).filter(|_| id.owner == self.me.id()).ok_or(Error::NotOwned(id))
    }

    /// Changes one of our own objects, for the simulator or for a proposer.
    pub(crate) fn set(
        &mut self,
        id: ObjectId,
        attribute: &str,
        value: Value,
    ) -> Result<Object, Error> {
        let mut object = self.own(id)?.clone();
        let attribute = classes::admit(&object.class, attribute, &value)?;
        if object.record.values[attribute].as_ref().is_some_and(|old| old.is_same(&value)) {
            return Ok(object);
        }
        Arc::make_mut(&mut object.record).values[attribute] = Some(value);
        self.put(&object)?;
        if classes::position_attribute(&object.class) == Some(attribute) {
            self.view.lookouts.carry(id, object.path(), &self.clock);
        }
        Ok(object)
    }

    /// Takes a new version of one of our own objects.
    pub(crate) fn put(&mut self, object: &Object) -> Result<(), Error> {
        // A change names each attribute by number, where a state gives each a byte.
        self.post.check_size(notice::size_of(&object.record) + object.record.values.len())?;
        self.directory.put(object);
        self.owned.change(object, &self.clock);
        Ok(())
    }
}
