//! Frames: a kind, a length and a body.

use crate::{Because, Closure, Reason};

/// A frame starts with one byte of kind and three of body length.
pub(crate) const HEADER_BYTES: usize = 4;
/// The most bytes in a frame, its header included.
pub const MAX_FRAME_BYTES: usize = 64 * 1024;

/// The values of a frame's first byte. The range that a value lies in determines the [`Lane`], so a
/// frame of an unknown kind still has a lane.
pub(crate) mod kind {
    pub(crate) const HELLO: u8 = 0x01;
    pub(crate) const CLOSE: u8 = 0x02;
    pub(crate) const PING: u8 = 0x03;
    pub(crate) const PONG: u8 = 0x04;
    pub(crate) const CREDIT: u8 = 0x05;
    pub(crate) const INTEREST_PART: u8 = 0x06;
    pub(crate) const INTEREST: u8 = 0x07;
    pub(crate) const WATCH: u8 = 0x08;
    pub(crate) const WATCHED: u8 = 0x09;
    pub(crate) const SYNC: u8 = 0x0a;
    pub(crate) const SYNCED: u8 = 0x0b;
    pub(crate) const SYNC_IN_ORDER: u8 = 0x0c;
    pub(crate) const THROTTLE: u8 = 0x0d;
    pub(crate) const UNTHROTTLE: u8 = 0x0e;
    pub(crate) const OVERLOADED: u8 = 0x0f;
    pub(crate) const LABELS: u8 = 0x10;
    pub(crate) const DROPPED: u8 = 0x11;

    pub(crate) const RELIABLE: u8 = 0x40;
    pub(crate) const JOINED: u8 = 0x41;
    pub(crate) const LEFT: u8 = 0x42;
    pub(crate) const SYNCED_IN_ORDER: u8 = 0x43;
    pub(crate) const FLUSH: u8 = 0x44;
    pub(crate) const READY: u8 = 0x45;
    pub(crate) const BEHIND: u8 = 0x46;
    pub(crate) const REACHED: u8 = 0x47;

    pub(crate) const BEST_EFFORT: u8 = 0x80;
    pub(crate) const LATEST: u8 = 0x81;
}

/// One of the three kinds of traffic on a link. Frames keep their order within the control and
/// reliable lanes. A lane that waits for credit does not hold up the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// Heartbeats, credit, interest, and syncs other than their in-order answers. This lane is
    /// written first.
    Control,
    /// Reliable messages, and the signals that must stay in order with them, such as `Joined` and
    /// `Left`. The peer's credit limits this lane.
    Reliable,
    /// Messages that may be dropped.
    BestEffort,
}

/// A view of one complete frame in a buffer.
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a>(&'a [u8]);

impl<'a> Frame<'a> {
    /// Returns the frame at the start of `bytes`, or `None` if that frame is incomplete. Fails if
    /// its header gives a length over [`MAX_FRAME_BYTES`].
    #[inline]
    pub fn first(bytes: &'a [u8]) -> Result<Option<Self>, Closure> {
        let Some(&header) = bytes.first_chunk() else { return Ok(None) };
        let len = HEADER_BYTES + (u32::from_le_bytes(header) >> 8) as usize;
        if len > MAX_FRAME_BYTES {
            return Err(oversized(len));
        }
        Ok(bytes.get(..len).map(Self))
    }

    /// Returns the frame's bytes, including its header.
    #[inline]
    pub fn bytes(self) -> &'a [u8] {
        self.0
    }

    #[inline]
    pub(crate) fn kind(self) -> u8 {
        self.0[0]
    }

    pub(crate) fn body(self) -> &'a [u8] {
        &self.0[HEADER_BYTES..]
    }

    /// Returns the lane that this frame travels in.
    #[inline]
    pub fn lane(self) -> Lane {
        match self.kind() {
            ..kind::RELIABLE => Lane::Control,
            kind::RELIABLE..kind::BEST_EFFORT => Lane::Reliable,
            kind::BEST_EFFORT.. => Lane::BestEffort,
        }
    }
}

#[cold]
fn oversized(len: usize) -> Closure {
    Reason::Protocol
        .because(format!("a frame of {len} bytes is over the limit of {MAX_FRAME_BYTES}"))
}

/// Iterates over the complete frames at the start of `bytes`. It stops, with no error, at a frame
/// that is over [`MAX_FRAME_BYTES`].
#[inline]
pub fn frames(mut bytes: &[u8]) -> impl Iterator<Item = Frame<'_>> {
    std::iter::from_fn(move || {
        let frame = Frame::first(bytes).ok()??;
        bytes = &bytes[frame.0.len()..];
        Some(frame)
    })
}

/// Returns the header of a frame whose body has `body_len` bytes.
#[inline]
pub(crate) fn header(kind: u8, body_len: usize) -> [u8; HEADER_BYTES] {
    debug_assert!(HEADER_BYTES + body_len <= MAX_FRAME_BYTES);
    (u32::from(kind) | (body_len as u32) << 8).to_le_bytes()
}
