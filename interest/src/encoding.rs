//! Snapshots and deltas as bytes. `docs/reference/protocol.md` gives the layout.

use roaring::RoaringBitmap;

use self::DecodeError::Malformed;
use crate::cells::FEW;
use crate::{Cells, Interest, Topic};

/// About what a router's memory holds for a topic, apart from its cells.
const TOPIC_WEIGHT: usize = 512;
/// Form bit: the set is every cell but those given.
const INVERTED: u8 = 1;
/// Form bit: the cells are a portable roaring bitmap, not a plain list.
const ROARING: u8 = 2;

/// Bytes that are not an interest set.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// With what is wrong.
    #[error("malformed interest: {0}")]
    Malformed(&'static str),
    /// Its [weight](Cells::weight) is more than was allowed.
    #[error("too much interest")]
    TooHeavy,
}

impl Cells {
    /// How many bytes one topic with these cells counts towards a limit on interest.
    pub fn weight(&self) -> usize {
        TOPIC_WEIGHT + self.listed.serialized_size()
    }
}

impl Interest {
    /// Encodes the set. Equal sets may encode differently.
    pub fn encode(self) -> Vec<u8> {
        let mut out = Vec::new();
        for (topic, Cells { mut listed, inverted }) in self {
            let form = if inverted { INVERTED } else { 0 };
            out.extend(topic.to_bits().to_le_bytes());
            if listed.len() <= FEW {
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

    /// Decodes a set from a peer, unless it [weighs](Cells::weight) more than `most_weight`.
    pub fn decode(mut bytes: &[u8], mut most_weight: usize) -> Result<Self, DecodeError> {
        const CUT: DecodeError = Malformed("an entry is cut short");
        let mut interest = Self::default();
        while !bytes.is_empty() {
            let (topic, rest) = bytes.split_first_chunk().ok_or(CUT)?;
            let (&form, rest) = rest.split_first().ok_or(CUT)?;
            let (len, rest) = rest.split_first_chunk().ok_or(CUT)?;
            let (body, rest) = rest.split_at_checked(u32::from_le_bytes(*len) as _).ok_or(CUT)?;
            most_weight =
                most_weight.checked_sub(TOPIC_WEIGHT + body.len()).ok_or(DecodeError::TooHeavy)?;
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
