//! From bundles to events.

use std::collections::VecDeque;

use bytes::Bytes;

use super::Delivery;
use super::senders::{Assembly, Senders};
use crate::wire::{Frame, MessageFrame, Signal, frames};
use crate::{Class, Event, FederateId, Message, Reason};

/// Turns a session's deliveries into events, one at a time and in place.
#[derive(Debug)]
pub struct Reader {
    bundle: Bytes,
    at: usize,
    is_reliable: bool,
    consumed: u64,
    dropped: u64,
    /// Events that go before the next frame. There is at most one for each sender, and one more.
    backlog: VecDeque<Event>,
    senders: Senders,
    message_limit: usize,
}

impl Reader {
    /// A reader for a federation with this message limit.
    pub fn new(message_limit: usize) -> Self {
        Self {
            bundle: Bytes::new(),
            at: 0,
            is_reliable: false,
            consumed: 0,
            dropped: 0,
            backlog: VecDeque::new(),
            senders: Senders::default(),
            message_limit,
        }
    }

    /// How many bytes of the reliable lane have been read, over all links.
    #[inline]
    pub fn consumed(&self) -> u64 {
        self.consumed
    }

    /// How many messages were incomplete or out of date, since the last call.
    pub fn take_dropped(&mut self) -> u64 {
        std::mem::take(&mut self.dropped)
    }

    /// Takes the next delivery, once [`next_event`](Self::next_event) has run dry.
    pub fn feed(&mut self, delivery: Delivery) {
        self.is_reliable = matches!(delivery, Delivery::Reliable(_));
        match delivery {
            Delivery::Reliable(bundle) | Delivery::BestEffort(bundle) => self.bundle = bundle.bytes,
            Delivery::WantedChanged(topic) => self.backlog.push_back(Event::WantedChanged(topic)),
            Delivery::Disconnected(closure) => {
                self.backlog.push_back(Event::Disconnected(closure));
                for id in self.senders.present() {
                    let left = self.senders.leave(id);
                    self.backlog.extend(left.map(|left| Event::Left(left, Reason::Unreachable)));
                }
            }
        }
    }

    /// The next event of the deliveries so far.
    #[inline]
    pub fn next_event(&mut self) -> Option<Event> {
        loop {
            if !self.backlog.is_empty() {
                return self.backlog.pop_front();
            }
            let Some(frame) = frames(&self.bundle[self.at..]).next() else {
                // Letting go of the buffer lets the next read use it again.
                (self.bundle, self.at) = (Bytes::new(), 0);
                return None;
            };
            self.at += frame.bytes().len();
            self.consumed += if self.is_reliable { frame.bytes().len() as u64 } else { 0 };
            let Ok(Some(message)) = MessageFrame::parse(frame) else {
                self.backlog.extend(presence(frame, &mut self.senders));
                continue;
            };
            let class = message.class();
            let payload = match message.piece() {
                None => self.bundle.slice(self.at - message.payload().len()..self.at),
                Some(piece) => {
                    match self.senders.assemble(&message, piece.offset as usize, self.message_limit)
                    {
                        Assembly::Whole(payload) => payload,
                        Assembly::OverLimit if class == Class::Reliable => {
                            self.backlog.extend(gap(message.origin(), &mut self.senders));
                            continue;
                        }
                        Assembly::MissesPieces => {
                            self.dropped += 1;
                            continue;
                        }
                        Assembly::Incomplete | Assembly::OverLimit => continue,
                    }
                }
            };
            if self.senders.admit(&message, class) {
                return Some(Event::Message(Message {
                    sender: message.origin(),
                    class,
                    topic: message.topic(),
                    cell: message.cell(),
                    more_cells: message.more_cells().collect(),
                    payload,
                }));
            }
            self.dropped += 1;
        }
    }
}

#[cold]
fn presence(frame: Frame<'_>, senders: &mut Senders) -> Option<Event> {
    match Signal::parse(frame).ok()?? {
        Signal::Joined(joined) => {
            senders.join(joined.federate.clone());
            Some(Event::Joined(joined.federate))
        }
        Signal::Left(id, reason) => Some(Event::Left(senders.leave(id)?, reason)),
        _ => None,
    }
}

/// Reports a lost reliable message in the one way that loss is ever reported.
#[cold]
fn gap(id: FederateId, senders: &mut Senders) -> Vec<Event> {
    let Some(federate) = senders.leave(id) else { return Vec::new() };
    senders.join(federate.clone());
    vec![Event::Left(federate.clone(), Reason::Limit), Event::Joined(federate)]
}
