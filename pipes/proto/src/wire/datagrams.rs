//! Packs best-effort frames into datagrams, for both UDP and QUIC.
//!
//! All but the last of the datagrams from one call to [`Packer::pack`] have the same size, so that
//! the kernel can take them in one buffer and split it (segmentation offload). Datagrams are
//! numbered, and one that arrives after a later one is dropped. The receiver therefore reassembles
//! at most one frame at a time, and knows exactly how many messages it has missed.

use std::io::IoSlice;

use bytes::{BufMut, BytesMut};

use crate::wire::{Frame, Lane, frames};

/// The header holds the datagram's number, the count of messages that earlier datagrams completed,
/// and the number of bytes that continue a frame from the previous datagram.
const HEADER_BYTES: usize = 4 + 4 + 2;

/// Splits frames into datagrams.
#[derive(Debug, Default)]
pub struct Packer {
    /// The bytes that each datagram starts with, before its header.
    prefix: Vec<u8>,
    number: u32,
    messages: u32,
}

impl Packer {
    /// Makes a packer that starts every datagram with `prefix`.
    pub fn with_prefix(prefix: &[u8]) -> Self {
        Self { prefix: prefix.to_vec(), ..Self::default() }
    }

    /// Writes datagrams of `size` bytes into `out`, which must be empty. The last datagram may be
    /// shorter. It packs as many frames as fit in `max_bytes`, and always at least one. Returns how
    /// many bytes of `bundles` it packed.
    pub fn pack(
        &mut self,
        bundles: &[IoSlice<'_>],
        size: usize,
        max_bytes: usize,
        out: &mut BytesMut,
    ) -> usize {
        let capacity = size - self.prefix.len() - HEADER_BYTES;
        let (mut taken, mut room) = (0, 0);
        for frame in bundles.iter().flat_map(|bundle| frames(bundle)) {
            let mut rest = frame.bytes();
            if rest.len() > room {
                let datagrams = (rest.len() - room).div_ceil(capacity);
                if taken > 0 && out.len() + room + datagrams * size > max_bytes {
                    break;
                }
                // A frame that spans two datagrams is twice as likely to be lost. If little room
                // remains, pad this datagram and start the frame in the next. `room` starts at 0,
                // so this also begins the first datagram.
                if room <= size / 8 {
                    out.put_bytes(0, room);
                    self.write_header(0, out);
                    room = capacity;
                }
            }
            while rest.len() > room {
                out.extend_from_slice(rest.split_off(..room).unwrap_or_default());
                self.write_header(rest.len().min(capacity), out);
                room = capacity;
            }
            out.extend_from_slice(rest);
            room -= rest.len();
            taken += frame.bytes().len();
            self.messages = self.messages.wrapping_add(frame.ends_message().into());
        }
        taken
    }

    /// Appends a datagram with no frames. Its header lets the receiver count losses at the end of a
    /// burst.
    pub fn probe(&mut self, out: &mut BytesMut) {
        self.write_header(0, out);
    }

    fn write_header(&mut self, carried_over: usize, out: &mut BytesMut) {
        self.number = self.number.wrapping_add(1);
        out.extend_from_slice(&self.prefix);
        out.put_u32_le(self.number);
        out.put_u32_le(self.messages);
        out.put_u16_le(carried_over as u16);
    }
}

/// Reassembles frames from datagrams.
#[derive(Debug, Default)]
pub struct Unpacker {
    number: u32,
    /// The number of messages that have arrived or been counted as lost.
    messages: u32,
    /// The start of a frame that continues in the next datagram.
    unfinished: Vec<u8>,
    lost: u64,
}

impl Unpacker {
    /// Returns how many messages have been lost so far.
    pub fn lost(&self) -> u64 {
        self.lost
    }

    /// Returns the most bytes that unpacking `datagram` can add to the output.
    pub fn max_output(&self, datagram: &[u8]) -> usize {
        (self.unfinished.len() + datagram.len()).min(crate::wire::MAX_FRAME_BYTES + datagram.len())
    }

    /// Appends the frames that `datagram` completes to `out`. Returns false, and ignores the
    /// datagram, if it is malformed or older than one already received.
    pub fn unpack(&mut self, datagram: &[u8], out: &mut BytesMut) -> bool {
        let Some((number, messages, carried_over, mut rest)) = parse(datagram) else {
            return false;
        };
        // The numbers wrap, so compare them by their signed difference.
        let ahead = number.wrapping_sub(self.number) as i32;
        if ahead <= 0 {
            return false;
        }
        // The unfinished frame cannot be completed if a datagram was missed, or if this one does
        // not continue it.
        if ahead > 1 || carried_over.is_empty() {
            self.unfinished.clear();
        }
        self.number = number;
        self.lost += (messages.wrapping_sub(self.messages) as i32).max(0) as u64;
        self.messages = messages;

        let mut unfinished = std::mem::take(&mut self.unfinished);
        if !unfinished.is_empty() {
            unfinished.extend_from_slice(carried_over);
            // Keep the bytes only if the frame is still incomplete.
            if self.deliver(&unfinished, out).is_none_or(|rest| rest.len() < unfinished.len()) {
                unfinished.clear();
            }
        }
        if !rest.is_empty() {
            rest = self.deliver(rest, out).unwrap_or_default();
            rest.clone_into(&mut unfinished);
        }
        self.unfinished = unfinished;
        true
    }

    /// Appends the complete frames of `bytes` to `out`, and returns the start of an incomplete
    /// frame that follows them. Returns `None` if they are followed by padding, or by a frame that
    /// is not allowed in a datagram.
    fn deliver<'a>(&mut self, bytes: &'a [u8], out: &mut BytesMut) -> Option<&'a [u8]> {
        let mut len = 0;
        for frame in frames(bytes).take_while(|frame| frame.lane() == Lane::BestEffort) {
            len += frame.bytes().len();
            self.messages = self.messages.wrapping_add(frame.ends_message().into());
        }
        let (whole, rest) = bytes.split_at(len);
        out.extend_from_slice(whole);
        // Padding is zeros, and no frame has the kind 0.
        let is_padding = rest.first() == Some(&0);
        (!is_padding && matches!(Frame::first(rest), Ok(None))).then_some(rest)
    }
}

/// Returns a datagram's number, its count of earlier messages, the bytes that continue the previous
/// datagram's last frame, and the remaining bytes.
fn parse(datagram: &[u8]) -> Option<(u32, u32, &[u8], &[u8])> {
    let (&number, rest) = datagram.split_first_chunk()?;
    let (&messages, rest) = rest.split_first_chunk()?;
    let (&carried, rest) = rest.split_first_chunk()?;
    let (carried_over, rest) = rest.split_at_checked(u16::from_le_bytes(carried).into())?;
    Some((u32::from_le_bytes(number), u32::from_le_bytes(messages), carried_over, rest))
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use fedmesh_interest::Topic;

    use super::*;
    use crate::wire::Envelope;
    use crate::{Delivery, FederateId, Priority};

    const SIZE: usize = 1200;

    /// Returns frames of mixed sizes, and the datagrams that they are packed into, followed by one
    /// empty datagram.
    fn packed(random: &mut Rng) -> (Vec<BytesMut>, Vec<Vec<u8>>) {
        let frame = |sequence| {
            let (delivery, address) =
                (Delivery::BestEffort(Priority::Low), Topic::new("t").cell(0));
            let envelope =
                Envelope { origin: FederateId::from_bits(1), sequence, delivery, address };
            let max_len = [100, 1500, 17_000][random.usize(..3)];
            let mut frame = BytesMut::new();
            envelope.write(None, &vec![sequence as u8; random.usize(..max_len)], &mut frame);
            frame
        };
        let sent: Vec<_> = (0..200).map(frame).collect();
        let (mut packer, mut datagrams) = (Packer::default(), Vec::new());
        let bytes = sent.concat();
        let mut rest = &bytes[..];
        while !rest.is_empty() {
            let mut out = BytesMut::new();
            rest = &rest[packer.pack(&[IoSlice::new(rest)], SIZE, 20 * SIZE, &mut out)..];
            datagrams.extend(out.chunks(SIZE).map(<[u8]>::to_vec));
        }
        let mut probe = BytesMut::new();
        packer.probe(&mut probe);
        datagrams.push(probe.to_vec());
        (sent, datagrams)
    }

    fn unpacked(datagrams: &[Vec<u8>]) -> (BytesMut, u64) {
        let (mut unpacker, mut out) = (Unpacker::default(), BytesMut::new());
        for datagram in datagrams {
            let (before, max_len) = (out.len(), unpacker.max_output(datagram));
            unpacker.unpack(datagram, &mut out);
            assert!(out.len() - before <= max_len);
        }
        (out, unpacker.lost)
    }

    #[test]
    fn with_no_loss_every_frame_comes_out() {
        for seed in 0..50 {
            let (sent, datagrams) = packed(&mut Rng::with_seed(seed));
            assert!(unpacked(&datagrams) == (sent.concat()[..].into(), 0));
        }
    }

    #[test]
    fn each_message_arrives_whole_and_once_or_is_counted_as_lost() {
        for mut random in (0..200).map(Rng::with_seed) {
            let (sent, mut datagrams) = packed(&mut random);
            for _ in 0..30 {
                let [a, b] = [(); 2].map(|()| random.usize(..datagrams.len() - 1));
                match random.u8(..3) {
                    0 => drop(datagrams.remove(a)),
                    1 => datagrams.insert(a.max(b), datagrams[a.min(b)].clone()),
                    _ => datagrams.swap(a, a.saturating_sub(2)),
                }
            }
            let (out, lost) = unpacked(&datagrams);
            let mut in_order = sent.iter();
            assert!(frames(&out).all(|frame| in_order.any(|sent| sent == frame.bytes())));
            assert!(lost > 0 && frames(&out).count() as u64 + lost == 200);
        }
    }

    #[test]
    fn damaged_datagrams_yield_only_whole_best_effort_frames() {
        for mut random in (0..200).map(Rng::with_seed) {
            let (_, mut datagrams) = packed(&mut random);
            for datagram in &mut datagrams {
                let at = random.usize(4..datagram.len().min(40));
                datagram[at] = if random.u8(..5) == 0 { random.u8(..) } else { datagram[at] };
            }
            let (out, _) = unpacked(&datagrams);
            let of_lane = frames(&out).filter(|frame| frame.lane() == Lane::BestEffort);
            assert_eq!(of_lane.map(|frame| frame.bytes().len()).sum::<usize>(), out.len());
        }
    }
}
