//! The events and messages that a federate receives.

use bytes::Bytes;
use fedmesh_interest::{Address, Destination, Topic};

use crate::{Closure, Delivery, FederateId, Member, Reason};

/// Something that a federate receives.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A message that matches a subscription. A federate never receives its own messages.
    Message(Message),
    /// Another federate's messages can now reach this one. Until that federate has `Left`, none of
    /// its reliable messages is lost.
    ///
    /// A federate receives `Joined` and `Left` events only once it has subscribed to something.
    /// [`Presence`] chooses which federates they cover.
    Joined(Member),
    /// No more reliable messages will come from that federate. If it is still running, it may join
    /// again.
    Left(Member, Reason),
    /// The cells that other federates want may have changed, in a topic that was passed to
    /// `is_wanted`.
    WantedChanged(Topic),
    /// An update region, which is a region that this federate sends to, has a subscriber. The
    /// region is new, or had no subscriber before.
    Wanted(RegionId),
    /// An update region, which is a region that this federate sends to, has no subscriber. The
    /// region is new, or has lost its last subscriber.
    Unwanted(RegionId),
    /// A sync from `start_sync` has completed, and so has every earlier one.
    Synced(SyncId),
    /// The link to the router ended, and no other link is up. Unless the cause is fatal, the
    /// connection dials again and restores its subscriptions. A `Left` event follows for every
    /// federate that had joined.
    Disconnected(Closure),
}

/// Which other federates a federate gets [`Event::Joined`] and [`Event::Left`] for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Presence {
    /// Every federate whose messages could reach this one, whether or not it sends any.
    #[default]
    Everyone,
    /// Only the federates whose messages this one receives. `Joined` comes with a federate's first
    /// message, and from then until its `Left`, none of its reliable messages is lost. In a large
    /// federation this saves the routers and the federate a great many events.
    Senders,
}

/// Identifies a sync on one connection. Later syncs have greater ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SyncId(pub(crate) u64);

impl SyncId {
    /// Returns the id as a number. Later syncs have greater numbers.
    pub const fn to_bits(self) -> u64 {
        self.0
    }
}

/// Identifies a subscription region or an update region on one connection. Ids are never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RegionId(pub(crate) u64);

impl RegionId {
    /// Converts a number from [`to_bits`](Self::to_bits) back to an id.
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// Returns the id as a number, for example to use as a key in a
    /// [`Grid`](fedmesh_interest::Grid). The number is never 0.
    pub const fn to_bits(self) -> u64 {
        self.0
    }
}

/// A message from another federate.
///
/// A message usually shares a buffer of up to 128 KiB with other messages, and keeps the whole
/// buffer alive. To keep small messages for a long time, copy their payloads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub(crate) sender: FederateId,
    pub(crate) delivery: Delivery,
    pub(crate) topic: Topic,
    pub(crate) cell: u32,
    /// The whole address, if it has more than one cell or has a region.
    pub(crate) long_address: Option<Box<Destination>>,
    pub(crate) payload: Bytes,
}

impl Message {
    /// Returns the payload.
    #[inline]
    pub fn payload(&self) -> &[u8] {
        &self.payload
    }

    /// Returns the payload as shared bytes, without copying it.
    pub fn into_payload(self) -> Bytes {
        self.payload
    }

    /// Returns the sender's id. [`Event::Joined`] gives the name that belongs to the id.
    #[inline]
    pub fn sender(&self) -> FederateId {
        self.sender
    }

    /// Returns the message's topic.
    #[inline]
    pub fn topic(&self) -> Topic {
        self.topic
    }

    /// Returns the first cell of the message's address.
    #[inline]
    pub fn cell(&self) -> u32 {
        self.cell
    }

    /// Returns the whole address: the topic, all the cells, and the region if the message was sent
    /// to one.
    pub fn address(&self) -> Address<'_> {
        self.long_address.as_deref().map_or(self.topic.cell(self.cell), Address::from)
    }

    /// Returns the delivery class that the message was sent in.
    pub fn delivery(&self) -> Delivery {
        self.delivery
    }
}
