//! The entries of a recording and their encoding: federation messages in binary, and notes (all
//! other entries) in JSON.

use std::collections::BTreeMap;
use std::time::Duration;

use fedmesh_pipes::{Address, Delivery, Destination, FederateId, Priority, Reason, Topic};
use serde::{Deserialize, Serialize};

const MESSAGE: u8 = 0;
const NOTE: u8 = 1;
/// The size of a message's fixed fields: topic, sender, delivery class, priority, key, number of
/// cells, and length of the region.
const FIXED_FIELD_BYTES: usize = 30;

/// One recorded event and its time.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The time of the event, since the recording began.
    pub time: Duration,
    /// What happened.
    pub event: Event,
}

/// Something that happened while the recorder ran.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The recorder received a message.
    Message(Message),
    /// A federate became reachable from the recorder.
    #[non_exhaustive]
    Joined {
        /// The federate's ID, which its messages carry as their sender.
        id: FederateId,
        /// The federate's name.
        name: String,
    },
    /// A federate stopped being reachable from the recorder.
    #[non_exhaustive]
    Left {
        /// The federate's ID.
        id: FederateId,
        /// Why the federate left.
        reason: Reason,
    },
    /// Messages may be missing here.
    #[non_exhaustive]
    Gap {
        /// Why messages may be missing, as text.
        cause: String,
    },
    /// The recorder stopped.
    End,
}

/// A recorded message.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// The federate that sent the message.
    pub sender: FederateId,
    /// The delivery class with which the message was sent.
    pub delivery: Delivery,
    /// The message's payload.
    pub payload: Vec<u8>,
    destination: Destination,
}

impl Message {
    /// Returns the message's topic and cells, and its region if it was sent to a region.
    pub fn address(&self) -> Address<'_> {
        Address::from(&self.destination)
    }
}

/// An entry that is stored as JSON. Federate IDs are hexadecimal strings, because many JSON parsers
/// round large numbers.
#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "note", rename_all = "snake_case")]
pub(super) enum Note {
    Start(Start),
    Joined {
        id: String,
        name: String,
    },
    Left {
        id: String,
        reason: String,
    },
    Gap {
        cause: String,
    },
    End,
    #[serde(other)]
    Unknown,
}

/// The first entry of every recording, which describes what was recorded.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Start {
    /// The topics and region that the recorder was told to capture, as text.
    pub(super) selection: String,
    /// The names that the recorder knew when it started, for showing topics by name. Messages carry
    /// only topic hashes, so a topic that is not listed here is shown as its hash.
    pub(super) names: Vec<String>,
    pub(super) declarations: BTreeMap<String, DeclarationContent>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum DeclarationContent {
    Text(String),
    Bytes(Vec<u8>),
}

impl DeclarationContent {
    pub(super) fn new(content: &[u8]) -> Self {
        String::from_utf8(content.to_vec()).map_or_else(|_| Self::Bytes(content.into()), Self::Text)
    }
}

/// The content of one MCAP message.
pub(super) enum Content {
    Start(Start),
    Event(Event),
    /// Content of a kind that a later release added. Readers skip it.
    Unknown,
}

pub(super) fn encode_note(note: &Note, out: &mut Vec<u8>) {
    out.push(NOTE);
    serde_json::to_writer(out, note).expect("a Vec takes every write");
}

pub(super) fn encode_message(message: &fedmesh_pipes::Message, out: &mut Vec<u8>) {
    let (delivery, priority, key) = match message.delivery() {
        Delivery::BestEffort(priority) => (1, priority as u8, 0),
        Delivery::Latest(priority, key) => (2, priority as u8, key),
        _ => (0, 0, 0),
    };
    let address = message.address();
    let (cells, region) = (1 + address.more_cells().len(), address.region_bytes());
    out.push(MESSAGE);
    out.extend(((FIXED_FIELD_BYTES + 4 * cells + region.len()) as u16).to_le_bytes());
    out.extend(address.topic().to_bits().to_le_bytes());
    out.extend(message.sender().to_bits().to_le_bytes());
    out.extend([delivery, priority]);
    out.extend(key.to_le_bytes());
    out.extend((cells as u16).to_le_bytes());
    out.extend((region.len() as u16).to_le_bytes());
    out.extend(address.cells().flat_map(u32::to_le_bytes));
    out.extend_from_slice(region);
    out.extend_from_slice(message.payload());
}

/// Decodes the content of an MCAP message. Returns `None` if the content is malformed.
pub(super) fn decode(content: &[u8]) -> Option<Content> {
    let id_of = |text: &str| u64::from_str_radix(text, 16).ok().map(FederateId::from_bits);
    Some(Content::Event(match content.split_first()? {
        (&MESSAGE, bytes) => Event::Message(decode_message(bytes)?),
        (&NOTE, json) => match serde_json::from_slice(json).ok()? {
            Note::Start(start) => return Some(Content::Start(start)),
            Note::Joined { id, name } => Event::Joined { id: id_of(&id)?, name },
            Note::Left { id, reason } => {
                Event::Left { id: id_of(&id)?, reason: fedmesh_proto::parse_reason(&reason) }
            }
            Note::Gap { cause } => Event::Gap { cause },
            Note::End => Event::End,
            Note::Unknown => return Some(Content::Unknown),
        },
        _ => return Some(Content::Unknown),
    }))
}

fn decode_message(mut bytes: &[u8]) -> Option<Message> {
    let field_bytes = u16::from_le_bytes(take(&mut bytes)?);
    let (mut fields, payload) = bytes.split_at_checked(field_bytes.into())?;
    let topic = Topic::from_bits(u64::from_le_bytes(take(&mut fields)?));
    let sender = FederateId::from_bits(u64::from_le_bytes(take(&mut fields)?));
    let [delivery, priority] = take(&mut fields)?;
    let priority = *Priority::ALL.get(usize::from(priority))?;
    let key = u64::from_le_bytes(take(&mut fields)?);
    let classes =
        [Delivery::Reliable, Delivery::BestEffort(priority), Delivery::Latest(priority, key)];
    let delivery = *classes.get(usize::from(delivery))?;
    let cells = usize::from(u16::from_le_bytes(take(&mut fields)?));
    let region_bytes = usize::from(u16::from_le_bytes(take(&mut fields)?));
    let (first, more) = fields.split_off(..4 * cells)?.as_chunks().0.split_first()?;
    let more: Vec<_> = more.iter().copied().map(u32::from_le_bytes).collect();
    let address = topic.cell(u32::from_le_bytes(*first)).and(&more);
    let destination = address.with_region_bytes(fields.get(..region_bytes)?).into();
    Some(Message { sender, delivery, payload: payload.to_vec(), destination })
}

/// Removes and returns the first `N` bytes, or returns `None` if there are fewer.
pub(super) fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns an encoded message to cell 7 of topic 1, with two bytes of fields that this release
    /// does not know.
    fn message_from_later_release() -> Vec<u8> {
        let (topic, sender, key) = (1_u64.to_le_bytes(), 2_u64.to_le_bytes(), 9_u64.to_le_bytes());
        // The number of cells (1) and the region's length (0) take two bytes each. Cell 7 follows.
        let sizes_and_cell = [1, 0, 0, 0, 7, 0, 0, 0];
        // 36 is the size in bytes of the fields from the topic to the unknown "??". The payload is
        // "hi". `[2, 3]` encodes `Delivery::Latest` and `Priority::Urgent`.
        [&[MESSAGE, 36, 0][..], &topic, &sender, &[2, 3], &key, &sizes_and_cell, b"??", b"hi"]
            .concat()
    }

    #[test]
    fn unknown_kinds_notes_and_fields_are_skipped() {
        let Some(Content::Event(Event::Message(message))) = decode(&message_from_later_release())
        else {
            panic!("no message")
        };
        assert_eq!(message.address(), Topic::from_bits(1).cell(7));
        assert_eq!(message.delivery, Delivery::Latest(Priority::Urgent, 9));
        assert_eq!(message.payload, b"hi");
        assert!(matches!(decode(b"\x07anything"), Some(Content::Unknown)));
        assert!(matches!(decode(b"\x01{\"note\":\"mark\",\"x\":1}"), Some(Content::Unknown)));
        let end = decode(b"\x01{\"note\":\"end\",\"why\":[1]}");
        assert!(matches!(end, Some(Content::Event(Event::End))));
    }

    #[test]
    fn the_words_for_why_a_federate_left_keep_their_meaning() {
        let in_wire_order = "a later reason,done,connection lost,no heartbeat,stalled,\
            replaced by a newer link,protocol error,unknown protocol version,refused,\
            limit exceeded,router full,router shutting down,unreachable,evicted";
        for (number, words) in in_wire_order.split(',').enumerate() {
            let note = format!("\x01{{\"note\":\"left\",\"id\":\"2a\",\"reason\":\"{words}\"}}");
            let Some(Content::Event(Event::Left { reason, .. })) = decode(note.as_bytes()) else {
                panic!("{note} does not read")
            };
            assert_eq!(reason as usize, number, "{words}");
        }
    }

    #[test]
    fn invalid_sizes_and_delivery_classes_are_refused() {
        for (at, value) in [(1, 200), (1, 20), (19, 3), (20, 4), (29, 0), (29, 2), (31, 3)] {
            let mut content = message_from_later_release();
            content[at] = value;
            assert!(decode(&content).is_none(), "{value} at {at}");
        }
    }
}
