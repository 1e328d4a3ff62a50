//! What federates say to each other, in the payloads of reliable messages.
//! `docs/reference/object-protocol.md` gives the layout.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use fedmesh_interest::{Address, Topic};
use fedmesh_pipes::{FederateId, Reason};
use serde::{Deserialize, Serialize};

use crate::objects::object::Record;
use crate::objects::placement::CellList;
use crate::{Time, Value};

const VERSION: u8 = 1;
/// Cell 0 reaches every federate of this layer, and each has one more cell of its own.
pub const FEDERATES_TOPIC: &str = "fedmesh federates";
const FEDERATES: Topic = Topic::new(FEDERATES_TOPIC);
/// The most that a notice adds to the values and the region in it.
pub(crate) const OVERHEAD_BYTES: usize = 64 + 5 * Address::MOST_CELLS;

/// New variants go before `Left`, and new fields at the end of theirs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Notice {
    /// We have seen you join, or are replying to that. Its time is the sender's present.
    Hello {
        lookahead: Option<Duration>,
        is_reply: bool,
    },
    /// We will send nothing for a time before this one's.
    Promise,
    /// We now listen in these cells. What is there?
    Query {
        number: u64,
        interest: Bytes,
    },
    /// A query has been heard, and so many states follow.
    Answer {
        query: u64,
        states: u64,
    },
    /// All of an object, and the cells to which its later notices go.
    State {
        class: u64,
        cells: CellList,
        record: Arc<Record>,
    },
    Change {
        serial: u64,
        values: Vec<(usize, Value)>,
    },
    Deleted {
        serial: u64,
    },
    Proposal {
        serial: u64,
        attribute: usize,
        value: Value,
    },
    Interaction {
        class: u64,
        region: Bytes,
        values: Box<[Option<Value>]>,
        /// It was sent ahead of its time, by a federate that was leaving.
        is_postdated: bool,
    },
    /// The pipe's report, which waits its turn among the notices. The simulator is told the reason
    /// only for a federate that we had met.
    #[serde(skip)]
    Left(Option<Reason>),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Envelope<N> {
    /// Two federates may share a cell, so a notice for one names it.
    pub(crate) to: Option<u64>,
    /// When it takes effect.
    pub(crate) time: Time,
    pub(crate) notice: N,
}

impl Envelope<&Notice> {
    pub(crate) fn encode(&self, mut buffer: Vec<u8>) -> Vec<u8> {
        buffer.clear();
        buffer.push(VERSION);
        postcard::to_extend(self, buffer).expect("a Vec takes every write")
    }
}

impl Envelope<Notice> {
    pub(crate) fn decode(payload: &[u8]) -> Option<Self> {
        postcard::from_bytes(payload.strip_prefix(&[VERSION])?).ok()
    }
}

/// How many bytes something takes in a notice.
pub(crate) fn size_of(part: &impl Serialize) -> usize {
    let size = postcard::ser_flavors::Size::default();
    postcard::serialize_with_flavor(part, size).expect("counting cannot fail")
}

/// The address of one federate, or of all.
pub(crate) fn address_of(federate: Option<FederateId>) -> Address<'static> {
    FEDERATES.cell(federate.map_or(0, |id| (id.to_bits() as u32).max(1)))
}
