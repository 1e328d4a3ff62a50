//! Identifiers of objects and subscriptions.

use std::fmt;

use fedmesh_pipes::FederateId;

/// Identifies an object within the federation. An id is never reused, even if its owner restarts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId {
    pub(crate) owner: FederateId,
    pub(crate) serial: u64,
}

impl ObjectId {
    /// Rebuilds an id from the result of [`to_bits`](Self::to_bits).
    pub const fn from_bits(bits: u128) -> Self {
        Self { owner: FederateId::from_bits((bits >> 64) as u64), serial: bits as u64 }
    }

    /// Returns the id as a number, for example to store it in an attribute.
    pub const fn to_bits(self) -> u128 {
        (self.owner.to_bits() as u128) << 64 | self.serial as u128
    }
}

impl fmt::Display for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.owner, self.serial)
    }
}

/// Identifies a subscription within one federate. Ids count up from 0 and are never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SubscriptionId(pub(crate) u64);

impl SubscriptionId {
    /// Rebuilds an id from the result of [`to_bits`](Self::to_bits).
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// Returns the id as a number.
    pub const fn to_bits(self) -> u64 {
        self.0
    }
}
