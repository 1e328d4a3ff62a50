//! Notices: the messages that federates exchange. Each is the payload of one reliable message.
//! `docs/reference/object-protocol.md` gives the layout.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use fedmesh_interest::{Address, Topic};
use fedmesh_pipes::{FederateId, Reason};
use serde::Serialize;

use crate::objects::object::Record;
use crate::objects::placement::CellList;
use crate::{Time, Value};

pub(super) const VERSION: u8 = 1;
/// The topic of the notices that are addressed to federates instead of regions. Each federate that
/// uses this crate subscribes to cell 0, for notices to all federates, and to a cell that is
/// derived from its id, for notices to it alone.
pub const FEDERATES_TOPIC: &str = "fedmesh federates";
const FEDERATES: Topic = Topic::new(FEDERATES_TOPIC);
/// Upper bound on the bytes that a notice needs in addition to its values and its region: 64 for
/// the other fields, and 5 for each cell number, which is a `u32` encoded as a varint.
pub(crate) const OVERHEAD_BYTES: usize = 64 + 5 * Address::MOST_CELLS;

/// A message between federates. To keep the encoding compatible, add a new variant just before
/// `Left`, and a new field at the end of its variant. Add either to the `decode` module too. A
/// `class` field holds the bits of the class's topic, and a `serial` field identifies an object
/// among those of its owner.
#[derive(Clone, Debug, Serialize)]
pub(crate) enum Notice {
    /// Sent to a federate that has joined, or in reply to its hello. `AddressedNotice::time` holds
    /// the sender's current time. `lookahead` is `None` in real time.
    Hello {
        lookahead: Option<Duration>,
        is_reply: bool,
    },
    /// The sender will send nothing more that takes effect earlier than this notice's
    /// `AddressedNotice::time`. The protocol reference calls this notice `Promise`.
    NullMessage,
    /// The sender has subscribed to the cells in `interest`, and asks for the objects in them.
    Query {
        number: u64,
        interest: Bytes,
    },
    /// Starts the answer to a query. `states` is the number of `State` notices that follow.
    Answer {
        query: u64,
        states: u64,
    },
    /// An object's full state, and the cells to which its later notices will be sent.
    State {
        class: u64,
        cells: CellList,
        record: Arc<Record>,
    },
    /// New values for some of an object's attributes, by attribute number.
    Change {
        /// Not encoded, because it is the topic of the message.
        #[serde(skip)]
        class: u64,
        serial: u64,
        values: Vec<(usize, Value)>,
    },
    Deleted {
        serial: u64,
    },
    /// Asks the owner of an object to set an attribute.
    Proposal {
        serial: u64,
        attribute: usize,
        value: Value,
    },
    Interaction {
        class: u64,
        region: Bytes,
        values: Box<[Option<Value>]>,
        /// True if the sender was leaving, and so sent the interaction ahead of its time.
        is_postdated: bool,
    },
    /// Never sent. It stands for the connection's `Left` event in the inbox, so that the departure
    /// is processed in order with the peer's notices. The reason is `None` if the peer never sent a
    /// hello, and the simulator then gets no event.
    #[serde(skip)]
    Left(Option<Reason>),
}

impl Notice {
    /// Returns the bytes of memory that the notice's fields point to.
    pub(crate) fn heap_bytes(&self) -> usize {
        let of_values = |values: &[Option<Value>]| {
            size_of_val(values) + values.iter().flatten().map(Value::heap_bytes).sum::<usize>()
        };
        match self {
            Self::Query { interest, .. } => interest.len(),
            Self::State { cells, record, .. } => {
                let fixed = size_of_val(&**record) + size_of_val(&cells[..]);
                fixed + record.name.len() + of_values(&record.values)
            }
            Self::Change { values, .. } => {
                values.iter().map(|change| size_of_val(change) + change.1.heap_bytes()).sum()
            }
            Self::Proposal { value, .. } => value.heap_bytes(),
            Self::Interaction { region, values, .. } => region.len() + of_values(values),
            Self::Hello { .. }
            | Self::NullMessage
            | Self::Answer { .. }
            | Self::Deleted { .. }
            | Self::Left(_) => 0,
        }
    }
}

#[derive(Serialize)]
pub(crate) struct AddressedNotice<N> {
    /// The id of the only recipient, if there is one. The address alone is not enough, because two
    /// federates may share a cell.
    pub(crate) to: Option<u64>,
    /// The time at which the notice takes effect, if both federates are on logical time. Otherwise
    /// a notice takes effect on arrival, unless it is a postdated interaction and the receiver is
    /// in real time. In a hello this field is the sender's current time, and in a null message the
    /// sender's lower bound on timestamps.
    pub(crate) time: Time,
    pub(crate) notice: N,
}

impl AddressedNotice<&Notice> {
    pub(crate) fn encode(&self, mut buffer: Vec<u8>) -> Vec<u8> {
        buffer.clear();
        buffer.push(VERSION);
        postcard::to_extend(self, &mut buffer).expect("a Vec takes every write");
        buffer
    }
}

/// Returns the encoded size of a part of a notice, in bytes.
pub(crate) fn size_of(part: &impl Serialize) -> usize {
    postcard::serialized_size(part).expect("counting cannot fail")
}

/// Returns the address of one federate, or with `None` the address of all federates.
pub(crate) fn address_of(federate: Option<FederateId>) -> Address<'static> {
    FEDERATES.cell(federate.map_or(0, |id| (id.to_bits() as u32).max(1)))
}
