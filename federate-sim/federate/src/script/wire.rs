//! A script's serde form: the list of its starts and pieces.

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
        let weigh = |(_, piece): &(Time, P)| piece.parts();
        let pieces = deserializer.deserialize_seq(Bounded { weigh })?;
        Self::from_pieces(pieces).map_err(Error::custom)
    }
}

/// Reads the knots or terms of one piece.
pub(super) fn parts<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Box<[T]>, D::Error> {
    deserializer.deserialize_seq(Bounded { weigh: |_| 1 }).map(Vec::into)
}

/// Reads a list, trusts no length that it claims, and stops once it outgrows a script.
struct Bounded<T> {
    weigh: fn(&T) -> usize,
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for Bounded<T> {
    type Value = Vec<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a list of at most {MAX_PARTS} items")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Vec<T>, A::Error> {
        let (mut items, mut parts) = (Vec::new(), 0);
        while let Some(item) = list.next_element()? {
            parts += (self.weigh)(&item).max(1);
            if parts > MAX_PARTS {
                return Err(Error::custom(ScriptError::TooLong));
            }
            items.push(item);
        }
        Ok(items)
    }
}
