//! The identity of a federate, and the rule for names.

use std::fmt;
use std::sync::Arc;

use ring::digest;

/// The longest name of a federate, router, link or federation, in bytes.
pub(crate) const MAX_NAME_BYTES: usize = 255;

/// The error text that follows a name which [`is_valid_name`] rejects.
pub const INVALID_NAME: &str = "cannot be a name: use 1 to 255 bytes, and no control characters";

/// Identifies one run of a federate. The id stays the same when the federate reconnects, and
/// changes when it restarts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FederateId(u64);

impl FederateId {
    /// Hashes the name and the incarnation, which is the random number of this run of the federate.
    /// The router computes the id from the hello too, so a federate cannot use the id of a name
    /// that its certificate does not allow.
    fn derive(name: &str, incarnation: u64) -> Self {
        let mut hash = digest::Context::new(&digest::SHA256);
        hash.update(name.as_bytes());
        hash.update(&incarnation.to_le_bytes());
        let hash = hash.finish();
        Self(u64::from_le_bytes(*hash.as_ref().first_chunk().expect("a hash has 32 bytes")))
    }

    /// Converts a number from [`to_bits`](Self::to_bits) back to an id.
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// Returns the id as a number, for example to put in a payload.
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

    /// Returns the federate's id, which [`Message::sender`](crate::Message::sender) also returns.
    pub fn id(&self) -> FederateId {
        self.id
    }

    /// Returns the name that the federate connected with.
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl fmt::Display for Member {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// Returns true if `name` has 1 to 255 bytes and no control characters. Names appear in logs and
/// terminals, where a control character could forge a line.
pub fn is_valid_name(name: &str) -> bool {
    (1..=MAX_NAME_BYTES).contains(&name.len()) && !name.contains(char::is_control)
}
