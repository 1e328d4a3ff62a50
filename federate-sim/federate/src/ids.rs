//! How objects and subscriptions are told apart.

use std::fmt;

use fedmesh_pipes::FederateId;

/// One object of one run of one federate. No id is used twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId {
    pub(crate) owner: FederateId,
    pub(crate) serial: u64,
}

impl ObjectId {
    /// The id that [`to_bits`](Self::to_bits) gave.
    pub const fn from_bits(bits: u128) -> Self {
        Self { owner: FederateId::from_bits((bits >> 64) as u64), serial: bits as u64 }
    }

    /// The id as a number, to put in an attribute.
    pub const fn to_bits(self) -> u128 {
        (self.owner.to_bits() as u128) << 64 | self.serial as u128
    }
}

impl fmt::Display for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.owner, self.serial)
    }
}

/// One subscription of one federate. They count up from 0, and none is used twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SubscriptionId(pub(crate) u64);

impl SubscriptionId {
    /// The id that [`to_bits`](Self::to_bits) gave.
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// The id as a number.
    pub const fn to_bits(self) -> u64 {
        self.0
    }
}
