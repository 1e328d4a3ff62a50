//! Writes entries to an MCAP file.
//!
//! The file has no chunks (MCAP's batches of messages), because a crash would lose the whole of an
//! unfinished chunk. MCAP indexes only chunks, so the file has no message index either. An index
//! would also have to grow in memory until the recording ended.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, BufWriter};
use std::time::{Duration, SystemTime};

use fedmesh_pipes::{Message, Topic};
use mcap::records::MessageHeader;
use mcap::write::NoSeek;
use mcap::{McapError, WriteOptions};

use super::checksums::{CHECKSUM_BYTES, write_checksums};
use super::entry::{self, Note, Start};
use super::{Error, LIBRARY, PROFILE, VERSION, name_of};

const BUFFER_BYTES: usize = 256 * 1024;
/// Topics beyond this number share one channel, because MCAP's channel IDs have 16 bits. Nothing is
/// lost, since each message carries its own topic.
const MAX_CHANNELS: usize = 60_000;
const ENCODING: &str = "fedmesh";

type Mcap = mcap::Writer<NoSeek<BufWriter<File>>>;

pub(super) struct Writer {
    /// `None` only once the writer has been finished or dropped.
    mcap: Option<Mcap>,
    file: File,
    began: Duration,
    names: Vec<String>,
    channels: HashMap<Topic, u16>,
    note_channel: u16,
    sequence: u32,
    data: Vec<u8>,
}

impl Writer {
    pub(super) fn new(file: File, start: Start) -> Result<Self, Error> {
        let options = WriteOptions::new()
            .profile(format!("{PROFILE}{VERSION}"))
            .library(format!("{LIBRARY}{}", env!("CARGO_PKG_VERSION")))
            .use_chunks(false)
            .disable_seeking(true);
        let buffered = BufWriter::with_capacity(BUFFER_BYTES, file.try_clone()?);
        let mut writer = Self {
            mcap: Some(options.create(NoSeek::new(buffered)).map_err(write_error)?),
            file,
            began: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
            names: start.names.clone(),
            channels: HashMap::new(),
            note_channel: 0,
            sequence: 0,
            data: vec![0; CHECKSUM_BYTES],
        };
        writer.note_channel = writer.channel("fedmesh recording")?;
        writer.note(Duration::ZERO, &Note::Start(start))?;
        writer.flush()?;
        Ok(writer)
    }

    pub(super) fn message(&mut self, time: Duration, message: &Message) -> Result<(), Error> {
        let topic = message.topic();
        let channel = match self.channels.get(&topic) {
            Some(&channel) => channel,
            None if self.channels.len() >= MAX_CHANNELS => self.channel("fedmesh other topics")?,
            None => {
                let channel = self.channel(&name_of(topic, &self.names))?;
                *self.channels.entry(topic).or_insert(channel)
            }
        };
        entry::encode_message(message, &mut self.data);
        self.write(channel, time)
    }

    pub(super) fn note(&mut self, time: Duration, note: &Note) -> Result<(), Error> {
        entry::encode_note(note, &mut self.data);
        self.write(self.note_channel, time)
    }

    /// Passes the buffered bytes to the operating system, so that they survive a crash of this
    /// process.
    pub(super) fn flush(&mut self) -> Result<(), Error> {
        self.mcap().flush().map_err(write_error)
    }

    /// Finishes the file, and returns once it is on the disk.
    pub(super) fn finish(mut self, time: Duration) -> Result<(), Error> {
        self.note(time, &Note::End)?;
        self.mcap().finish().map_err(write_error)?;
        if let Some(mcap) = self.mcap.take() {
            io::Write::flush(&mut mcap.into_inner()).map_err(Error::Write)?;
        }
        // A named pipe cannot be synced.
        if self.file.metadata()?.is_file() {
            self.file.sync_all().map_err(Error::Write)?;
        }
        Ok(())
    }

    fn channel(&mut self, name: &str) -> Result<u16, Error> {
        self.mcap().add_channel(0, name, ENCODING, &BTreeMap::new()).map_err(write_error)
    }

    fn write(&mut self, channel_id: u16, time: Duration) -> Result<(), Error> {
        let (sequence, log_time) = (self.sequence, (self.began + time).as_nanos() as u64);
        let header = MessageHeader { channel_id, sequence, log_time, publish_time: log_time };
        self.sequence = sequence.wrapping_add(1);
        let mut data = std::mem::take(&mut self.data);
        write_checksums(&header, &mut data);
        let written = self.mcap().write_to_known_channel(&header, &data);
        data.truncate(CHECKSUM_BYTES);
        data.shrink_to(BUFFER_BYTES);
        self.data = data;
        written.map_err(write_error)
    }

    fn mcap(&mut self) -> &mut Mcap {
        self.mcap.as_mut().expect("only finishing and dropping take it")
    }
}

/// Prevents the `mcap` writer from finishing the file when it is dropped. After a failed write,
/// finishing would append a footer to a half-written record, and the file would then read as
/// damaged.
impl Drop for Writer {
    fn drop(&mut self) {
        drop(self.mcap.take().map(Mcap::into_inner));
    }
}

fn write_error(error: McapError) -> Error {
    Error::Write(match error {
        McapError::Io(error) => error,
        other => io::Error::other(other),
    })
}
