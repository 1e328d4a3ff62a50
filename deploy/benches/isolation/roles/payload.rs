//! Payloads that a receiver can check without a copy of the original. A payload is a sequence of
//! 64-bit words: the message's number, the sender's seed, and then words that depend on both and on
//! their own position. Pieces that are swapped within or between messages are therefore detected.

const WORD_BYTES: usize = size_of::<u64>();
/// An odd multiplier, so that different inputs give different words.
const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

fn words(number: u64, seed: u64) -> impl Iterator<Item = [u8; WORD_BYTES]> {
    let first = seed ^ (number << 32);
    let body = (0..).map(move |index| first.wrapping_add(index).wrapping_mul(MULTIPLIER));
    [number, seed].into_iter().chain(body).map(u64::to_le_bytes)
}

pub(super) fn fill(payload: &mut [u8], number: u64, seed: u64) {
    let slots = payload.as_chunks_mut().0.iter_mut();
    slots.zip(words(number, seed)).for_each(|(slot, word)| *slot = word);
}

/// Returns the message's number, or `None` if the payload is damaged.
pub(super) fn verify(payload: &[u8]) -> Option<u64> {
    let actual = payload.as_chunks::<WORD_BYTES>().0;
    let [number, seed] = actual.first_chunk()?.map(u64::from_le_bytes);
    actual.iter().copied().eq(words(number, seed).take(actual.len())).then_some(number)
}
