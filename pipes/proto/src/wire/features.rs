//! The optional parts of the protocol, which each end of a link offers in its hello.

/// A set of optional parts of the protocol. A link uses those that both of its ends offer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Features(pub(super) u32);

impl Features {
    /// The features of a peer whose hello offers none.
    pub const NONE: Self = Self(0);
    /// Back-pressure and in-order syncs apply to each sender separately. This adds the frames
    /// `Throttle`, `Unthrottle`, `Overloaded`, `Behind` and `Reached`.
    pub const PER_SENDER: Self = Self(1);
    /// The router sends `Joined` and `Left` only for the federates whose messages it forwards on
    /// this link. A federate offers this only if it wants it.
    pub const SENDER_PRESENCE: Self = Self(2);
    /// An idle link needs only every second heartbeat. And only one of two routers sends pings,
    /// which carry the round-trip time.
    pub const SPARSE_HEARTBEAT: Self = Self(4);
    /// The peer knows [`Reason::Evicted`](crate::Reason::Evicted).
    pub const EVICTION: Self = Self(8);
    /// A federate tells its router what only it knows, for operators to see. This adds the frames
    /// `Labels` and `Dropped`.
    pub const REPORTS: Self = Self(16);
    /// Every feature that this release knows.
    pub const ALL: Self = Self(31);

    /// Returns true if this set has every feature of `other`.
    #[inline]
    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// Returns the features that are in both sets.
    pub const fn shared_with(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// Returns this set without the features of `other`.
    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
