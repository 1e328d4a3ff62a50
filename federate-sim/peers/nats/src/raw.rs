//! A minimal NATS client on a bare socket. It writes large batches, and reads messages without
//! copying.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use peers_harness::{Client, TIMEOUT};

use crate::protocol::{Operation, parse};

/// The size of the read buffer and of a write batch. The clients of the byte-copying baseline relay
/// use the same size.
const BUFFER_BYTES: usize = 512 * 1024;
const CONNECT: &[u8] = b"CONNECT {\"verbose\":false,\"pedantic\":false}\r\n";

pub(crate) struct RawClient {
    stream: TcpStream,
    batch: Vec<u8>,
    /// The most recent `PUB` line. It is cached so that a flood does no formatting.
    header: String,
    header_is_for: Option<(u32, usize)>,
    subscriptions: u32,
    inbox: Box<[u8]>,
    unread: Range<usize>,
}

impl RawClient {
    pub(crate) fn connect(address: &str) -> Result<Self> {
        let stream = TcpStream::connect(address)
            .with_context(|| format!("cannot reach nats-server at {address}"))?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(TIMEOUT))?;
        stream.set_write_timeout(Some(TIMEOUT))?;
        Ok(Self {
            stream,
            batch: CONNECT.to_vec(),
            header: String::new(),
            header_is_for: None,
            subscriptions: 0,
            inbox: vec![0; BUFFER_BYTES].into(),
            unread: 0..0,
        })
    }

    fn write_batch(&mut self) -> Result<()> {
        self.stream.write_all(&self.batch).context("cannot write to nats-server")?;
        self.batch.clear();
        Ok(())
    }

    #[inline]
    fn write_if_full(&mut self) -> Result<()> {
        if self.batch.len() < BUFFER_BYTES { Ok(()) } else { self.write_batch() }
    }

    /// Passes the next message or `PONG` to `read`, after handling any `INFO` or `PING` before it.
    #[inline]
    fn next<T>(&mut self, read: impl FnOnce(Operation) -> T) -> Result<T> {
        loop {
            let Some((operation, len)) = parse(&self.inbox[self.unread.clone()])? else {
                self.fill()?;
                continue;
            };
            self.unread.start += len;
            match operation {
                Operation::Info => {}
                Operation::Ping => self.stream.write_all(b"PONG\r\n")?,
                Operation::Message(_) | Operation::Pong => return Ok(read(operation)),
            }
        }
    }

    fn fill(&mut self) -> Result<()> {
        self.inbox.copy_within(self.unread.clone(), 0);
        let held = self.unread.len();
        let len = self.stream.read(&mut self.inbox[held..]).context("nats-server fell silent")?;
        ensure!(len > 0, "nats-server hung up");
        self.unread = 0..held + len;
        Ok(())
    }
}

impl Client for RawClient {
    fn subscribe(&mut self, cell: u32) -> Result<()> {
        self.subscriptions += 1;
        write!(self.batch, "SUB {cell} {}\r\n", self.subscriptions)?;
        self.write_if_full()
    }

    fn sync(&mut self) -> Result<()> {
        self.batch.extend_from_slice(b"PING\r\n");
        self.write_batch()?;
        ensure!(self.next(|said| said == Operation::Pong)?, "a message came before its time");
        Ok(())
    }

    #[inline]
    fn send(&mut self, cell: u32, payload: &[u8]) -> Result<()> {
        if self.header_is_for != Some((cell, payload.len())) {
            self.header_is_for = Some((cell, payload.len()));
            self.header = format!("PUB {cell} {}\r\n", payload.len());
        }
        self.batch.extend_from_slice(self.header.as_bytes());
        self.batch.extend_from_slice(payload);
        self.batch.extend_from_slice(b"\r\n");
        self.write_if_full()
    }

    fn send_now(&mut self, cell: u32, payload: &[u8]) -> Result<()> {
        self.send(cell, payload)?;
        self.write_batch()
    }

    #[inline]
    fn recv(&mut self, read: impl FnOnce(&[u8])) -> Result<()> {
        self.next(|said| {
            let Operation::Message(payload) = said else { return None };
            read(payload);
            Some(())
        })?
        .context("a PONG came with no PING")
    }
}
