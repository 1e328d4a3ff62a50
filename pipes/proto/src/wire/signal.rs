//! Signals, which are all frames other than hellos and messages.

use std::time::Duration;

use fedmesh_interest::Topic;

use super::fields::Fields;
use super::frame::{self, Frame, kind};
use crate::{Because, Closure, FederateId, Member, Reason};

/// The most bytes of a closure's explanation that are sent.
const MAX_DETAIL_BYTES: usize = 1024;

/// How the answer to a sync is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SyncMode {
    /// The answer travels in the control lane, and can overtake queued messages.
    Immediate = 0,
    /// The answer travels in the reliable lane, behind every reliable message that was routed
    /// before the new interest took effect.
    InOrder = 1,
}

/// The announcement that a federate can be reached through this link.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Joined {
    /// The federate's id and name.
    pub federate: Member,
    /// How many times this run of the federate had dialled when it made this connection. An
    /// announcement with a higher epoch replaces one with a lower.
    pub epoch: u32,
    /// The ids of the router objects that have forwarded this announcement. They prevent it from
    /// looping.
    pub path: Vec<u64>,
}

/// A frame that is neither a hello nor a message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Signal<'a> {
    /// The last frame on a link.
    Close(Closure),
    /// A heartbeat, with a number for the answer to echo. Where only one end sends pings, it also
    /// has the latest round-trip time that this end measured.
    Ping(u64, Option<Duration>),
    /// The answer to a ping: the ping's number, and how many bytes of the reliable lane have
    /// arrived.
    Pong(u64, u64),
    /// How many bytes of the reliable lane have been consumed since the link began.
    Credit(u64),
    /// A part of an interest delta. More parts follow.
    InterestPart(&'a [u8]),
    /// The last bytes of an interest delta. A sink's first delta on a link is the *snapshot* of its
    /// whole interest.
    Interest(&'a [u8]),
    /// A federate asks its router to advertise the interest in a topic.
    Watch(Topic),
    /// The router has sent all the current interest in a watched topic.
    Watched(Topic),
    /// Requests an answer once the interest that was advertised before this frame is in force at
    /// every federate whose messages can reach the requester.
    Sync(SyncMode, u64),
    /// Answers every sync in this mode whose number is at most this one.
    Synced(SyncMode, u64),
    /// A federate can now be reached through this link.
    Joined(Joined),
    /// A federate can no longer be reached through this link.
    Left(FederateId, Reason),
    /// Asks a router to send credit as soon as it has consumed this frame.
    Flush,
    /// Tells a router that its interest snapshot is in force at every federate that sends to it
    /// through this link, and that all those federates have been announced with `Joined`.
    Ready,
    /// Limits one sender's reliable messages on this link. The peer may queue this many bytes of
    /// them, in addition to what earlier `Throttle` frames allowed.
    Throttle(FederateId, u64),
    /// Lifts the limit that `Throttle` put on a sender.
    Unthrottle(FederateId),
    /// The router has run out of memory holding this throttled sender's messages. It asks for the
    /// federate that they wait for to be disconnected.
    Overloaded(FederateId),
    /// The answer to the in-order sync with this id follows, but overtakes messages of this sender.
    Behind(FederateId, u64),
    /// This sender has no more messages that the in-order answers up to this id overtook.
    Reached(FederateId, u64),
    /// A federate's encoded [`Label`](super::Label)s, which replace its earlier ones.
    Labels(&'a [u8]),
    /// How many more messages a federate has dropped in its own process: from a full queue, and
    /// because a newer `Latest` message replaced them.
    Dropped(u32, u32),
}

impl<'a> Signal<'a> {
    /// Parses `frame`. Returns `None` if its kind is not a signal that this release knows. Bytes
    /// after the known fields are ignored, so that later releases can add fields.
    pub fn parse(frame: Frame<'a>) -> Result<Option<Self>, Closure> {
        let mut fields = Fields(frame.body());
        let signal = match frame.kind() {
            kind::CLOSE => parse_closure(fields).map(Self::Close),
            kind::PING => {
                fields.u64().map(|token| Self::Ping(token, fields.u64().map(Duration::from_micros)))
            }
            kind::PONG => fields.u64().zip(fields.u64()).map(|(token, got)| Self::Pong(token, got)),
            kind::CREDIT => fields.u64().map(Self::Credit),
            kind::INTEREST_PART => Some(Self::InterestPart(fields.0)),
            kind::INTEREST => Some(Self::Interest(fields.0)),
            kind::WATCH => fields.u64().map(Topic::from_bits).map(Self::Watch),
            kind::WATCHED => fields.u64().map(Topic::from_bits).map(Self::Watched),
            kind::SYNC => fields.u64().map(|id| Self::Sync(SyncMode::Immediate, id)),
            kind::SYNCED => fields.u64().map(|id| Self::Synced(SyncMode::Immediate, id)),
            kind::SYNC_IN_ORDER => fields.u64().map(|id| Self::Sync(SyncMode::InOrder, id)),
            kind::SYNCED_IN_ORDER => fields.u64().map(|id| Self::Synced(SyncMode::InOrder, id)),
            kind::JOINED => parse_joined(fields).map(Self::Joined),
            kind::LEFT => parse_left(fields),
            kind::FLUSH => Some(Self::Flush),
            kind::READY => Some(Self::Ready),
            kind::THROTTLE => parse_sender_and_number(fields, Self::Throttle),
            kind::UNTHROTTLE => fields.u64().map(FederateId::from_bits).map(Self::Unthrottle),
            kind::OVERLOADED => fields.u64().map(FederateId::from_bits).map(Self::Overloaded),
            kind::BEHIND => parse_sender_and_number(fields, Self::Behind),
            kind::REACHED => parse_sender_and_number(fields, Self::Reached),
            kind::LABELS => Some(Self::Labels(fields.0)),
            kind::DROPPED => fields.u32().zip(fields.u32()).map(|(a, b)| Self::Dropped(a, b)),
            _ => return Ok(None),
        };
        signal.map(Some).ok_or_else(|| {
            Reason::Protocol.because(format!("a frame of kind {:#04x} is malformed", frame.kind()))
        })
    }

    /// Encodes the signal as a frame.
    pub fn encode(&self) -> Encoded {
        let number = |kind, number: &u64| encode(kind, &[&number.to_le_bytes()]);
        let pair = |kind, a: u64, b: u64| encode(kind, &[&a.to_le_bytes(), &b.to_le_bytes()]);
        match self {
            Self::Close(Closure { reason, detail }) => {
                let detail = &detail[..detail.floor_char_boundary(MAX_DETAIL_BYTES)];
                encode(kind::CLOSE, &[&[*reason as u8], detail.as_bytes()])
            }
            Self::Ping(token, None) => number(kind::PING, token),
            Self::Ping(token, Some(time)) => pair(kind::PING, *token, time.as_micros() as u64),
            Self::Pong(token, arrived) => pair(kind::PONG, *token, *arrived),
            Self::Credit(consumed) => number(kind::CREDIT, consumed),
            Self::InterestPart(bytes) => encode(kind::INTEREST_PART, &[bytes]),
            Self::Interest(bytes) => encode(kind::INTEREST, &[bytes]),
            Self::Watch(topic) => number(kind::WATCH, &topic.to_bits()),
            Self::Watched(topic) => number(kind::WATCHED, &topic.to_bits()),
            Self::Sync(SyncMode::Immediate, id) => number(kind::SYNC, id),
            Self::Synced(SyncMode::Immediate, id) => number(kind::SYNCED, id),
            Self::Sync(SyncMode::InOrder, id) => number(kind::SYNC_IN_ORDER, id),
            Self::Synced(SyncMode::InOrder, id) => number(kind::SYNCED_IN_ORDER, id),
            Self::Joined(Joined { federate, epoch, path }) => {
                let hops: Vec<[u8; 8]> = path.iter().map(|hop| hop.to_le_bytes()).collect();
                let fields: [&[u8]; _] = [
                    &federate.id.to_bits().to_le_bytes(),
                    &epoch.to_le_bytes(),
                    &[federate.name.len() as u8],
                    federate.name.as_bytes(),
                    &[hops.len() as u8],
                    hops.as_flattened(),
                ];
                encode(kind::JOINED, &fields)
            }
            Self::Left(id, reason) => {
                encode(kind::LEFT, &[&id.to_bits().to_le_bytes(), &[*reason as u8]])
            }
            Self::Flush => encode(kind::FLUSH, &[]),
            Self::Ready => encode(kind::READY, &[]),
            Self::Throttle(sender, bytes) => pair(kind::THROTTLE, sender.to_bits(), *bytes),
            Self::Unthrottle(sender) => number(kind::UNTHROTTLE, &sender.to_bits()),
            Self::Overloaded(sender) => number(kind::OVERLOADED, &sender.to_bits()),
            Self::Behind(sender, id) => pair(kind::BEHIND, sender.to_bits(), *id),
            Self::Reached(sender, id) => pair(kind::REACHED, sender.to_bits(), *id),
            Self::Labels(bytes) => encode(kind::LABELS, &[bytes]),
            Self::Dropped(full, replaced) => {
                encode(kind::DROPPED, &[&full.to_le_bytes(), &replaced.to_le_bytes()])
            }
        }
    }
}

/// An encoded signal. Credit and heartbeat frames fit without an allocation.
pub(crate) type Encoded = smallvec::SmallVec<u8, 24>;

pub(super) fn encode(kind: u8, fields: &[&[u8]]) -> Encoded {
    let body_len = fields.iter().map(|field| field.len()).sum();
    let mut out = Encoded::with_capacity(frame::HEADER_BYTES + body_len);
    out.extend(frame::header(kind, body_len));
    fields.iter().for_each(|&field| out.extend(field));
    out
}

fn parse_closure(mut fields: Fields<'_>) -> Option<Closure> {
    let reason = Reason::from_code(fields.u8()?);
    let detail = String::from_utf8_lossy(&fields.0[..fields.0.len().min(MAX_DETAIL_BYTES)]);
    // The explanation is logged, and a control character in it could forge a line of the log.
    Some(reason.because(detail.replace(char::is_control, " ")))
}

fn parse_joined(mut fields: Fields<'_>) -> Option<Joined> {
    let id = FederateId::from_bits(fields.u64()?);
    let epoch = fields.u32()?;
    let name_len = fields.u8()?;
    let name = fields.name(name_len.into())?.into();
    let path = (0..fields.u8()?).map(|_| fields.u64()).collect::<Option<_>>()?;
    Some(Joined { federate: Member { id, name }, epoch, path })
}

fn parse_left(mut fields: Fields<'_>) -> Option<Signal<'static>> {
    Some(Signal::Left(FederateId::from_bits(fields.u64()?), Reason::from_code(fields.u8()?)))
}

fn parse_sender_and_number<'a>(
    mut fields: Fields<'_>,
    signal: fn(FederateId, u64) -> Signal<'a>,
) -> Option<Signal<'a>> {
    Some(signal(FederateId::from_bits(fields.u64()?), fields.u64()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(bytes: &[u8]) -> Result<Option<Signal<'_>>, Closure> {
        Signal::parse(Frame::first(bytes)?.unwrap())
    }

    #[test]
    fn every_signal_reads_back() {
        let federate = Member { id: FederateId::from_bits(3), name: "radar".into() };
        for signal in [
            Signal::Close(Reason::Stalled.because("too slow")),
            Signal::Ping(1, None),
            Signal::Ping(1, Some(Duration::from_micros(250))),
            Signal::Pong(2, 9),
            Signal::Credit(3),
            Signal::InterestPart(b"ab"),
            Signal::Interest(b""),
            Signal::Watch(Topic::new("a")),
            Signal::Watched(Topic::new("b")),
            Signal::Sync(SyncMode::Immediate, 4),
            Signal::Sync(SyncMode::InOrder, 5),
            Signal::Synced(SyncMode::Immediate, 6),
            Signal::Synced(SyncMode::InOrder, 7),
            Signal::Left(federate.id, Reason::Done),
            Signal::Joined(Joined { federate, epoch: 2, path: vec![8, 9] }),
            Signal::Flush,
            Signal::Ready,
        ] {
            assert_eq!(parsed(&signal.encode()), Ok(Some(signal)));
        }
    }

    #[test]
    fn unknown_kinds_and_trailing_fields_are_skipped_and_short_bodies_refused() {
        assert_eq!(parsed(&encode(0x3f, &[b"later"])), Ok(None));
        let longer = encode(kind::CREDIT, &[&7u64.to_le_bytes(), b"later"]);
        assert_eq!(parsed(&longer), Ok(Some(Signal::Credit(7))));
        assert_eq!(parsed(&encode(kind::PING, &[b"x"])).unwrap_err().reason, Reason::Protocol);
    }

    #[test]
    fn a_peer_cannot_put_control_characters_in_our_log() {
        let close = Signal::Close(Reason::Done.because("a\n\x1b[2Jb")).encode();
        assert_eq!(parsed(&close), Ok(Some(Signal::Close(Reason::Done.because("a  [2Jb")))));
    }
}
