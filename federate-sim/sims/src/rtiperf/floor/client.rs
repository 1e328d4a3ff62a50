//! The equivalent of a federate in the floor, the baseline that only copies bytes. It batches
//! length-prefixed messages, and reads them without copying.

use std::io::{self, ErrorKind, IoSlice, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::ops::Range;
use std::time::Duration;

use super::BUFFER_BYTES;
use crate::rtiperf::channel::Channel;

const PREFIX_BYTES: usize = size_of::<u32>();

pub(crate) struct Client {
    stream: TcpStream,
    batch: Vec<u8>,
    inbox: Box<[u8]>,
    unread: Range<usize>,
}

impl Client {
    /// Connects to a relay, for messages of up to `max_payload_bytes`.
    pub(crate) fn connect(
        relay: SocketAddr,
        max_payload_bytes: usize,
        timeout: Duration,
    ) -> io::Result<Self> {
        if u32::try_from(max_payload_bytes).is_err() {
            return Err(io::Error::other("the floor carries only messages under 4 GiB"));
        }
        let stream = TcpStream::connect_timeout(&relay, timeout)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(timeout))?;
        stream.set_write_timeout(Some(timeout))?;
        let inbox = vec![0; BUFFER_BYTES + PREFIX_BYTES + max_payload_bytes].into();
        Ok(Self { stream, batch: Vec::with_capacity(BUFFER_BYTES), inbox, unread: 0..0 })
    }

    /// Writes the batch followed by `last` with vectored I/O, so that a large payload is not copied
    /// into the batch.
    fn write(&mut self, last: &[u8]) -> io::Result<()> {
        let mut left = &mut [IoSlice::new(&self.batch), IoSlice::new(last)][..];
        while left.iter().any(|slice| !slice.is_empty()) {
            match self.stream.write_vectored(left) {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Ok(len) => IoSlice::advance_slices(&mut left, len),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if is_timeout(&error) => return Err(ErrorKind::TimedOut.into()),
                Err(error) => return Err(error),
            }
        }
        self.batch.clear();
        Ok(())
    }

    /// Reads more bytes of an incomplete message. Returns false if the read timed out.
    fn fill(&mut self) -> io::Result<bool> {
        if self.unread.start > 0 {
            self.inbox.copy_within(self.unread.clone(), 0);
            self.unread = 0..self.unread.len();
        }
        let room = &mut self.inbox[self.unread.end..];
        if room.is_empty() {
            return Err(io::Error::new(ErrorKind::InvalidData, "a message is too long"));
        }
        match self.stream.read(room) {
            Ok(0) => return Err(io::Error::new(ErrorKind::UnexpectedEof, "the relay hung up")),
            Ok(len) => self.unread.end += len,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if is_timeout(&error) => return Ok(false),
            Err(error) => return Err(error),
        }
        Ok(true)
    }
}

impl Channel for Client {
    #[inline]
    fn send(&mut self, payload: &[u8]) -> io::Result<()> {
        self.batch.extend_from_slice(&(payload.len() as u32).to_le_bytes());
        if self.batch.len() + payload.len() + PREFIX_BYTES > BUFFER_BYTES {
            return self.write(payload);
        }
        self.batch.extend_from_slice(payload);
        Ok(())
    }

    #[inline]
    fn end_batch(&mut self) -> io::Result<()> {
        self.write(&[])
    }

    #[inline]
    fn recv<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> io::Result<Option<T>> {
        loop {
            if let Some((prefix, rest)) = self.inbox[self.unread.clone()].split_first_chunk()
                && let Some(payload) = rest.get(..u32::from_le_bytes(*prefix) as usize)
            {
                self.unread.start += PREFIX_BYTES + payload.len();
                return Ok(Some(read(payload)));
            }
            if !self.fill()? {
                return Ok(None);
            }
        }
    }
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}
