//! What is sent, and the check of what arrives.
//!
//! A payload is its sequence number, cut short if there is no room for it, and then a pattern that
//! both ends build beforehand. Checking one is a subtraction and a `memcmp`.

pub(super) const STAMP_BYTES: usize = size_of::<u64>();

/// Noise, so that bytes which have moved within a payload do not match.
fn pattern(size: usize) -> Box<[u8]> {
    let mut pattern = vec![0; size];
    fastrand::Rng::with_seed(size as u64).fill(&mut pattern);
    pattern.into()
}

/// The message that opens and closes a run of payloads. Its length tells it from them.
#[inline]
pub(super) fn mark(size: usize) -> &'static [u8] {
    if size == 0 { &[0] } else { &[] }
}

/// Makes the payloads of one size, in sequence.
pub(super) struct Payloads {
    payload: Box<[u8]>,
    pub(super) made: u64,
}

impl Payloads {
    pub(super) fn new(size: usize) -> Self {
        Self { payload: pattern(size), made: 0 }
    }

    #[inline]
    pub(super) fn next(&mut self) -> &[u8] {
        self.numbered(self.made + 1)
    }

    /// One with a number that need not be the next.
    #[inline]
    pub(super) fn numbered(&mut self, number: u64) -> &[u8] {
        self.made += 1;
        let stamp = number.to_le_bytes();
        match self.payload.first_chunk_mut() {
            Some(head) => *head = stamp,
            None => self.payload.iter_mut().zip(stamp).for_each(|(to, from)| *to = from),
        }
        &self.payload
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arrival {
    Payload,
    /// A best-effort payload that came after a later one. It counts as lost.
    Overtaken,
    Mark,
}

/// Checks and counts what arrives.
pub(super) struct Tally {
    pattern: Box<[u8]>,
    pub(super) last_stamp: u64,
    /// Payloads that were intact, and later in the sequence than the one before.
    pub(super) delivered: u64,
    /// Payloads that were altered, repeated or out of order.
    pub(super) damaged: u64,
}

impl Tally {
    pub(super) fn new(size: usize) -> Self {
        Self { pattern: pattern(size), last_stamp: 0, delivered: 0, damaged: 0 }
    }

    #[inline]
    pub(super) fn check(&mut self, message: &[u8]) -> Arrival {
        let size = self.pattern.len();
        if message.len() == size && self.is_next(message) {
            self.delivered += 1;
        } else if message.len() == mark(size).len() {
            return Arrival::Mark;
        } else {
            self.damaged += 1;
        }
        Arrival::Payload
    }

    /// As [`check`](Self::check), where order is not promised.
    #[inline]
    pub(super) fn check_best_effort(&mut self, message: &[u8]) -> Arrival {
        match message.split_first_chunk() {
            Some((stamp, body))
                if u64::from_le_bytes(*stamp) < self.last_stamp
                    && self.pattern.get(STAMP_BYTES..) == Some(body) =>
            {
                Arrival::Overtaken
            }
            _ => self.check(message),
        }
    }

    /// A gap is allowed, since it shows as loss when the sender's count is known.
    #[inline]
    fn is_next(&mut self, payload: &[u8]) -> bool {
        // A short stamp is held in the high bytes, where it wraps round just as a full one does.
        let (stamp, is_intact) = match payload.split_first_chunk() {
            Some((stamp, body)) => (*stamp, *body == self.pattern[STAMP_BYTES..]),
            None if payload.is_empty() => return true,
            None => {
                let mut stamp = [0; STAMP_BYTES];
                stamp[STAMP_BYTES - payload.len()..].copy_from_slice(payload);
                (stamp, true)
            }
        };
        let stamp = u64::from_le_bytes(stamp);
        let step = stamp.wrapping_sub(self.last_stamp).cast_signed();
        self.last_stamp = stamp;
        is_intact && step > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(size: usize, count: usize) -> Vec<Vec<u8>> {
        let mut payloads = Payloads::new(size);
        (0..count).map(|_| payloads.next().to_vec()).collect()
    }

    fn delivered_and_damaged(size: usize, messages: &[Vec<u8>]) -> (u64, u64) {
        let mut tally = Tally::new(size);
        for message in messages {
            assert_eq!(tally.check(message), Arrival::Payload);
        }
        assert_eq!(tally.check(mark(size)), Arrival::Mark);
        (tally.delivered, tally.damaged)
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
