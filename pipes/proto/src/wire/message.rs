//! Message frames: a fixed header, some optional fields, and the payload or a piece of it.

use bytes::BytesMut;
use fedmesh_interest::{Address, Destination, Topic};

use super::fields::Fields;
use super::frame::{self, Frame, kind};
use crate::{Because, Closure, Delivery, FederateId, Priority, Reason};

/// The fixed part of a message frame, the frame's own header included. After that header come the
/// flags at offset 4, the hop count at 5, the sequence number at 6, the cell at 12, the topic at 16
/// and the sender at 24.
const FIXED_BYTES: usize = 32;
const FLAGS_OFFSET: usize = 4;
const ORIGIN_OFFSET: usize = 24;
/// The offset of a message frame's hop count. A router increments it when it forwards a best-effort
/// message whose sender it has no route to.
pub const HOPS_OFFSET: usize = 5;

const PRIORITY_BITS: u8 = 0b0011;
const IS_PIECE: u8 = 0b0100;
const HAS_MORE_CELLS: u8 = 0b1000;
const HAS_REGION: u8 = 0b1_0000;

/// The position of a piece within a large payload that was split over several frames. Both fields
/// are in bytes, and `total` is the whole payload's length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Piece {
    pub(crate) offset: u32,
    pub(crate) total: u32,
}

/// A view of a message frame in a buffer.
#[derive(Clone, Copy, Debug)]
pub struct MessageFrame<'a> {
    fixed: &'a [u8; FIXED_BYTES],
    /// The key of a `Latest` message, and 0 for any other.
    key: u64,
    piece: Option<Piece>,
    more_cells: &'a [[u8; 4]],
    region: &'a [u8],
    payload: &'a [u8],
}

impl<'a> MessageFrame<'a> {
    /// Parses `frame` as a message. Returns `None` if it is another kind of frame, and fails if it
    /// is a malformed message.
    #[inline(always)]
    pub fn parse(frame: Frame<'a>) -> Result<Option<Self>, Closure> {
        if !matches!(frame.kind(), kind::RELIABLE | kind::BEST_EFFORT | kind::LATEST) {
            return Ok(None);
        }
        let (fixed, payload) = frame.bytes().split_first_chunk().ok_or_else(malformed)?;
        let plain = Self { fixed, key: 0, piece: None, more_cells: &[], region: &[], payload };
        if fixed[0] != kind::LATEST
            && fixed[FLAGS_OFFSET] & (IS_PIECE | HAS_MORE_CELLS | HAS_REGION) == 0
        {
            return Ok(Some(plain));
        }
        plain.with_optional_fields().map(Some).ok_or_else(malformed)
    }

    #[inline(always)]
    fn with_optional_fields(mut self) -> Option<Self> {
        let mut fields = Fields(self.payload);
        if self.fixed[0] == kind::LATEST {
            self.key = fields.u64()?;
        }
        if self.fixed[FLAGS_OFFSET] & IS_PIECE != 0 {
            self.piece = Some(Piece { offset: fields.u32()?, total: fields.u32()? });
        }
        if self.fixed[FLAGS_OFFSET] & HAS_MORE_CELLS != 0 {
            let count = usize::from(fields.u8()?);
            self.more_cells = fields.bytes(4 * count)?.as_chunks().0;
        }
        if self.fixed[FLAGS_OFFSET] & HAS_REGION != 0 {
            let len =
                Some(fields.u16()?.into()).filter(|&len| len <= Address::MOST_REGION_BYTES)?;
            self.region = fields.bytes(len)?;
        }
        self.payload = fields.0;
        (self.end_offset() <= self.total_len()).then_some(self)
    }

    #[inline]
    fn field<const N: usize>(&self, at: usize) -> [u8; N] {
        *self.fixed[at..].first_chunk().expect("the field lies within the fixed header")
    }

    /// Returns the federate that sent the message.
    #[inline]
    pub fn origin(&self) -> FederateId {
        FederateId::from_bits(u64::from_le_bytes(self.field(ORIGIN_OFFSET)))
    }

    /// Returns the message's topic.
    #[inline]
    pub fn topic(&self) -> Topic {
        Topic::from_bits(u64::from_le_bytes(self.field(16)))
    }

    /// Returns the first cell of the message's address.
    #[inline]
    pub fn cell(&self) -> u32 {
        u32::from_le_bytes(self.field(12))
    }

    /// Returns the cells of the address after the first.
    #[inline]
    pub fn more_cells(&self) -> impl Iterator<Item = u32> + use<'a> {
        self.more_cells.iter().copied().map(u32::from_le_bytes)
    }

    /// Returns the whole address, or `None` if the address is a single cell with no region.
    #[inline]
    pub(crate) fn long_address(&self) -> Option<Box<Destination>> {
        if self.more_cells.is_empty() && self.region.is_empty() {
            return None;
        }
        let more: smallvec::SmallVec<u32, 8> = self.more_cells().collect();
        let address = self.topic().cell(self.cell()).and(&more).with_region_bytes(self.region);
        Some(Box::new(address.into()))
    }

    /// Returns the message's sequence number among its sender's messages of the same delivery
    /// class and priority.
    #[inline]
    pub fn sequence(&self) -> u64 {
        // The number has six bytes. The shift drops the flags and the hop count before it.
        u64::from_le_bytes(self.field(4)) >> 16
    }

    /// Returns the message's delivery class.
    #[inline]
    pub fn delivery(&self) -> Delivery {
        let priority = Priority::ALL[usize::from(self.fixed[FLAGS_OFFSET] & PRIORITY_BITS)];
        match self.fixed[0] {
            kind::RELIABLE => Delivery::Reliable,
            kind::BEST_EFFORT => Delivery::BestEffort(priority),
            _ => Delivery::Latest(priority, self.key),
        }
    }

    /// Returns true if both frames have the same delivery class and priority, and so belong in the
    /// same queue.
    #[inline]
    pub fn has_same_queue(&self, other: &Self) -> bool {
        let queue = |fixed: &[u8; FIXED_BYTES]| (fixed[0], fixed[FLAGS_OFFSET] & PRIORITY_BITS);
        queue(self.fixed) == queue(other.fixed)
    }

    #[inline]
    pub(crate) fn piece(&self) -> Option<Piece> {
        self.piece
    }

    /// Returns the payload, or this frame's piece of it.
    #[inline]
    pub(crate) fn payload(&self) -> &'a [u8] {
        self.payload
    }

    /// Returns the length of the whole payload, over all its pieces.
    #[inline]
    pub fn total_len(&self) -> usize {
        self.piece.map_or(self.payload.len(), |piece| piece.total as usize)
    }

    #[inline]
    fn end_offset(&self) -> usize {
        // Avoid `saturating_add`. It compiles to a branch on the offset even when there is no
        // piece, and valgrind reports that as a use of uninitialised memory in users' C programs.
        let offset = self.piece.map_or(0, |piece| u64::from(piece.offset));
        usize::try_from(offset + self.payload.len() as u64).unwrap_or(usize::MAX)
    }

    /// Returns true if this frame is a whole message or the last piece of one. The message counters
    /// count only these frames, so that each message counts once.
    #[inline]
    pub fn is_last(&self) -> bool {
        self.end_offset() == self.total_len()
    }
}

impl Frame<'_> {
    /// Returns true if this frame is a whole message or the last piece of one.
    #[inline]
    pub fn ends_message(self) -> bool {
        matches!(MessageFrame::parse(self), Ok(Some(message)) if message.is_last())
    }

    /// Returns the federate whose reliable messages this frame must stay in order with: the sender
    /// of a reliable message, or the federate that a `Joined`, `Left` or `Reached` names.
    #[inline]
    pub fn subject(self) -> Option<FederateId> {
        let id = match self.kind() {
            kind::RELIABLE => self.bytes().get(ORIGIN_OFFSET..)?,
            kind::JOINED | kind::LEFT | kind::REACHED => self.body(),
            _ => return None,
        };
        Fields(id).u64().map(FederateId::from_bits)
    }
}

#[cold]
fn malformed() -> Closure {
    Reason::Protocol.because("a message frame does not hold the fields that its header announces")
}

/// The header fields of an outgoing message: everything except its payload.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Envelope<'a> {
    pub(crate) origin: FederateId,
    pub(crate) sequence: u64,
    pub(crate) delivery: Delivery,
    pub(crate) address: Address<'a>,
}

impl Envelope<'_> {
    /// The number of separate series of sequence numbers that a federate uses: one for reliable
    /// messages, and one for each of the four priorities of best effort and of `Latest`.
    pub(crate) const SERIES: usize = 9;

    /// Returns the series that numbers the messages of a delivery class and priority. Each has its
    /// own series, because messages in different queues can overtake each other.
    #[inline]
    pub(crate) fn series(delivery: Delivery) -> usize {
        match delivery {
            Delivery::Reliable => 0,
            Delivery::BestEffort(priority) => 1 + priority as usize,
            Delivery::Latest(priority, _) => 5 + priority as usize,
        }
    }

    /// Returns the length of the frame that [`write`](Self::write) produces.
    #[inline]
    pub(crate) fn frame_len(&self, piece: Option<Piece>, payload: &[u8]) -> usize {
        let key = if matches!(self.delivery, Delivery::Latest(..)) { 8 } else { 0 };
        let more_cells = match self.address.more_cells().len() {
            0 => 0,
            count => 1 + 4 * count,
        };
        let region = match self.address.region_bytes().len() {
            0 => 0,
            len => 2 + len,
        };
        FIXED_BYTES + key + piece.map_or(0, |_| 8) + more_cells + region + payload.len()
    }

    /// Appends one frame to `out`.
    #[inline(always)]
    pub(crate) fn write(&self, piece: Option<Piece>, payload: &[u8], out: &mut BytesMut) {
        let (more_cells, region) = (self.address.more_cells(), self.address.region_bytes());
        let (kind, priority) = match self.delivery {
            Delivery::Reliable => (kind::RELIABLE, 0),
            Delivery::BestEffort(priority) => (kind::BEST_EFFORT, priority as u8),
            Delivery::Latest(priority, _) => (kind::LATEST, priority as u8),
        };
        let flags = priority
            | if piece.is_some() { IS_PIECE } else { 0 }
            | if more_cells.is_empty() { 0 } else { HAS_MORE_CELLS }
            | if region.is_empty() { 0 } else { HAS_REGION };
        let body_len = self.frame_len(piece, payload) - frame::HEADER_BYTES;

        let mut fixed = [0; FIXED_BYTES];
        fixed[..4].copy_from_slice(&frame::header(kind, body_len));
        fixed[4..12].copy_from_slice(&(u64::from(flags) | self.sequence << 16).to_le_bytes());
        fixed[12..16].copy_from_slice(&self.address.cell().to_le_bytes());
        fixed[16..24].copy_from_slice(&self.address.topic().to_bits().to_le_bytes());
        fixed[ORIGIN_OFFSET..].copy_from_slice(&self.origin.to_bits().to_le_bytes());
        out.extend_from_slice(&fixed);

        if let Delivery::Latest(_, key) = self.delivery {
            out.extend_from_slice(&key.to_le_bytes());
        }
        if let Some(Piece { offset, total }) = piece {
            out.extend_from_slice([offset, total].map(u32::to_le_bytes).as_flattened());
        }
        if !more_cells.is_empty() {
            out.extend_from_slice(&[more_cells.len() as u8]);
            more_cells.iter().for_each(|cell| out.extend_from_slice(&cell.to_le_bytes()));
        }
        if !region.is_empty() {
            out.extend_from_slice(&(region.len() as u16).to_le_bytes());
            out.extend_from_slice(region);
        }
        out.extend_from_slice(payload);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: Address<'_> = Topic::new("tracks").cell(7);

    fn written(delivery: Delivery, address: Address<'_>, piece: Option<Piece>) -> BytesMut {
        let envelope =
            Envelope { origin: FederateId::from_bits(5), sequence: 99, delivery, address };
        let mut out = BytesMut::new();
        envelope.write(piece, b"hello", &mut out);
        assert_eq!(out.len(), envelope.frame_len(piece, b"hello"));
        out
    }

    fn parsed(bytes: &[u8]) -> Result<MessageFrame<'_>, Closure> {
        MessageFrame::parse(Frame::first(bytes)?.unwrap()).map(Option::unwrap)
    }

    #[test]
    fn every_field_reads_back_whichever_others_are_present() {
        let classes = [
            Delivery::Reliable,
            Delivery::BestEffort(Priority::Urgent),
            Delivery::Latest(Priority::Low, 8),
        ];
        for delivery in classes {
            let wide = PLAIN.and(&[1, u32::MAX]);
            for address in
                [PLAIN, wide, PLAIN.with_region_bytes(b"r"), wide.with_region_bytes(b"r")]
            {
                for piece in [None, Some(Piece { offset: 10, total: 20 })] {
                    let bytes = written(delivery, address, piece);
                    let message = parsed(&bytes).unwrap();
                    assert_eq!((message.origin().to_bits(), message.sequence()), (5, 99));
                    assert_eq!((message.topic(), message.cell()), (Topic::new("tracks"), 7));
                    let long = message.long_address();
                    assert_eq!(long.as_deref().map_or(PLAIN, Address::from), address);
                    assert_eq!((message.delivery(), message.piece()), (delivery, piece));
                    assert_eq!(message.payload(), b"hello");
                    assert_eq!(message.is_last(), piece.is_none());
                }
            }
        }
    }

    #[test]
    fn a_piece_may_not_reach_past_the_end_of_its_message() {
        let bytes = written(Delivery::Reliable, PLAIN, Some(Piece { offset: 16, total: 20 }));
        assert_eq!(parsed(&bytes).unwrap_err().reason, Reason::Protocol);
    }
}
