//! What gateways say to each other, so that a newcomer gets the current entities.

use std::net::SocketAddr;
use std::ops::RangeInclusive;

use fedmesh_interest::{Address, Cells, Topic};
use fedmesh_pipes::FederateId;
use serde::{Deserialize, Serialize};

use super::tiles::Place;

pub(super) const NAME: &str = "dis/1/gateways";
pub(crate) const TOPIC: Topic = Topic::new(NAME);
/// The cell that every gateway listens to, beside its own.
pub(super) const ALL_GATEWAYS: u32 = 0;
const VERSION: u8 = 1;
/// More than a question for any set of places takes.
const MOST_BYTES: usize = 4 << 20;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Talk<'a> {
    /// Send me your entities in these places.
    Question {
        /// To be repeated in each answer.
        token: u64,
        /// The reader has just come within reach, and should repeat its own question, in case that
        /// found no way here.
        is_greeting: bool,
        /// Where the asker's datagrams come from, in case it shares a LAN with the reader.
        sources: Vec<SocketAddr>,
        /// Empty means all.
        exercises: &'a [u8],
        /// The first and last of each run.
        places: Vec<(u32, u32)>,
    },
    Answer {
        token: u64,
        pdu: &'a [u8],
    },
    /// This entity was another site's, and is now ours.
    TakenOver(u64),
}

impl<'a> Talk<'a> {
    pub(super) fn encode(&self) -> Vec<u8> {
        postcard::to_extend(self, vec![VERSION]).expect("talk is plain data")
    }

    /// `None` for what only a later release understands. It may add bytes at the end.
    pub(super) fn decode(payload: &'a [u8]) -> Option<Self> {
        postcard::from_bytes(
            payload.strip_prefix(&[VERSION]).filter(|rest| rest.len() <= MOST_BYTES)?,
        )
        .ok()
    }
}

pub(super) fn runs_of(places: &Cells) -> Vec<(u32, u32)> {
    places.ranges().map(RangeInclusive::into_inner).collect()
}

pub(super) fn places_of(runs: Vec<(u32, u32)>) -> Cells {
    let runs = runs.into_iter().map(|(first, last)| first..=last.min(Place::EVERYWHERE.0));
    runs.filter(|run| !run.is_empty()).collect()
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
        let question = Talk::Question {
            token: 5,
            is_greeting: true,
            sources,
            exercises: &[1, 2],
            places: vec![(7, 9)],
        };
        let answer = Talk::Answer { token: 300, pdu: b"pdu" };
        for (talk, bytes) in [
            (question, &[1, 0, 5, 1, 1, 0, 10, 0, 0, 9, 172, 2, 2, 1, 2, 1, 7, 9][..]),
            (answer, &[1, 1, 172, 2, 3, b'p', b'd', b'u']),
            (Talk::TakenOver(9), &[1, 2, 9]),
        ] {
            assert_eq!(talk.encode(), bytes);
            assert_eq!(Talk::decode(&[bytes, b"later"].concat()), Some(talk));
        }
    }
}
