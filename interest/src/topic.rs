//! Message addresses: a topic, and cells within the topic.

use std::fmt;

/// A named stream of messages, identified by a stable 64-bit hash of its name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Topic(u64);

impl Topic {
    /// A wildcard that subscribes to every topic, for example in a logger. Messages cannot be sent
    /// to it.
    pub const EVERY: Self = Self(0);

    /// Returns the topic with this name. The hash is 64-bit FNV-1a in every release and language. A
    /// hash of 0 becomes 1, because 0 is [`EVERY`](Self::EVERY).
    pub const fn new(name: &str) -> Self {
        let bytes = name.as_bytes();
        let mut hash: u64 = 0xcbf2_9ce4_8422_2325;
        let mut at = 0;
        while at < bytes.len() {
            hash = (hash ^ bytes[at] as u64).wrapping_mul(0x0100_0000_01b3);
            at += 1;
        }
        Self(if hash == Self::EVERY.0 { 1 } else { hash })
    }

    /// Returns the topic with this hash.
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// Returns the topic's hash.
    pub const fn to_bits(self) -> u64 {
        self.0
    }

    /// Returns the address of one cell of this topic.
    pub const fn cell(self, cell: u32) -> Address<'static> {
        Address { topic: self, first: cell, more: &[], region: &[] }
    }
}

impl fmt::Display for Topic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl fmt::Debug for Topic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Topic({self})")
    }
}

/// The destination of a message: a topic and one or a few cells. A subscriber that wants any of the
/// cells receives the message once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address<'a> {
    topic: Topic,
    first: u32,
    more: &'a [u32],
    region: &'a [u8],
}

impl<'a> Address<'a> {
    /// The maximum number of cells in an address.
    pub const MOST_CELLS: usize = 256;
    /// The maximum size in bytes of a message's encoded region. The wire protocol fixes it. It has
    /// room for about 250 separate values or ranges, at 16 bytes each.
    pub const MOST_REGION_BYTES: usize = 4064;

    /// Returns an address with this address's topic and first cell, followed by the cells `more`.
    /// Use it for a message that spans several cells. Any other cells of this address, and any
    /// region attached to it, are dropped.
    pub const fn and(self, more: &[u32]) -> Address<'_> {
        Address { topic: self.topic, first: self.first, more, region: &[] }
    }

    /// Returns this address with an encoded region attached, as obtained from
    /// [`region_bytes`](Self::region_bytes).
    ///
    /// Used by `fedmesh-proto`, `fedmesh-federate` and `fedmesh-gateways` to rebuild addresses.
    #[doc(hidden)]
    pub const fn with_region_bytes(self, region: &'a [u8]) -> Self {
        Self { region, ..self }
    }

    /// Returns the encoded region that the message was sent to, or an empty slice if it has none.
    /// Routers forward these bytes unread, and [`Space::region_of`](crate::Space::region_of)
    /// decodes them.
    ///
    /// Used by `fedmesh-proto`, `fedmesh-federate`, `fedmesh-gateways` and the `fedmesh` program.
    #[doc(hidden)]
    pub const fn region_bytes(&self) -> &'a [u8] {
        self.region
    }

    /// Returns the topic.
    pub const fn topic(&self) -> Topic {
        self.topic
    }

    /// Returns the first cell.
    pub const fn cell(&self) -> u32 {
        self.first
    }

    /// Returns the cells after the first.
    pub const fn more_cells(&self) -> &'a [u32] {
        self.more
    }

    /// Returns all the cells of the address.
    pub fn cells(&self) -> impl Iterator<Item = u32> + use<'a> {
        std::iter::once(self.first).chain(self.more.iter().copied())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_topic_is_the_published_fnv_1a_hash_of_its_name() {
        assert_eq!(Topic::new("").to_bits(), 0xcbf2_9ce4_8422_2325);
        assert_eq!(Topic::new("foobar").to_bits(), 0x8594_4171_f739_67e8);
    }
}
