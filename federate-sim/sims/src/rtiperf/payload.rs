//! Generates payloads, and checks them on arrival.
//!
//! A payload starts with its sequence number, truncated if the payload is shorter than 8 bytes. The
//! rest is a pattern that both ends compute in advance, so a check costs only a subtraction and a
//! `memcmp`.

pub(super) const SEQUENCE_BYTES: usize = size_of::<u64>();

/// Returns pseudo-random bytes, so that bytes displaced within a payload fail the check.
fn pattern(size: usize) -> Box<[u8]> {
    let mut pattern = vec![0; size];
    fastrand::Rng::with_seed(size as u64).fill(&mut pattern);
    pattern.into()
}

/// Returns the marker message that opens a flood of `size`-byte payloads, and closes a flood or a
/// ping-pong round. Receivers recognise the marker by its different length.
#[inline]
pub(super) fn marker(size: usize) -> &'static [u8] {
    if size == 0 { &[0] } else { &[] }
}

/// Generates consecutively numbered payloads of one size.
pub(super) struct PayloadGenerator {
    payload: Box<[u8]>,
    pub(super) generated: u64,
}

impl PayloadGenerator {
    pub(super) fn new(size: usize) -> Self {
        Self { payload: pattern(size), generated: 0 }
    }

    #[inline]
    pub(super) fn next(&mut self) -> &[u8] {
        self.numbered(self.generated + 1)
    }

    /// Returns a payload with the given sequence number, which need not be the next in order.
    #[inline]
    pub(super) fn numbered(&mut self, number: u64) -> &[u8] {
        self.generated += 1;
        let sequence = number.to_le_bytes();
        match self.payload.first_chunk_mut() {
            Some(head) => *head = sequence,
            None => self.payload.iter_mut().zip(sequence).for_each(|(to, from)| *to = from),
        }
        &self.payload
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arrival {
    Payload,
    /// A best-effort payload that arrived after one with a higher number. It counts as lost.
    Late,
    Marker,
}

/// Checks and counts received payloads.
pub(super) struct PayloadChecker {
    pattern: Box<[u8]>,
    pub(super) last_sequence: u64,
    /// Payloads that were intact and had a higher sequence number than the previous payload.
    pub(super) delivered: u64,
    /// Payloads that were altered, repeated or out of order, except those that were
    /// [`Arrival::Late`].
    pub(super) damaged: u64,
}

impl PayloadChecker {
    pub(super) fn new(size: usize) -> Self {
        Self { pattern: pattern(size), last_sequence: 0, delivered: 0, damaged: 0 }
    }

    #[inline]
    pub(super) fn check(&mut self, message: &[u8]) -> Arrival {
        let size = self.pattern.len();
        if message.len() == size && self.is_intact_and_in_order(message) {
            self.delivered += 1;
        } else if message.len() == marker(size).len() {
            return Arrival::Marker;
        } else {
            self.damaged += 1;
        }
        Arrival::Payload
    }

    /// Like [`check`](Self::check), but a reordered payload is [`Arrival::Late`] instead of
    /// damaged.
    #[inline]
    pub(super) fn check_best_effort(&mut self, message: &[u8]) -> Arrival {
        match message.split_first_chunk() {
            Some((sequence, body))
                if u64::from_le_bytes(*sequence) < self.last_sequence
                    && self.pattern.get(SEQUENCE_BYTES..) == Some(body) =>
            {
                Arrival::Late
            }
            _ => self.check(message),
        }
    }

    /// Records a payload's sequence number, and returns true if the payload is intact and its
    /// number is higher than the previous payload's. An empty payload always passes. A gap in the
    /// sequence is accepted, because it shows up as loss when the sender's count is compared.
    #[inline]
    fn is_intact_and_in_order(&mut self, payload: &[u8]) -> bool {
        // Put a truncated sequence number in the high bytes, so that it wraps around just as a full
        // one does.
        let (sequence, is_intact) = match payload.split_first_chunk() {
            Some((sequence, body)) => (*sequence, *body == self.pattern[SEQUENCE_BYTES..]),
            None if payload.is_empty() => return true,
            None => {
                let mut sequence = [0; SEQUENCE_BYTES];
                sequence[SEQUENCE_BYTES - payload.len()..].copy_from_slice(payload);
                (sequence, true)
            }
        };
        let sequence = u64::from_le_bytes(sequence);
        let step = sequence.wrapping_sub(self.last_sequence).cast_signed();
        self.last_sequence = sequence;
        is_intact && step > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(size: usize, count: usize) -> Vec<Vec<u8>> {
        let mut payloads = PayloadGenerator::new(size);
        (0..count).map(|_| payloads.next().to_vec()).collect()
    }

    fn delivered_and_damaged(size: usize, messages: &[Vec<u8>]) -> (u64, u64) {
        let mut checker = PayloadChecker::new(size);
        for message in messages {
            assert_eq!(checker.check(message), Arrival::Payload);
        }
        assert_eq!(checker.check(marker(size)), Arrival::Marker);
        (checker.delivered, checker.damaged)
    }

    #[test]
    fn a_clean_run_passes_even_where_short_stamps_wrap_round() {
        for size in 0..=10 {
            assert_eq!(delivered_and_damaged(size, &run(size, 70_000)), (70_000, 0), "size {size}");
        }
    }

    #[test]
    fn any_flipped_bit_is_noticed() {
        for size in [1, 3, 8, 9, 64] {
            for bit in 0..8 * size {
                let mut messages = run(size, 3);
                messages[1][bit / 8] ^= 1 << (bit % 8);
                assert_ne!(delivered_and_damaged(size, &messages).1, 0, "size {size}, bit {bit}");
            }
        }
    }

    #[test]
    fn a_payload_that_is_repeated_overtaken_or_cut_short_is_damaged() {
        let faults: [fn(&mut Vec<Vec<u8>>); 3] =
            [|run| run[2] = run[1].clone(), |run| run.swap(1, 2), |run| run[2].truncate(63)];
        for fault in faults {
            let mut messages = run(64, 5);
            fault(&mut messages);
            assert_eq!(delivered_and_damaged(64, &messages), (4, 1));
        }
    }
}
