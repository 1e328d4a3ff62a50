//! The two checksums that open the data of every MCAP message.
//!
//! MCAP checks only whole chunks and whole files, and a crash leaves neither. The first checksum
//! vouches for the record's length, which tells a message that was cut off from a damaged one.

use mcap::records::MessageHeader;

/// A record's opcode and length.
pub(super) const FRAME_BYTES: usize = 9;
/// Those, and a message's channel, sequence number and two times.
const HEADER_BYTES: usize = FRAME_BYTES + 22;
/// Both checksums.
pub(super) const SEAL_BYTES: usize = 8;
/// All of a message record that comes before its content.
pub(super) const HEAD_BYTES: usize = HEADER_BYTES + SEAL_BYTES;

/// Fills in the first [`SEAL_BYTES`] of a message's data.
pub(super) fn seal(header: &MessageHeader, data: &mut [u8]) {
    let mut head = crc32fast::Hasher::new();
    head.update(&((HEADER_BYTES - FRAME_BYTES + data.len()) as u64).to_le_bytes());
    head.update(&header.channel_id.to_le_bytes());
    head.update(&header.sequence.to_le_bytes());
    head.update(&header.log_time.to_le_bytes());
    head.update(&header.publish_time.to_le_bytes());
    let content = crc32fast::hash(&data[SEAL_BYTES..]);
    data[..4].copy_from_slice(&head.finalize().to_le_bytes());
    data[4..SEAL_BYTES].copy_from_slice(&content.to_le_bytes());
}

/// Whether these bytes begin with a message's sound length and header, whatever their opcode.
pub(super) fn has_sound_head(record: &[u8]) -> bool {
    record.len() >= HEAD_BYTES && is_checksum(&record[HEADER_BYTES..], &record[1..HEADER_BYTES])
}

/// Whether a whole record with a sound head has the content that was written.
pub(super) fn has_sound_content(record: &[u8]) -> bool {
    is_checksum(&record[HEADER_BYTES + 4..], &record[HEAD_BYTES..])
}

fn is_checksum(stored: &[u8], of: &[u8]) -> bool {
    stored.starts_with(&crc32fast::hash(of).to_le_bytes())
}
