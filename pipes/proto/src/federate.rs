//! Who a federate is.

use std::fmt;
use std::sync::Arc;

use ring::digest;

/// The longest name of a federate, router, link or federation, in bytes.
pub(crate) const MAX_NAME_BYTES: usize = 255;

/// The error text that follows a name which [`is_valid_name`] rejects.
pub const INVALID_NAME: &str = "cannot be a name: use 1 to 255 bytes, and no control characters";

/// One run of one federate. It outlasts a reconnection, and is new after a restart.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FederateId(u64);

impl FederateId {
    /// A router derives the id from the hello, so nobody gets the id of a name they cannot claim.
    fn derive(name: &str, incarnation: u64) -> Self {
        let mut hash = digest::Context::new(&digest::SHA256);
        hash.update(name.as_bytes());
        hash.update(&incarnation.to_le_bytes());
        let hash = hash.finish();
        Self(u64::from_le_bytes(*hash.as_ref().first_chunk().expect("a hash has 32 bytes")))
    }

    /// The id that [`to_bits`](Self::to_bits) gave.
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// The id as a number, to put in a payload.
    pub const fn to_bits(self) -> u64 {
        self.0
    }
}

impl fmt::Display for FederateId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl fmt::Debug for FederateId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "FederateId({self})")
    }
}

/// A federate's id and name. Several federates may share a name.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Member {
    pub(crate) id: FederateId,
    pub(crate) name: Arc<str>,
}

impl Member {
    pub(crate) fn derive(name: &str, incarnation: u64) -> Self {
        Self { id: FederateId::derive(name, incarnation), name: name.into() }
    }

    /// The id, as [`Message::sender`](crate::Message::sender) gives it.
    pub fn id(&self) -> FederateId {
        self.id
    }

    /// The name that the federate connected with.
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl fmt::Display for Member {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// Names end up in logs and terminals, where a control character could forge a line.
pub fn is_valid_name(name: &str) -> bool {
    (1..=MAX_NAME_BYTES).contains(&name.len()) && !name.contains(char::is_control)
}
