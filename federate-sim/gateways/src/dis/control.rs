//! The control messages that DIS gateways exchange, so that a site which joins late or moves
//! receives the current entities.
//!
//! Postcard encodes variants and fields by position, so their order is part of the protocol.

use std::net::SocketAddr;
use std::ops::RangeInclusive;

use fedmesh_interest::{Address, Cells, Topic};
use fedmesh_pipes::FederateId;
use serde::{Deserialize, Serialize};

use super::tiles::Tile;

pub(super) const TOPIC_NAME: &str = "dis/1/gateways";
pub(crate) const TOPIC: Topic = Topic::new(TOPIC_NAME);
/// The cell to which every gateway subscribes, in addition to its own cell.
pub(super) const ALL_GATEWAYS: u32 = 0;
const VERSION: u8 = 1;
/// The size limit for a received control message. It is large enough for a request that names any
/// set of tiles.
const MAX_MESSAGE_BYTES: usize = 4 << 20;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum ControlMessage<'a> {
    /// Asks the receiver to send the current state of what it has in `tiles`.
    Request {
        /// A time, in microseconds since the requester started. The receiver copies the token into
        /// each response, and the requester uses the token to discard responses that live PDUs have
        /// made stale.
        token: u64,
        /// True if the requester has just seen the receiver join the federation. The receiver
        /// should then repeat its own request, which may have been sent before there was a route
        /// back.
        is_greeting: bool,
        /// The source addresses of the datagrams that the requester sends to its LAN. A receiver on
        /// the same LAN ignores datagrams from these addresses.
        sources: Vec<SocketAddr>,
        /// The exercise IDs that the requester wants. Empty means all.
        exercises: &'a [u8],
        /// The wanted tiles, as inclusive ranges.
        tiles: Vec<(u32, u32)>,
        /// The PDU types that the requester wants. Empty means all. The first release does not send
        /// this field.
        #[serde(skip_deserializing)]
        types: &'a [u8],
    },
    Response {
        token: u64,
        pdu: &'a [u8],
    },
    /// Announces that the entity with this ID has moved from another site to the sender's site.
    TakenOver(u64),
}

impl<'a> ControlMessage<'a> {
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut payload = vec![VERSION];
        postcard::to_extend(self, &mut payload).expect("a control message is plain data");
        payload
    }

    /// Returns `None` for a message that is malformed, is over `MAX_MESSAGE_BYTES`, or can be
    /// understood only by a later release. Trailing bytes are ignored, so that a later release can
    /// add fields.
    pub(super) fn decode(payload: &'a [u8]) -> Option<Self> {
        let bytes = payload.strip_prefix(&[VERSION]).filter(|it| it.len() <= MAX_MESSAGE_BYTES)?;
        let (mut message, rest) = postcard::take_from_bytes(bytes).ok()?;
        if let Self::Request { types, .. } = &mut message {
            *types = postcard::from_bytes(rest).unwrap_or_default();
        }
        Some(message)
    }
}

pub(super) fn to_ranges(tiles: &Cells) -> Vec<(u32, u32)> {
    tiles.ranges().map(RangeInclusive::into_inner).collect()
}

pub(super) fn from_ranges(ranges: Vec<(u32, u32)>) -> Cells {
    let ranges = ranges.into_iter().map(|(first, last)| first..=last.min(Tile::EVERYWHERE.0));
    ranges.filter(|range| !range.is_empty()).collect()
}

pub(super) fn address_of(gateway: FederateId) -> Address<'static> {
    TOPIC.cell((gateway.to_bits() as u32).max(ALL_GATEWAYS + 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bytes_never_change_and_more_may_follow_them() {
        let sources = vec!["10.0.0.9:300".parse().unwrap()];
        let request = ControlMessage::Request {
            token: 5,
            is_greeting: true,
            sources,
            exercises: &[1, 2],
            tiles: vec![(7, 9)],
            types: &[25],
        };
        let response = ControlMessage::Response { token: 300, pdu: b"pdu" };
        for (message, bytes) in [
            (request, &[1, 0, 5, 1, 1, 0, 10, 0, 0, 9, 172, 2, 2, 1, 2, 1, 7, 9, 1, 25][..]),
            (response, &[1, 1, 172, 2, 3, b'p', b'd', b'u']),
            (ControlMessage::TakenOver(9), &[1, 2, 9]),
        ] {
            assert_eq!(message.encode(), bytes);
            assert_eq!(ControlMessage::decode(&[bytes, b"later"].concat()), Some(message));
        }
    }

    #[test]
    fn a_request_of_the_first_release_asks_for_every_type() {
        let request = ControlMessage::decode(&[1, 0, 5, 0, 0, 0, 1, 7, 9]);
        assert!(matches!(request, Some(ControlMessage::Request { token: 5, types: [], .. })));
    }
}
