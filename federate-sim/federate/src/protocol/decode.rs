//! Decodes notices, and checks their values against the classes as it goes.
//!
//! A value takes many times more memory than it takes on the wire. Each count is therefore checked
//! before anything is allocated for it, so that a notice that does not fit its class costs almost
//! nothing.

use std::sync::Arc;

use fedmesh_interest::{Address, Family, Topic, ValueKind};
use serde::Deserialize;

use crate::Value;
use crate::objects::object::Record;
use crate::protocol::notice::{AddressedNotice, Notice, VERSION};

/// The variant number of [`Value::List`].
const LIST: u32 = 6;

/// The names and kinds of a class's attributes.
pub(crate) type Attributes = [(String, ValueKind)];

/// What the decoder must know of the receiving federate.
pub(crate) trait Schema {
    /// Returns the attributes of the class in `family` that has this topic.
    fn class_attributes(&self, topic: Topic, family: Family) -> Option<&Attributes>;

    /// Returns the attributes of the receiver's own object that has this serial number.
    fn own_attributes(&self, serial: u64) -> Option<&Attributes>;
}

/// Why a payload gives no notice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rejection {
    /// The payload is malformed, is of a later version, or does not fit the classes.
    Unreadable,
    /// The payload proposes a change to an object that the receiver does not own. The object may
    /// have been deleted while the proposal was in transit, so this is not a fault.
    NoSuchObject,
}

/// Decodes the payload of a message that arrived on `topic`.
pub(crate) fn notice(
    payload: &[u8],
    topic: Topic,
    schema: &impl Schema,
) -> Result<AddressedNotice<Notice>, Rejection> {
    let mut input = Input(payload.strip_prefix(&[VERSION]).ok_or(Rejection::Unreadable)?);
    let (to, time, variant): (_, _, u32) = input.take()?;
    let attributes_of =
        |topic, family| schema.class_attributes(topic, family).ok_or(Rejection::Unreadable);
    let notice = match variant {
        0 => Notice::Hello { lookahead: input.take()?, is_reply: input.take()? },
        1 => Notice::NullMessage,
        2 => Notice::Query { number: input.take()?, interest: input.take()? },
        3 => Notice::Answer { query: input.take()?, states: input.take()? },
        4 => {
            let class = input.take()?;
            let attributes = attributes_of(Topic::from_bits(class), Family::Object)?;
            let cells = 0..input.count(Address::MOST_CELLS)?;
            let cells = cells.map(|_| input.take::<u32>()).collect::<Result<_, _>>()?;
            let (serial, name, interval) = input.take()?;
            let record = Record { serial, name, interval, values: input.values(attributes)? };
            Notice::State { class, cells, record: Arc::new(record) }
        }
        5 => {
            let (attributes, serial) = (attributes_of(topic, Family::Object)?, input.take()?);
            let values = (0..input.count(attributes.len())?).map(|_| input.change(attributes));
            let values = values.collect::<Result<_, _>>()?;
            Notice::Change { class: topic.to_bits(), serial, values }
        }
        6 => Notice::Deleted { serial: input.take()? },
        7 => {
            let serial = input.take()?;
            let attributes = schema.own_attributes(serial).ok_or(Rejection::NoSuchObject)?;
            let (attribute, value) = input.change(attributes)?;
            Notice::Proposal { serial, attribute, value }
        }
        8 => {
            let class = input.take()?;
            let attributes = attributes_of(Topic::from_bits(class), Family::Interaction)?;
            let (region, values) = (input.take()?, input.values(attributes)?);
            Notice::Interaction { class, region, values, is_postdated: input.take()? }
        }
        _ => return Err(Rejection::Unreadable),
    };
    Ok(AddressedNotice { to, time, notice })
}

/// The bytes of a payload that have not been decoded yet.
#[derive(Clone, Copy)]
struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    fn take<T: Deserialize<'a>>(&mut self) -> Result<T, Rejection> {
        let (item, rest) = postcard::take_from_bytes(self.0).map_err(|_| Rejection::Unreadable)?;
        self.0 = rest;
        Ok(item)
    }

    /// Decodes the length of a list, which may be at most `max`.
    fn count(&mut self, max: usize) -> Result<usize, Rejection> {
        Some(self.take()?).filter(|&count| count <= max).ok_or(Rejection::Unreadable)
    }

    /// Decodes a list with one optional value for each attribute.
    fn values(&mut self, attributes: &Attributes) -> Result<Box<[Option<Value>]>, Rejection> {
        if self.take::<usize>()? != attributes.len() {
            return Err(Rejection::Unreadable);
        }
        let mut values = Vec::with_capacity(attributes.len());
        for (_, kind) in attributes {
            let is_present: bool = self.take()?;
            values.push(is_present.then(|| self.value(kind)).transpose()?);
        }
        Ok(values.into())
    }

    /// Decodes an attribute's number and its new value.
    fn change(&mut self, attributes: &Attributes) -> Result<(usize, Value), Rejection> {
        let attribute: usize = self.take()?;
        let (_, kind) = attributes.get(attribute).ok_or(Rejection::Unreadable)?;
        Ok((attribute, self.value(kind)?))
    }

    fn value(&mut self, kind: &ValueKind) -> Result<Value, Rejection> {
        let mut after_variant = *self;
        match (after_variant.take()?, kind) {
            (LIST, ValueKind::List(item_kind)) => {
                *self = after_variant;
                self.list(item_kind)
            }
            (LIST, _) => Err(Rejection::Unreadable),
            _ => Some(self.take::<Value>()?)
                .filter(|value| value.validation_error(kind).is_none())
                .ok_or(Rejection::Unreadable),
        }
    }

    /// Reads the items twice: first to check them, and then to fill one allocation of exactly the
    /// right size.
    fn list(&mut self, item_kind: &ValueKind) -> Result<Value, Rejection> {
        let count: usize = self.take()?;
        let mut items = *self;
        for _ in 0..count {
            if matches!(self.value(item_kind)?, Value::Curve(_) | Value::Motion(_)) {
                return Err(Rejection::Unreadable);
            }
        }
        let items = (0..count).map(|_| items.take().expect("the item was just decoded"));
        Ok(Value::List(items.collect()))
    }
}
