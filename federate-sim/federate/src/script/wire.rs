//! Serialises a script as a list of start times and pieces, and bounds its size when deserialising.

use std::fmt;

use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{MAX_PARTS, Piece, Script, ScriptError};
use crate::Time;

impl<P: Serialize> Serialize for Script<P> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.pieces[..].serialize(serializer)
    }
}

impl<'de, P: Piece + Deserialize<'de>> Deserialize<'de> for Script<P> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let count_parts = |(_, piece): &(Time, P)| piece.parts();
        let pieces = deserializer.deserialize_seq(BoundedList { count_parts })?;
        Self::from_pieces(pieces).map_err(Error::custom)
    }
}

/// Deserialises the knots or terms of one piece.
pub(super) fn parts<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Box<[T]>, D::Error> {
    deserializer.deserialize_seq(BoundedList { count_parts: |_| 1 }).map(Vec::into)
}

/// Deserialises a list without trusting its declared length, and fails as soon as the items total
/// more than `MAX_PARTS` parts.
struct BoundedList<T> {
    count_parts: fn(&T) -> usize,
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for BoundedList<T> {
    type Value = Vec<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a list of at most {MAX_PARTS} items")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Vec<T>, A::Error> {
        let (mut items, mut parts) = (Vec::new(), 0);
        while let Some(item) = list.next_element()? {
            parts += (self.count_parts)(&item).max(1);
            if parts > MAX_PARTS {
                return Err(Error::custom(ScriptError::TooLong));
            }
            items.push(item);
        }
        Ok(items)
    }
}
