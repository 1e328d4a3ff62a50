//! Decodes verified MCAP records into entries.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use mcap::records::op;

use super::checksums::{CONTENT_OFFSET, RECORD_PREFIX_BYTES};
use super::entry::{self, Content, Start, take};
use super::records::Records;
use super::{Entry, Error, LIBRARY, PROFILE, VERSION};

/// Iterates over the entries of a recording in order, holding one in memory at a time.
///
/// If the file was cut off, at any point, iteration ends after the last complete entry. If the file
/// is damaged, the last item is an error.
pub struct Reader<R = File> {
    records: Records<R>,
    pub(super) start: Start,
    /// When the recording began, in nanoseconds since 1970. `None` if the file was cut off before
    /// its first entry.
    pub(super) began: Option<u64>,
    sequence: u32,
    is_at_end: bool,
}

impl Reader {
    /// Opens the recording in this file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::new(File::open(path)?)
    }
}

impl<R: Read> Reader<R> {
    /// Reads a recording's header and its opening entry, which describes what was recorded. The
    /// reader buffers `input` itself.
    pub fn new(input: R) -> Result<Self, Error> {
        let mut records = Records::new(input)?;
        let is_at_end = !records.advance()?;
        if !is_at_end {
            records.is_rewritten =
                !check_header(records.current())?.starts_with(LIBRARY.as_bytes());
        }
        let mut reader =
            Self { records, start: Start::default(), began: None, sequence: 0, is_at_end };
        match reader.read()? {
            Some((time, Content::Start(start))) => {
                (reader.began, reader.start) = (Some(time), start);
            }
            Some(_) => return Err(reader.records.damaged("the opening note is missing")),
            None => {}
        }
        Ok(reader)
    }

    /// Returns true if the file is complete, and false if it was cut off or is damaged. Call this
    /// after the last entry has been read.
    pub fn is_finished(&self) -> bool {
        self.records.is_finished()
    }

    /// Returns the log time, in nanoseconds since 1970, and the content of the next MCAP message,
    /// or `None` at the end of the file.
    fn read(&mut self) -> Result<Option<(u64, Content)>, Error> {
        while !self.is_at_end && self.records.advance()? {
            let (op::MESSAGE, body) = self.records.current() else { continue };
            let (sequence, time, content) = parse_message(body).ok_or_else(|| {
                self.records.damaged("a message's content does not follow the format")
            })?;
            if sequence != self.sequence {
                return Err(self.records.damaged("messages are missing or repeated here"));
            }
            self.sequence = sequence.wrapping_add(1);
            return Ok(Some((time, content)));
        }
        self.is_at_end = true;
        Ok(None)
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = Result<Entry, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            match self.read().transpose()? {
                Ok((time, Content::Event(event))) => {
                    let time = Duration::from_nanos(time.saturating_sub(self.began?));
                    return Some(Ok(Entry { time, event }));
                }
                Ok(_) => {}
                Err(error) => {
                    self.is_at_end = true;
                    return Some(Err(error));
                }
            }
        }
    }
}

/// Returns the sequence number, log time and content from the body of an MCAP Message record.
fn parse_message(body: &[u8]) -> Option<(u32, u64, Content)> {
    let (header, content) = body.split_at_checked(CONTENT_OFFSET - RECORD_PREFIX_BYTES)?;
    let after_channel = &mut &header[2..];
    let sequence = u32::from_le_bytes(take(after_channel)?);
    Some((sequence, u64::from_le_bytes(take(after_channel)?), entry::decode(content)?))
}

/// Checks the profile in an MCAP Header record, and returns the name of the library that wrote it.
fn check_header((opcode, mut body): (u8, &[u8])) -> Result<&[u8], Error> {
    let mut next_string = || {
        let len = take(&mut body).map(u32::from_le_bytes).filter(|_| opcode == op::HEADER)?;
        body.split_off(..len as usize)
    };
    let profile = next_string().and_then(|profile| str::from_utf8(profile).ok());
    match profile.and_then(|profile| profile.strip_prefix(PROFILE)?.parse().ok()) {
        Some(VERSION) => Ok(next_string().unwrap_or_default()),
        Some(later) if later > VERSION => Err(Error::Version(later)),
        _ => Err(Error::Foreign(
            "it is an MCAP file of another profile. If an MCAP tool rewrote it, use the original",
        )),
    }
}
