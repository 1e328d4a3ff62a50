//! The two CRC-32 checksums at the start of every MCAP message's data: one of the record's length
//! and header, and one of the content.
//!
//! MCAP's own checksums are not enough, because they cover a whole chunk or a whole section of the
//! file. A recording has no chunks, and a crash leaves its section unfinished. Because the first
//! checksum protects the record's length, a reader can distinguish a truncated message from a
//! damaged one.

use mcap::records::MessageHeader;

/// The size of the opcode and length that start every MCAP record.
pub(super) const RECORD_PREFIX_BYTES: usize = 9;
/// The size of the record prefix plus a message's channel ID, sequence number, log time and publish
/// time.
const HEADER_BYTES: usize = RECORD_PREFIX_BYTES + 22;
/// The size of the two checksums together.
pub(super) const CHECKSUM_BYTES: usize = 8;
/// The offset of the content in a Message record.
pub(super) const CONTENT_OFFSET: usize = HEADER_BYTES + CHECKSUM_BYTES;

/// Writes the checksums into the first [`CHECKSUM_BYTES`] of a message's data.
pub(super) fn write_checksums(header: &MessageHeader, data: &mut [u8]) {
    let mut header_crc = crc32fast::Hasher::new();
    header_crc.update(&((HEADER_BYTES - RECORD_PREFIX_BYTES + data.len()) as u64).to_le_bytes());
    header_crc.update(&header.channel_id.to_le_bytes());
    header_crc.update(&header.sequence.to_le_bytes());
    header_crc.update(&header.log_time.to_le_bytes());
    header_crc.update(&header.publish_time.to_le_bytes());
    let content = crc32fast::hash(&data[CHECKSUM_BYTES..]);
    data[..4].copy_from_slice(&header_crc.finalize().to_le_bytes());
    data[4..CHECKSUM_BYTES].copy_from_slice(&content.to_le_bytes());
}

/// Returns true if `record` starts with a message's length and header that match their checksum.
/// The opcode is not checked.
pub(super) fn has_valid_header(record: &[u8]) -> bool {
    record.len() >= CONTENT_OFFSET && is_checksum(&record[HEADER_BYTES..], &record[1..HEADER_BYTES])
}

/// Returns true if the content matches its checksum. `record` must be a complete Message record
/// with a valid header.
pub(super) fn has_valid_content(record: &[u8]) -> bool {
    is_checksum(&record[HEADER_BYTES + 4..], &record[CONTENT_OFFSET..])
}

fn is_checksum(stored: &[u8], of: &[u8]) -> bool {
    stored.starts_with(&crc32fast::hash(of).to_le_bytes())
}
