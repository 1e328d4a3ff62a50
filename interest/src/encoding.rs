//! The wire encoding of interest snapshots and deltas. `docs/reference/protocol.md` gives the
//! layout.

use roaring::RoaringBitmap;

use self::DecodeError::Malformed;
use crate::cells::SMALL_SET_LEN;
use crate::{Cells, Interest, Topic};

/// The approximate bytes of router memory that a topic takes, not counting its cells.
const TOPIC_OVERHEAD_BYTES: usize = 512;
/// Bit of an entry's `form` byte: the set is every cell except those listed.
const INVERTED: u8 = 1;
/// Bit of an entry's `form` byte: the cells are a portable roaring bitmap, not a plain list.
const ROARING: u8 = 2;

/// The error for bytes that cannot be decoded as an interest set.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The bytes break the format. The text says how.
    #[error("malformed interest: {0}")]
    Malformed(&'static str),
    /// The set's [weight](Cells::weight) exceeds the limit.
    #[error("too much interest")]
    TooHeavy,
}

impl Cells {
    /// Returns the number of bytes that a topic with these cells counts against a client's interest
    /// limit.
    pub fn weight(&self) -> usize {
        TOPIC_OVERHEAD_BYTES + self.listed.serialized_size()
    }
}

impl Interest {
    /// Encodes the set for the wire. Equal sets may encode differently.
    pub fn encode(self) -> Vec<u8> {
        let mut out = Vec::new();
        for (topic, Cells { mut listed, inverted }) in self {
            let form = if inverted { INVERTED } else { 0 };
            out.extend(topic.to_bits().to_le_bytes());
            if listed.len() <= SMALL_SET_LEN {
                out.push(form);
                out.extend((listed.len() as u32 * 4).to_le_bytes());
                out.extend(listed.iter().flat_map(u32::to_le_bytes));
            } else {
                listed.optimize();
                out.push(form | ROARING);
                out.extend((listed.serialized_size() as u32).to_le_bytes());
                listed.serialize_into(&mut out).expect("a Vec takes every write");
            }
        }
        out
    }

    /// Decodes a set received from a peer. Fails if the bytes are malformed, or if the total
    /// [weight](Cells::weight) of its topics, measured from their encoded size, exceeds
    /// `max_weight`.
    pub fn decode(mut bytes: &[u8], mut max_weight: usize) -> Result<Self, DecodeError> {
        const TRUNCATED: DecodeError = Malformed("an entry is cut short");
        let mut interest = Self::default();
        while !bytes.is_empty() {
            let (topic, rest) = bytes.split_first_chunk().ok_or(TRUNCATED)?;
            let (&form, rest) = rest.split_first().ok_or(TRUNCATED)?;
            let (len, rest) = rest.split_first_chunk().ok_or(TRUNCATED)?;
            let (body, rest) =
                rest.split_at_checked(u32::from_le_bytes(*len) as _).ok_or(TRUNCATED)?;
            max_weight = max_weight
                .checked_sub(TOPIC_OVERHEAD_BYTES + body.len())
                .ok_or(DecodeError::TooHeavy)?;
            let listed = match form & !INVERTED {
                0 => decode_list(body)?,
                ROARING => decode_roaring(body)?,
                _ => return Err(Malformed("an entry has an unknown form")),
            };
            let cells = Cells { listed, inverted: form & INVERTED != 0 };
            interest.flip_owned(Topic::from_bits(u64::from_le_bytes(*topic)), cells);
            bytes = rest;
        }
        Ok(interest)
    }
}

fn decode_list(body: &[u8]) -> Result<RoaringBitmap, DecodeError> {
    let (cells, []) = body.as_chunks() else {
        return Err(Malformed("a list of cells ends within a cell"));
    };
    RoaringBitmap::from_sorted_iter(cells.iter().copied().map(u32::from_le_bytes))
        .map_err(|_| Malformed("a list of cells does not ascend"))
}

fn decode_roaring(mut body: &[u8]) -> Result<RoaringBitmap, DecodeError> {
    let listed = RoaringBitmap::deserialize_from(&mut body)
        .map_err(|_| Malformed("a roaring bitmap is damaged"))?;
    if body.is_empty() { Ok(listed) } else { Err(Malformed("bytes trail a roaring bitmap")) }
}
