//! Where a link meets its pipe. This is all the I/O that routers and federates have in common.

use std::future::poll_fn;
use std::io::{self, IoSlice};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::BytesMut;

use crate::link::{Link, Transmit};
use crate::queue::{BUNDLE_BYTES, Buffers, Bundle};
use crate::transport::{Channel, Pipe, Transports};
use crate::wire::{Hello, LARGEST_FRAME};
use crate::{Closure, Reason, Url};

/// How long a goodbye may take to reach the peer.
const LINGER: Duration = Duration::from_secs(1);

/// A pipe, and the frames that have only partly come out of it.
pub struct Port {
    pipe: Box<dyn Pipe>,
    /// For each channel, what has been read and not yet taken.
    unread: [Vec<u8>; Channel::ALL.len()],
    /// Whole frames may have come in behind the hello, with no more bytes to follow them.
    has_early_frames: bool,
}

impl Port {
    /// A port whose peer has yet to say hello.
    pub fn new(pipe: Box<dyn Pipe>) -> Self {
        Self { pipe, unread: Default::default(), has_early_frames: false }
    }

    /// Opens a pipe, says hello, and reads the answer. The caller bounds the wait.
    pub async fn dial(
        transports: &Transports,
        url: &Url,
        hello: &Hello,
    ) -> Result<(Self, Hello), Closure> {
        let opening = async { transports.get(url)?.dial(url.clone()).await };
        let mut port = Self::new(opening.await?);
        port.write_all(&hello.encode()).await?;
        let answer = port.read_hello().await?;
        Ok((port, answer))
    }

    /// The pipe.
    pub fn pipe(&self) -> &dyn Pipe {
        self.pipe.as_ref()
    }

    /// Reads the peer's hello. The caller bounds the wait.
    pub async fn read_hello(&mut self) -> Result<Hello, Closure> {
        loop {
            let read = poll_fn(|cx| self.poll_a_little(cx)).await?;
            let unread = &mut self.unread[Channel::Main as usize];
            unread.extend_from_slice(&read);
            if let Some((hello, rest)) = Hello::parse(unread)? {
                *unread = rest.to_vec();
                self.has_early_frames = !unread.is_empty();
                return Ok(hello);
            }
        }
    }

    /// One read of the main channel. Its buffer is gone again while the peer is silent.
    fn poll_a_little(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<BytesMut>> {
        let mut buffer = BytesMut::with_capacity(LARGEST_FRAME);
        self.pipe.poll_recv(cx, Channel::Main, &mut buffer).map_ok(|()| buffer)
    }

    async fn write_all(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let rest = [IoSlice::new(bytes)];
            bytes = &bytes[poll_fn(|cx| self.pipe.poll_send(cx, Channel::Main, &rest)).await?..];
        }
        poll_fn(|cx| self.pipe.poll_flush(cx)).await
    }

    /// Reads once from each channel, and hands what came to `take`, which returns how many bytes
    /// of whole frames it found. `Ready` means that more may be waiting.
    pub fn poll_read(
        &mut self,
        cx: &mut Context<'_>,
        buffers: &mut Buffers,
        mut take: impl FnMut(&Bundle) -> Result<usize, Closure>,
    ) -> Poll<Result<(), Closure>> {
        let mut progress = Poll::Pending;
        for &channel in self.pipe.layout().channels() {
            let unread = &mut self.unread[channel as usize];
            buffers.renew(BUNDLE_BYTES);
            buffers.open.extend_from_slice(unread);
            let polled = match std::mem::take(&mut self.has_early_frames) {
                true => Poll::Ready(Ok(())),
                false => self.pipe.poll_recv(cx, channel, &mut buffers.open),
            };
            if !matches!(polled, Poll::Ready(Ok(()))) {
                buffers.open.clear();
            }
            if polled?.is_ready() {
                let bundle = buffers.seal(0);
                let rest = &bundle.bytes[take(&bundle)?..];
                rest.clone_into(unread);
                progress = Poll::Ready(Ok(()));
            }
        }
        progress
    }

    /// Writes until the link has nothing more that may leave, or the pipe is full.
    pub fn poll_write(&mut self, cx: &mut Context<'_>, link: &mut Link) -> Poll<io::Result<()>> {
        let layout = self.pipe.layout();
        let mut blocked = [false; Channel::ALL.len()];
        let mut failure = None;
        let mut wrote = true;
        while std::mem::take(&mut wrote) {
            for &channel in layout.channels() {
                if blocked[channel as usize] {
                    continue;
                }
                let transmit = link.transmit(layout, channel, |bundles| {
                    match self.pipe.poll_send(cx, channel, bundles) {
                        Poll::Ready(Ok(accepted)) => return accepted,
                        Poll::Ready(Err(error)) => failure = Some(error),
                        Poll::Pending => {}
                    }
                    0
                });
                wrote |= transmit == Transmit::Wrote;
                blocked[channel as usize] = transmit == Transmit::Blocked;
            }
        }
        failure.map_or(Ok(()), Err)?;
        ready!(self.pipe.poll_flush(cx))?;
        if blocked.contains(&true) { Poll::Pending } else { Poll::Ready(Ok(())) }
    }

    /// Writes a goodbye or a refusal, and waits briefly for the peer to hang up. Closing a socket
    /// with unread input resets it, and the peer might never learn why.
    pub async fn close(mut self, last_words: Vec<u8>) {
        let farewell = async {
            self.write_all(&last_words).await?;
            while poll_fn(|cx| self.poll_a_little(cx)).await.is_ok() {}
            io::Result::Ok(())
        };
        // The link is over whichever way this ends.
        let _ = tokio::time::timeout(LINGER, farewell).await;
    }
}

/// Bounds a handshake by the `hello_within` limit.
pub async fn greet_within<T>(
    limit: Duration,
    handshake: impl Future<Output = Result<T, Closure>>,
) -> Result<T, Closure> {
    tokio::time::timeout(limit, handshake).await.unwrap_or_else(|_| {
        Err(Reason::Silent.because(format!("no hello within {limit:?} (hello_within)")))
    })
}

/// The pauses between attempts to dial: short at first, never long, and never in step with others.
#[derive(Debug, Default)]
pub struct Backoff {
    attempts: u32,
}

impl Backoff {
    /// Notes how long a link lasted. Only one that fails at once counts as a failed attempt.
    pub fn note_link(&mut self, lasted: Duration) {
        if lasted > Duration::from_secs(1) {
            self.attempts = 0;
        }
    }

    /// Waits before the next attempt.
    pub async fn pause(&mut self) {
        let longest_ms = 8 << self.attempts.min(6);
        self.attempts = self.attempts.saturating_add(1);
        tokio::time::sleep(Duration::from_millis(fastrand::u64(longest_ms / 2..longest_ms))).await;
    }
}
