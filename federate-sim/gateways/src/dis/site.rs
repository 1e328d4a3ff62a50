//! What becomes of each datagram from the LAN, and of each event from the federation.

use std::net::SocketAddr;
use std::time::Instant;

use fedmesh_pipes::{
    Cells, Delivery, Event, FederateId, Message, Priority, Reason, Sender, SyncId,
};
use tracing::warn;

use super::control::{self, ALL_GATEWAYS, Talk};
use super::entities::{Entities, subject_of};
use super::outbox::Outbox;
use super::pdu::{self, EntityId, Malformed, Pdu};
use super::pdu_types::Group;
use super::peers::Others;
use super::requester::{Asking, Question};
use super::responder::Answering;
use super::statistics::{Statistics, Warnings};
use super::subscriptions::Listening;
use super::{Error, Settings};

#[derive(Debug)]
pub(super) struct Site {
    settings: Settings,
    /// Where our datagrams come from.
    sources: Vec<SocketAddr>,
    others: Others,
    entities: Entities,
    listening: Listening,
    asking: Asking,
    answering: Answering,
    pub(super) outbox: Outbox,
    pub(super) statistics: Statistics,
    pub(super) warnings: Warnings,
}

impl Site {
    pub(super) fn new(
        settings: Settings,
        sources: Vec<SocketAddr>,
        pipe: Sender,
    ) -> Result<Self, Error> {
        let own = control::address_of(pipe.federate().id()).cell();
        pipe.subscribe(control::TOPIC, Cells::from_iter([ALL_GATEWAYS, own]))?;
        // A gateway on the same LAN must know our addresses before we send there.
        let (exercises, places) = (&[], Vec::new());
        let hello = Talk::Question {
            token: 0,
            is_greeting: false,
            sources: sources.clone(),
            exercises,
            places,
        };
        pipe.try_send(control::TOPIC.cell(ALL_GATEWAYS), &hello.encode())?;
        Ok(Self {
            listening: Listening::start(&settings, &pipe)?,
            asking: Asking::new(Instant::now()),
            outbox: Outbox::new(pipe),
            others: Others::default(),
            entities: Entities::default(),
            answering: Answering::default(),
            statistics: Statistics::default(),
            warnings: Warnings::default(),
            settings,
            sources,
        })
    }

    pub(super) fn on_datagram(&mut self, datagram: &[u8], from: SocketAddr, now: Instant) {
        let is_sender =
            |it: &SocketAddr| it.port() == from.port() && it.ip() == from.ip().to_canonical();
        let is_anothers = self.others.sources().any(is_sender);
        if is_anothers || self.sources.iter().any(is_sender) {
            self.statistics.echoes += 1;
            if is_anothers {
                let detail = format_args!("it sends from {from}, so simulators get PDUs twice");
                self.warnings.give("another gateway is on this LAN", now, detail);
            }
            return;
        }
        for pdu in pdu::split(datagram) {
            match pdu {
                Ok(pdu) => self.forward(pdu, now),
                Err(fault) => self.note_malformed(fault, &from, now),
            }
        }
    }

    fn forward(&mut self, pdu: Pdu<'_>, now: Instant) {
        let subject = subject_of(pdu);
        if let Some(id) = subject.filter(|&id| !self.entities.has(id))
            && self.asking.forget(id)
        {
            self.outbox.tell(control::TOPIC.cell(ALL_GATEWAYS), &Talk::TakenOver(id.0).encode());
        }
        // A site that passes on only signals must still know where their entities are.
        let place = self.settings.takes_exercise(pdu).then(|| self.entities.place(pdu, now));
        let Some(place) = place.filter(|_| self.settings.takes(pdu)) else {
            self.statistics.filtered += 1;
            return;
        };
        let group = pdu.kind().group;
        let delivery = match (group, subject) {
            (_, Some(id)) => Delivery::Latest(Priority::Normal, self.entities.key(id, pdu)),
            (Group::Entities | Group::Emissions, _) => Delivery::BestEffort(Priority::Normal),
            (Group::Radio, _) => Delivery::BestEffort(Priority::High),
            (Group::Events | Group::Other, _) => Delivery::Reliable,
        };
        let in_exercise = [place.in_exercise(pdu.exercise())];
        self.outbox.send(delivery, group.topic().cell(place.0).and(&in_exercise), pdu.bytes());
        self.statistics.from_lan += 1;
    }

    fn note_malformed(&mut self, fault: Malformed, from: &dyn std::fmt::Display, now: Instant) {
        self.statistics.malformed += 1;
        let detail = format_args!("{fault}, from {from}. {} so far", self.statistics.malformed);
        self.warnings.give("malformed datagram", now, detail);
    }

    /// Gives the datagram for the LAN, if the event makes one.
    pub(super) fn on_event<'a>(&mut self, event: &'a Event, now: Instant) -> Option<&'a [u8]> {
        match event {
            Event::Message(message) if message.topic() == control::TOPIC => {
                return self.on_talk(message, now);
            }
            Event::Message(message) => {
                let pdu = self.admit(message.payload(), message.sender(), now)?;
                self.asking.note_heard(pdu, now);
                return Some(pdu.bytes());
            }
            Event::Joined(federate) => self.asking.note_joined(federate.id(), now),
            Event::Left(federate, reason) => {
                self.asking.note_left(federate.id());
                self.answering.note_left(federate.id());
                if self.others.note_left(federate.id(), now) && *reason != Reason::Done {
                    warn!("the gateway {federate} left ({reason}): PDUs may be missing");
                }
            }
            Event::Synced(sync) => self.ask(*sync, now),
            Event::Disconnected(closure) => {
                warn!("lost the router ({closure}): PDUs may be missing");
                self.others.note_disconnected(now);
                self.outbox.is_paused = true;
            }
            _ => {}
        }
        None
    }

    fn admit<'a>(
        &mut self,
        payload: &'a [u8],
        sender: FederateId,
        now: Instant,
    ) -> Option<Pdu<'a>> {
        let pdu =
            Pdu::whole(payload).map_err(|fault| self.note_malformed(fault, &sender, now)).ok()?;
        let is_taken = self.settings.takes(pdu);
        self.statistics.filtered += u64::from(!is_taken);
        is_taken.then_some(pdu)
    }

    fn on_talk<'a>(&mut self, message: &'a Message, now: Instant) -> Option<&'a [u8]> {
        let sender = message.sender();
        match Talk::decode(message.payload())? {
            Talk::Question { token, is_greeting, sources, exercises, places } => {
                if is_greeting {
                    self.asking.note_greeting(sender);
                }
                self.others.note_sources(sender, sources);
                let is_repeat =
                    message.cell() != ALL_GATEWAYS && !self.others.is_new_question(sender, token);
                if !is_repeat
                    && !self.answering.take(
                        sender,
                        token,
                        exercises,
                        control::places_of(places),
                        now,
                    )
                {
                    let detail =
                        format_args!("a site gets some entities only with their next state");
                    self.warnings.give("too many questions", now, detail);
                }
                None
            }
            Talk::TakenOver(id) => {
                self.entities.forget(EntityId(id));
                None
            }
            Talk::Answer { token, pdu } => {
                let pdu = self
                    .admit(pdu, sender, now)
                    .filter(|&it| !self.asking.is_outdated(it, token))?;
                self.asking.note_answered(pdu, now);
                self.statistics.caught_up += 1;
                Some(pdu.bytes())
            }
        }
    }

    /// A site that wants no entities asks for none, but must still make itself known.
    fn ask(&mut self, sync: SyncId, now: Instant) {
        for Question { to, token, is_greeting, places } in
            self.asking.questions(sync, &self.listening.places, now)
        {
            let places = if self.listening.wants_entities() { places } else { Cells::default() };
            let (sources, exercises) = (self.sources.clone(), &self.settings.exercises);
            let question = Talk::Question {
                token,
                is_greeting,
                sources,
                exercises,
                places: control::runs_of(&places),
            };
            self.outbox.tell(to, &question.encode());
        }
    }

    pub(super) fn tick(&mut self, now: Instant) -> Result<(), Error> {
        let is_linked = || self.outbox.pipe.statistics().links > 0;
        self.outbox.is_paused = self.others.are_awaited(is_linked, now);
        self.outbox.retry();
        let gained = self.listening.follow(self.entities.take_changes(), &self.outbox.pipe)?;
        self.asking.note_gained(&gained);
        self.asking.prepare(&self.outbox.pipe);
        if !self.outbox.is_holding() {
            self.answering.tick(&self.entities, now, |asker, token, pdu| {
                if Pdu::whole(pdu).is_ok_and(|pdu| self.settings.takes(pdu)) {
                    let answer = Talk::Answer { token, pdu }.encode();
                    self.outbox.send(Delivery::Reliable, control::address_of(asker), &answer);
                }
            });
        }
        Ok(())
    }

    pub(super) fn expire(&mut self, now: Instant) {
        self.entities.expire(now);
        self.asking.expire(now);
        self.others.expire(now);
        if std::mem::take(&mut self.entities.unremembered) > 0 {
            let detail =
                format_args!("a site that joins late gets some only with their next state");
            self.warnings.give("too many entities to remember", now, detail);
        }
    }
}
