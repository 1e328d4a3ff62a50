//! Splits a file into MCAP records, and verifies them.
//!
//! The readers of the `mcap` crate are not used, because they trust a record's length before it can
//! be verified, and do not report file offsets.

use std::io::{BufRead, BufReader, Read};

use mcap::MAGIC;
use mcap::records::op;

use super::Error;
use super::checksums::{CONTENT_OFFSET, RECORD_PREFIX_BYTES, has_valid_content, has_valid_header};

const BUFFER_BYTES: usize = 256 * 1024;
/// The size limit for a Message record: the largest message size that a topology file can allow,
/// plus room for an address.
const MAX_MESSAGE_BYTES: u64 = (1 << 30) + (1 << 17);
/// The size limit for records other than messages, whose length no checksum protects.
const MAX_OTHER_RECORD_BYTES: u64 = 16 << 20;
/// The first bytes of each compressed format, and the command that unpacks it to standard output.
const COMPRESSED: [(&[u8], &str); 8] = [
    (b"\x28\xb5\x2f\xfd", "zstd -dc"),
    // pzstd starts with a skippable frame.
    (b"\x50\x2a\x4d\x18", "zstd -dc"),
    (b"\x1f\x8b", "gzip -dc"),
    (b"\xfd7zXZ", "xz -dc"),
    (b"BZh", "bzip2 -dc"),
    (b"\x04\x22\x4d\x18", "lz4 -dc"),
    (b"PK\x03\x04", "unzip -p"),
    (b"7z\xbc\xaf", "7z e -so"),
];

pub(super) struct Records<R> {
    input: BufReader<R>,
    /// The bytes of the current record, starting with its opcode.
    record: Vec<u8>,
    offset: u64,
    /// The CRC of the current MCAP section, up to the start of the current record.
    checksum: crc32fast::Hasher,
    is_finished: bool,
    has_messages: bool,
    /// True if the header names another program as the writer. A failed check then shows that this
    /// program has changed the file, and not that the file is damaged.
    pub(super) is_rewritten: bool,
}

impl<R: Read> Records<R> {
    pub(super) fn new(input: R) -> Result<Self, Error> {
        let input = BufReader::with_capacity(BUFFER_BYTES, input);
        let (record, offset, checksum, is_finished, has_messages, is_rewritten) =
            Default::default();
        let mut records =
            Self { input, record, offset, checksum, is_finished, has_messages, is_rewritten };
        records.fill(MAGIC.len() as u64)?;
        if let Some((_, command)) = COMPRESSED.iter().find(|it| records.record.starts_with(it.0)) {
            return Err(Error::Compressed(command));
        }
        match MAGIC.starts_with(&records.record) {
            true => Ok(records),
            false if records.record.starts_with(&MAGIC[..5]) => {
                Err(records.damaged("it begins almost as MCAP does. Was it copied as text?"))
            }
            false => Err(Error::Foreign("it is no MCAP file")),
        }
    }

    /// Returns true once a valid footer and the closing magic bytes have been read.
    pub(super) fn is_finished(&self) -> bool {
        self.is_finished
    }

    /// Returns the current record's opcode and body.
    pub(super) fn current(&self) -> (u8, &[u8]) {
        (self.record[0], &self.record[RECORD_PREFIX_BYTES..])
    }

    pub(super) fn damaged(&self, cause: &'static str) -> Error {
        if self.is_rewritten {
            Error::Rewritten
        } else {
            Error::Damaged { offset: self.offset, cause }
        }
    }

    /// Moves to the next complete record. Returns false at the footer, or where the file was cut
    /// off.
    pub(super) fn advance(&mut self) -> Result<bool, Error> {
        self.checksum.update(&self.record);
        if self.record.first() == Some(&op::DATA_END) {
            self.checksum.reset();
        }
        self.offset += self.record.len() as u64;
        self.record.clear();
        self.record.shrink_to(BUFFER_BYTES);
        match self.read() {
            Err(Error::Damaged { .. }) if self.ends_in_zeros()? => Ok(false),
            read => read,
        }
    }

    fn read(&mut self) -> Result<bool, Error> {
        if !self.fill(RECORD_PREFIX_BYTES as u64)? {
            return Ok(false);
        }
        let len =
            u64::from_le_bytes(*self.record.last_chunk().expect("a record prefix has nine bytes"));
        let bytes = len.saturating_add(RECORD_PREFIX_BYTES as u64);
        match self.record[0] {
            op::MESSAGE => self.read_message(bytes),
            0 => Err(self.damaged("no record begins here")),
            op::CHUNK if self.has_messages => Err(self.damaged("a chunk follows the messages")),
            op::CHUNK => Err(Error::Rewritten),
            opcode => self.read_other(opcode, bytes),
        }
    }

    fn read_message(&mut self, bytes: u64) -> Result<bool, Error> {
        if !self.fill(CONTENT_OFFSET as u64)? {
            Ok(false)
        } else if !has_valid_header(&self.record) {
            Err(self.damaged("a message's header fails its checksum"))
        } else if !(CONTENT_OFFSET as u64..=MAX_MESSAGE_BYTES).contains(&bytes) {
            Err(self.damaged("no message can have this length"))
        } else if !self.fill(bytes)? {
            Ok(false)
        } else if has_valid_content(&self.record) {
            self.has_messages = true;
            Ok(true)
        } else {
            Err(self.damaged("a message fails its checksum"))
        }
    }

    fn read_other(&mut self, opcode: u8, bytes: u64) -> Result<bool, Error> {
        if bytes > MAX_OTHER_RECORD_BYTES {
            return Err(self.damaged("no record can have this length"));
        } else if !self.fill(bytes)? {
            let is_message = |head: &[u8]| head[0] == op::MESSAGE && has_valid_header(head);
            let has_later_records =
                self.record.ends_with(MAGIC) || self.record.windows(CONTENT_OFFSET).any(is_message);
            return match has_later_records {
                true => Err(self.damaged("a record's length reaches over those that follow")),
                false => Ok(false),
            };
        }
        match opcode {
            _ if has_valid_header(&self.record) => {
                Err(self.damaged("a message has lost its opcode"))
            }
            op::DATA_END => self.check_section(0, RECORD_PREFIX_BYTES).map(|()| true),
            op::FOOTER => self.read_footer().map(|()| false),
            _ => Ok(true),
        }
    }

    /// Verifies MCAP's own CRC of a section. The CRC is stored at offset `at` of the current
    /// record, and covers the section up to and including the first `covered` bytes of that record.
    fn check_section(&self, covered: usize, at: usize) -> Result<(), Error> {
        let is_valid = self.record.get(at..at + 4).is_some_and(|stored| {
            let mut checksum = self.checksum.clone();
            checksum.update(&self.record[..covered]);
            // In MCAP, 0 means that the writer did not compute the checksum.
            stored == checksum.finalize().to_le_bytes() || stored == [0; 4]
        });
        let cause = "the section that ends here fails its checksum";
        if is_valid { Ok(()) } else { Err(self.damaged(cause)) }
    }

    fn read_footer(&mut self) -> Result<(), Error> {
        self.check_section(RECORD_PREFIX_BYTES + 16, RECORD_PREFIX_BYTES + 16)?;
        self.offset += self.record.len() as u64;
        self.record.clear();
        self.fill(MAGIC.len() as u64 + 1)?;
        if !MAGIC.starts_with(&self.record) {
            return Err(self.damaged("other bytes follow the recording's end"));
        }
        self.is_finished = self.record == MAGIC;
        Ok(())
    }

    /// Returns true if the current record ends in eight zero bytes and only zeros follow. The check
    /// consumes the input. A power cut can leave a file longer than the data that reached the disk,
    /// with zeros for the rest.
    fn ends_in_zeros(&mut self) -> Result<bool, Error> {
        if !self.record.ends_with(&[0; 8]) {
            return Ok(false);
        }
        for byte in self.input.by_ref().bytes() {
            if byte? != 0 {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Reads until the current record is `bytes` long. Returns false if the file ends first. Memory
    /// grows only as data arrives, so a corrupt length cannot cause a huge allocation.
    fn fill(&mut self, bytes: u64) -> Result<bool, Error> {
        while (self.record.len() as u64) < bytes {
            let buffered = self.input.fill_buf()?;
            let len = buffered.len().min(bytes as usize - self.record.len());
            if len == 0 {
                return Ok(false);
            }
            self.record.extend_from_slice(&buffered[..len]);
            self.input.consume(len);
        }
        Ok(true)
    }
}
