//! What a federate receives.

use bytes::Bytes;
use fedmesh_interest::{Address, Topic};

use crate::{Class, Closure, Federate, FederateId, Reason};

/// What a federate receives.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A message that matches a subscription. A federate never receives its own.
    Message(Message),
    /// This federate can reach us. Until it has `Left`, its reliable messages have no gap.
    ///
    /// Presence is reported from a federate's first subscription on.
    Joined(Federate),
    /// This federate's reliable messages end here. If it is still running, it may join again.
    Left(Federate, Reason),
    /// The cells that others want have changed, in a topic that `is_wanted` was asked about.
    WantedChanged(Topic),
    /// The link to the router broke, and is being restored with all its subscriptions. Every
    /// federate that had joined is about to be reported as having left.
    Disconnected(Closure),
}

/// A message from another federate.
///
/// It shares the buffer that it arrived in, of up to 128 KiB. To keep small messages for long,
/// copy their payloads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub(crate) sender: FederateId,
    pub(crate) class: Class,
    pub(crate) topic: Topic,
    pub(crate) cell: u32,
    pub(crate) more_cells: Box<[u32]>,
    pub(crate) payload: Bytes,
}

impl Message {
    /// What was sent.
    #[inline]
    pub fn payload(&self) -> &[u8] {
        &self.payload
    }

    /// What was sent, without a copy.
    pub fn into_payload(self) -> Bytes {
        self.payload
    }

    /// Who sent it. [`Event::Joined`] gives the name that goes with the id.
    #[inline]
    pub fn sender(&self) -> FederateId {
        self.sender
    }

    /// Its topic.
    #[inline]
    pub fn topic(&self) -> Topic {
        self.topic
    }

    /// Its first cell.
    #[inline]
    pub fn cell(&self) -> u32 {
        self.cell
    }

    /// Its topic and all its cells.
    pub fn address(&self) -> Address<'_> {
        self.topic.cell(self.cell).and(&self.more_cells)
    }

    /// The class that it was sent in.
    pub fn class(&self) -> Class {
        self.class
    }
}
