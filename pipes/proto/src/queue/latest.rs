//! The queue of `Latest` messages on a congested link, in which a newer value replaces an older
//! one.

use std::collections::VecDeque;

use fedmesh_interest::Topic;
use foldhash::HashMap;

use super::meter::{Lease, Meter};
use super::{Advanced, Bundle, Queue, Slices, slices};
use crate::wire::{Frame, MessageFrame};
use crate::{Delivery, FederateId};

/// An estimate of the bytes that a slot uses besides its frame: its entries in the queue and the
/// map, and an allocation.
const SLOT_OVERHEAD: usize = 128;

/// A message's sender, its topic, and the key from [`Delivery::Latest`].
type Key = (FederateId, Topic, u64);

/// A queue with one slot for each key. A newer value takes over the older value's position, so a
/// key that changes very often is sent no more often than any other key.
#[derive(Debug, Default)]
pub(super) struct LatestSlots {
    slots: VecDeque<Slot>,
    /// The position of each key's slot. Subtract `popped` to get its index in `slots`.
    positions: HashMap<Key, u64>,
    /// How many slots have been removed from the front.
    popped: u64,
    charge: usize,
    /// Counts `charge` in the router's memory.
    lease: Lease,
}

#[derive(Debug)]
struct Slot {
    /// `None` for a piece of a large message, which is never replaced.
    key: Option<Key>,
    sequence: u64,
    ends_message: bool,
    frame: Vec<u8>,
}

impl Slot {
    fn charged_bytes(&self) -> usize {
        self.frame.capacity() + SLOT_OVERHEAD
    }
}

impl LatestSlots {
    pub(super) fn new(meter: &Meter) -> Self {
        Self { lease: meter.lease(0), ..Self::default() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub(super) fn charged_bytes(&self) -> usize {
        self.charge
    }

    pub(super) fn messages(&self) -> u64 {
        self.slots.iter().filter(|slot| slot.ends_message).count() as u64
    }

    /// Adds a frame. Returns true if its key was already queued, in which case the older of the two
    /// messages is dropped.
    pub(super) fn push(&mut self, frame: Frame<'_>) -> bool {
        let Ok(Some(message)) = MessageFrame::parse(frame) else { return false };
        // Pieces of a large message are never replaced, because earlier pieces may already have
        // been sent.
        let key = match (message.delivery(), message.piece()) {
            (Delivery::Latest(_, key), None) => Some((message.origin(), message.topic(), key)),
            _ => None,
        };
        let sequence = message.sequence();
        if let Some(position) = key.and_then(|key| self.positions.get(&key)) {
            let slot = &mut self.slots[(position - self.popped) as usize];
            if sequence > slot.sequence {
                self.charge -= slot.charged_bytes();
                slot.sequence = sequence;
                frame.bytes().clone_into(&mut slot.frame);
                self.charge += slot.charged_bytes();
                self.lease.resize(self.charge);
            }
            return true;
        }
        self.positions.extend(key.map(|key| (key, self.popped + self.slots.len() as u64)));
        let slot =
            Slot { key, sequence, ends_message: message.is_last(), frame: frame.bytes().to_vec() };
        self.charge += slot.charged_bytes();
        self.lease.resize(self.charge);
        self.slots.push_back(slot);
        false
    }

    pub(super) fn trim(&mut self) {
        if self.is_empty() {
            *self = Self::new(self.lease.meter());
        }
    }
}

impl Queue for LatestSlots {
    fn peek(&self, max_bytes: usize) -> Slices<'_> {
        slices(self.slots.iter().map(|slot| slot.frame.as_slice()), max_bytes)
    }

    fn advance(&mut self, mut bytes: usize) -> Advanced {
        let mut advanced = Advanced::default();
        while bytes > 0
            && let Some(bundle) = self.pop()
        {
            let taken = bytes.min(bundle.bytes.len());
            advanced.messages += bundle.messages;
            advanced.partial_frame = bundle.slice(taken..bundle.bytes.len(), 0);
            bytes -= taken;
        }
        advanced
    }

    fn pop(&mut self) -> Option<Bundle> {
        let slot = self.slots.pop_front()?;
        self.popped += 1;
        self.charge -= slot.charged_bytes();
        self.lease.resize(self.charge);
        if let Some(key) = &slot.key {
            self.positions.remove(key);
        }
        Some(Bundle { messages: slot.ends_message.into(), ..slot.frame.into() })
    }
}
