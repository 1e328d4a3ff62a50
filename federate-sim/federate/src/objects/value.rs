//! The values of attributes and parameters.

use std::sync::Arc;

use bytes::Bytes;
use fedmesh_interest::{Area, Position, ValueKind};
use serde::{Deserialize, Deserializer, Serialize};

use crate::{Curve, Motion, Script, Time};

/// The value of an attribute or parameter. Clones are cheap.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Value {
    /// For an `Integer` attribute.
    Integer(i64),
    /// For a `Float` attribute.
    Float(f64),
    /// For a `Bool` attribute.
    Bool(bool),
    /// For a `String` attribute.
    String(Arc<str>),
    /// For a `Bytes` attribute.
    Bytes(Bytes),
    /// For a `Position` attribute.
    Position(Position),
    /// For a `List` attribute. Its items may be of the six kinds above, but not lists or scripts.
    List(#[serde(deserialize_with = "flat_list")] Arc<[Value]>),
    /// A number as a function of time. A `Float` attribute takes it as it is, an `Integer`
    /// attribute rounds it, and a `Bool` attribute is true wherever it is not 0.
    Curve(Script<Curve>),
    /// A position as a function of time, for a `Position` attribute.
    Motion(Script<Motion>),
}

/// The variants of [`Value`] that a list may hold, in the same order. Decoding list items as this
/// type stops a peer from nesting lists until the stack overflows.
#[derive(Deserialize)]
enum Item {
    Integer(i64),
    Float(f64),
    Bool(bool),
    String(Arc<str>),
    Bytes(Bytes),
    Position(Position),
}

fn flat_list<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Arc<[Value]>, D::Error> {
    let widen = |item| match item {
        Item::Integer(value) => Value::Integer(value),
        Item::Float(value) => Value::Float(value),
        Item::Bool(value) => Value::Bool(value),
        Item::String(value) => Value::String(value),
        Item::Bytes(value) => Value::Bytes(value),
        Item::Position(value) => Value::Position(value),
    };
    Ok(Vec::deserialize(deserializer)?.into_iter().map(widen).collect())
}

macro_rules! values {
    ($($variant:ident from $($from:ty),+;)*) => {$($(
        impl From<$from> for Value {
            fn from(value: $from) -> Self {
                Self::$variant(value.into())
            }
        }
    )+)*};
}

values! {
    Integer from i64, i32, u32;
    Float from f64;
    Bool from bool;
    String from &str, String;
    Bytes from Bytes, Vec<u8>;
    Position from Position;
    Curve from Script<Curve>;
    Motion from Script<Motion>;
}

impl<T: Into<Value>> FromIterator<T> for Value {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

impl Value {
    /// Returns the number, if the value is an `Integer` or a `Float`.
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Self::Integer(number) => Some(number as f64),
            Self::Float(number) => Some(number),
            _ => None,
        }
    }

    /// Returns the text, if the value is a `String`.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::String(text) = self { Some(text) } else { None }
    }

    /// Evaluates the value at `time`, for an attribute of this kind. The result is never a script.
    pub(crate) fn at(&self, kind: &ValueKind, time: Time) -> Self {
        match (self, kind) {
            (Self::Motion(script), _) => Self::Position(script.at(time)),
            (Self::Curve(script), ValueKind::Integer) => {
                Self::Integer(script.at(time).round() as i64)
            }
            (Self::Curve(script), ValueKind::Bool) => Self::Bool(script.at(time) != 0.0),
            (Self::Curve(script), _) => Self::Float(script.at(time)),
            _ => self.clone(),
        }
    }

    pub(crate) fn to_motion(&self) -> Option<Script<Motion>> {
        match self {
            Self::Position(position) => Some((*position).into()),
            Self::Motion(script) => Some(script.clone()),
            _ => None,
        }
    }

    pub(crate) fn is_still_from(&self, time: Time) -> bool {
        match self {
            Self::Curve(script) => script.is_still_from(time),
            Self::Motion(script) => script.is_still_from(time),
            _ => true,
        }
    }

    /// Returns the bytes of memory that the value points to.
    pub(crate) fn heap_bytes(&self) -> usize {
        // The reference counts and the allocator's own bookkeeping.
        const PER_ALLOCATION: usize = 32;
        let content = match self {
            Self::Integer(_) | Self::Float(_) | Self::Bool(_) | Self::Position(_) => return 0,
            Self::String(text) => text.len(),
            Self::Bytes(bytes) => bytes.len(),
            Self::List(items) => {
                items.iter().map(|item| size_of::<Self>() + item.heap_bytes()).sum()
            }
            Self::Curve(script) => script.heap_bytes(),
            Self::Motion(script) => script.heap_bytes(),
        };
        PER_ALLOCATION + content
    }

    /// Like `==`, but compares `Float` values by their bits, so that setting NaN again is not a
    /// change.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Float(a), Self::Float(b)) => a.to_bits() == b.to_bits(),
            (Self::List(a), Self::List(b)) => {
                a.len() == b.len() && a.iter().zip(&**b).all(|(a, b)| a.is_same(b))
            }
            _ => self == other,
        }
    }

    /// Returns an error message if an attribute of this kind cannot hold the value.
    pub(crate) fn validation_error(&self, kind: &ValueKind) -> Option<String> {
        use ValueKind as Kind;

        match (self, kind) {
            (Self::Integer(_), Kind::Integer)
            | (Self::Float(_), Kind::Float)
            | (Self::Bool(_), Kind::Bool)
            | (Self::String(_), Kind::String)
            | (Self::Bytes(_), Kind::Bytes) => None,
            (Self::Position(position), Kind::Position) => Area::from(*position).fault(),
            (Self::Curve(script), Kind::Integer | Kind::Float | Kind::Bool) => {
                script.check().err().map(|error| error.to_string())
            }
            (Self::Motion(script), Kind::Position) => {
                script.check().err().map(|error| error.to_string())
            }
            (Self::List(items), Kind::List(kind)) => items.iter().find_map(|item| match item {
                Self::Curve(_) | Self::Motion(_) => Some("a list cannot hold a script".to_owned()),
                _ => item.validation_error(kind),
            }),
            _ => Some(format!("it takes {kind:?}, not {}", self.variant())),
        }
    }

    fn variant(&self) -> &'static str {
        match self {
            Self::Integer(_) => "Integer",
            Self::Float(_) => "Float",
            Self::Bool(_) => "Bool",
            Self::String(_) => "String",
            Self::Bytes(_) => "Bytes",
            Self::Position(_) => "Position",
            Self::List(_) => "List",
            Self::Curve(_) => "Curve",
            Self::Motion(_) => "Motion",
        }
    }
}
