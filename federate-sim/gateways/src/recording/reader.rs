//! Checked records become entries.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use mcap::records::op;

use super::checksums::{FRAME_BYTES, HEAD_BYTES};
use super::entry::{self, Content, Start, take};
use super::records::Records;
use super::{Entry, Error, PROFILE, VERSION};

/// The entries of a recording, in order, with one in memory at a time.
///
/// One that was cut off, however early, ends after its last whole entry. Damage is an error, and
/// the last item.
pub struct Reader<R = File> {
    records: Records<R>,
    pub(super) start: Start,
    /// In nanoseconds since 1970. A file may have been cut off before it told.
    pub(super) began: Option<u64>,
    sequence: u32,
    is_over: bool,
}

impl Reader {
    /// Opens the recording in this file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::new(File::open(path)?)
    }
}

impl<R: Read> Reader<R> {
    /// Reads a recording's beginning. The input needs no buffer of its own.
    pub fn new(input: R) -> Result<Self, Error> {
        let mut records = Records::new(input)?;
        let is_over = !records.advance()?;
        if !is_over {
            check_header(records.current())?;
        }
        let mut reader =
            Self { records, start: Start::default(), began: None, sequence: 0, is_over };
        match reader.read()? {
            Some((time, Content::Start(start))) => {
                (reader.began, reader.start) = (Some(time), start);
            }
            Some(_) => return Err(reader.records.damaged("the opening note is missing")),
            None => {}
        }
        Ok(reader)
    }

    /// After the last entry: whether the file is whole, and was not cut off.
    pub fn is_finished(&self) -> bool {
        self.records.is_finished()
    }

    /// The next MCAP message's time and content.
    fn read(&mut self) -> Result<Option<(u64, Content)>, Error> {
        while !self.is_over && self.records.advance()? {
            let (op::MESSAGE, body) = self.records.current() else { continue };
            let (sequence, time, content) = parts(body).ok_or_else(|| {
                self.records.damaged("a message's content does not follow the format")
            })?;
            if sequence != self.sequence {
                return Err(self.records.damaged("messages are missing or repeated here"));
            }
            self.sequence = sequence.wrapping_add(1);
            return Ok(Some((time, content)));
        }
        self.is_over = true;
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
                    self.is_over = true;
                    return Some(Err(error));
                }
            }
        }
    }
}

/// A message's sequence number, time and content.
fn parts(body: &[u8]) -> Option<(u32, u64, Content)> {
    let (header, content) = body.split_at_checked(HEAD_BYTES - FRAME_BYTES)?;
    let after_channel = &mut &header[2..];
    let sequence = u32::from_le_bytes(take(after_channel)?);
    Some((sequence, u64::from_le_bytes(take(after_channel)?), entry::decode(content)?))
}

fn check_header((opcode, mut body): (u8, &[u8])) -> Result<(), Error> {
    let len = take(&mut body).map(u32::from_le_bytes).filter(|_| opcode == op::HEADER);
    let profile = len.and_then(|len| str::from_utf8(body.get(..len as usize)?).ok());
    match profile.and_then(|profile| profile.strip_prefix(PROFILE)?.parse().ok()) {
        Some(VERSION) => Ok(()),
        Some(later) if later > VERSION => Err(Error::Version(later)),
        _ => Err(Error::Foreign("it is an MCAP file of another profile")),
    }
}
