//! What a message is about: a topic, and cells within it.

use std::fmt;

/// A kind of traffic, known by a stable 64-bit hash of its name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Topic(u64);

impl Topic {
    /// Stands for every topic in a subscription, as a logger needs. Nothing can be sent on it.
    pub const EVERY: Self = Self(0);

    /// The topic of this name. The hash is 64-bit FNV-1a, in every release and language.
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

    /// The topic with this hash.
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// The hash.
    pub const fn to_bits(self) -> u64 {
        self.0
    }

    /// The address of one cell of this topic.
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

/// Where a message goes: a topic and one or a few cells. It is delivered once if any cell matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address<'a> {
    topic: Topic,
    first: u32,
    more: &'a [u32],
    region: &'a [u8],
}

impl<'a> Address<'a> {
    /// The most cells that a message can be sent to.
    pub const MOST_CELLS: usize = 256;
    /// The most bytes that a message's region can take.
    pub const MOST_REGION_BYTES: usize = 4064;

    /// This address's first cell together with `more`, for a message whose region spans cells.
    pub const fn and(self, more: &[u32]) -> Address<'_> {
        Address { topic: self.topic, first: self.first, more, region: &[] }
    }

    /// The same cells, as those of the region that [`region_bytes`](Self::region_bytes) gave.
    #[doc(hidden)]
    pub const fn with_region_bytes(self, region: &'a [u8]) -> Self {
        Self { region, ..self }
    }

    /// The region that the cells stand for, or nothing. Routers pass it on unread, and
    /// [`Space::region_of`](crate::Space::region_of) reads it.
    #[doc(hidden)]
    pub const fn region_bytes(&self) -> &'a [u8] {
        self.region
    }

    /// The topic.
    pub const fn topic(&self) -> Topic {
        self.topic
    }

    /// The first cell.
    pub const fn cell(&self) -> u32 {
        self.first
    }

    /// The cells after the first.
    pub const fn more_cells(&self) -> &'a [u32] {
        self.more
    }

    /// Every cell.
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
