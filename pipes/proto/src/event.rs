//! What a federate receives.

use bytes::Bytes;
use fedmesh_interest::{Address, Destination, Topic};

use crate::{Closure, Delivery, FederateId, Member, Reason};

/// What a federate receives.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A message that matches a subscription. A federate never receives its own.
    Message(Message),
    /// This federate can reach us. Until it has `Left`, its reliable messages have no gap.
    ///
    /// Presence is reported from a federate's first subscription on.
    Joined(Member),
    /// This federate's reliable messages end here. If it is still running, it may join again.
    Left(Member, Reason),
    /// The cells that others want have changed, in a topic that `is_wanted` was asked about.
    WantedChanged(Topic),
    /// Somebody listens in this update region, which is new or had no listener.
    Wanted(RegionId),
    /// Nobody listens in this update region, which is new or has lost its last listener.
    Unwanted(RegionId),
    /// This started sync is over, and so is every earlier one.
    Synced(SyncId),
    /// The link to the router broke, and is being restored with all its subscriptions. Every
    /// federate that had joined is about to be reported as having left.
    Disconnected(Closure),
}

/// A sync of one connection. A later one is greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SyncId(pub(crate) u64);

impl SyncId {
    /// The id as a number. A later one is greater.
    pub const fn to_bits(self) -> u64 {
        self.0
    }
}

/// A subscription or update region of one connection. No id is used twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RegionId(pub(crate) u64);

impl RegionId {
    /// The id that [`to_bits`](Self::to_bits) gave.
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// The id as a number, such as a [`Grid`](fedmesh_interest::Grid) takes for a key. It is never 0.
    pub const fn to_bits(self) -> u64 {
        self.0
    }
}

/// A message from another federate.
///
/// It shares the buffer that it arrived in, of up to 128 KiB. To keep small messages for long,
/// copy their payloads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub(crate) sender: FederateId,
    pub(crate) delivery: Delivery,
    pub(crate) topic: Topic,
    pub(crate) cell: u32,
    /// The whole address, if there is more to it than that.
    pub(crate) long_address: Option<Box<Destination>>,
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

    /// Its topic, all its cells, and its region if it was sent to one.
    pub fn address(&self) -> Address<'_> {
        self.long_address.as_deref().map_or(self.topic.cell(self.cell), Address::from)
    }

    /// The class that it was sent in.
    pub fn delivery(&self) -> Delivery {
        self.delivery
    }
}
