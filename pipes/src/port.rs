//! Moves bytes between a link and its pipe. Federates and `fedmesh-router` both use this module. It
//! is not part of the stable API.

use std::future::poll_fn;
use std::io::{self, IoSlice};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::BytesMut;
use fedmesh_proto::{
    Because, BufferPool, Bundle, Hello, Link, MAX_FRAME_BYTES, Role, Transmit, channel,
};

use crate::rate_limit::RateLimit;
use crate::security::{Holder, closure_from};
use crate::transport::{Channel, LINGER, Layout, Opening, Pipe, Transports};
use crate::{Closure, Reason, Url};

/// An open pipe, with the incomplete frames that have been read from it.
pub struct Port {
    pipe: Box<dyn Pipe>,
    /// For each channel, the bytes that have been read but do not form a complete frame yet.
    leftover: [Vec<u8>; channel::COUNT],
    /// True if bytes arrived together with the hello. They may hold complete frames, so they must
    /// be processed even if nothing more arrives.
    has_early_frames: bool,
    rate_limit: Option<RateLimit>,
}

impl Port {
    /// Waits for a transport to finish opening a pipe. The hellos have yet to be exchanged.
    pub async fn open(opening: Opening<Box<dyn Pipe>>) -> Result<Self, Closure> {
        let pipe = opening.await.map_err(closure_from)?;
        Ok(Self { pipe, leftover: Default::default(), has_early_frames: false, rate_limit: None })
    }

    /// Opens a pipe, sends `hello`, and reads the peer's hello. The caller must apply a timeout.
    pub async fn dial(
        transports: &Transports,
        url: &Url,
        hello: &Hello,
    ) -> Result<(Self, Hello), Closure> {
        let transport = transports.get(url).map_err(io::Error::from)?;
        let mut port = Self::open(transport.dial(url.clone())).await?;
        port.write_all(&hello.encode()).await.map_err(closure_from)?;
        let answer = port.read_hello().await?;
        Ok((port, answer))
    }

    /// Limits the rate at which this end sends. `None` removes the limit.
    pub fn set_rate_limit(&mut self, bytes_per_second: Option<std::num::NonZeroU64>) {
        self.rate_limit = bytes_per_second.map(RateLimit::new);
    }

    /// Returns the pipe.
    pub fn pipe(&self) -> &dyn Pipe {
        self.pipe.as_ref()
    }

    /// Reads the peer's hello, and checks its name and role against the peer's certificate, if the
    /// pipe has one. The caller must apply a timeout.
    pub async fn read_hello(&mut self) -> Result<Hello, Closure> {
        loop {
            let read = poll_fn(|cx| self.poll_read_main(cx)).await.map_err(closure_from)?;
            let leftover = &mut self.leftover[Channel::Main as usize];
            leftover.extend_from_slice(&read);
            if let Some((hello, rest)) = Hello::parse(leftover)? {
                *leftover = rest.to_vec();
                self.has_early_frames = !leftover.is_empty();
                return self.check_name_against_certificate(&hello).map(|()| hello);
            }
        }
    }

    fn check_name_against_certificate(&self, hello: &Hello) -> Result<(), Closure> {
        let claimed = match hello.role {
            Role::Federate { .. } => Holder::federate(&hello.name),
            Role::Router { .. } => Holder::router(&hello.name),
        };
        match self.pipe.holder() {
            Some(holder) if *holder != claimed => Err(Reason::Refused.because(format!(
                "the certificate of {holder} cannot be used as {claimed}. Each needs its own from `fedmesh certs`"
            ))),
            _ => Ok(()),
        }
    }

    /// Reads once from the main channel, into a new buffer. The buffer is freed if there is nothing
    /// to read, so no buffer is held for a silent peer.
    fn poll_read_main(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<BytesMut>> {
        let mut buffer = BytesMut::with_capacity(MAX_FRAME_BYTES);
        self.pipe.poll_recv(cx, Channel::Main, &mut buffer).map_ok(|()| buffer)
    }

    async fn write_all(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let rest = [IoSlice::new(bytes)];
            bytes = &bytes[poll_fn(|cx| self.pipe.poll_send(cx, Channel::Main, &rest)).await?..];
        }
        poll_fn(|cx| self.pipe.poll_flush(cx)).await
    }

    /// Reads once from each channel, and passes the bytes to `take`. `take` returns the length of
    /// the complete frames that it handled, and the port keeps the rest for the next read. `Ready`
    /// means that the pipe may have more.
    pub fn poll_read(
        &mut self,
        cx: &mut Context<'_>,
        buffers: &mut BufferPool,
        mut take: impl FnMut(&Bundle) -> Result<usize, Closure>,
    ) -> Poll<Result<(), Closure>> {
        let mut progress = Poll::Pending;
        for &channel in channel::read_order(self.pipe.layout()) {
            match self.read_channel(cx, channel, buffers, &mut take) {
                Poll::Ready(Ok(())) => progress = Poll::Ready(Ok(())),
                Poll::Ready(Err(closure)) => {
                    self.read_last_datagrams(cx, buffers, &mut take);
                    return Poll::Ready(Err(closure));
                }
                Poll::Pending => {}
            }
        }
        progress
    }

    fn read_channel(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        buffers: &mut BufferPool,
        take: &mut impl FnMut(&Bundle) -> Result<usize, Closure>,
    ) -> Poll<Result<(), Closure>> {
        let leftover = &mut self.leftover[channel as usize];
        let buffer = buffers.start_read(leftover);
        let is_early = channel == Channel::Main && std::mem::take(&mut self.has_early_frames);
        let polled =
            if is_early { Poll::Ready(Ok(())) } else { self.pipe.poll_recv(cx, channel, buffer) };
        if !matches!(polled, Poll::Ready(Ok(()))) {
            buffers.cancel_read();
        }
        ready!(polled).map_err(closure_from)?;
        let bundle = buffers.finish_read();
        bundle.bytes[take(&bundle)?..].clone_into(leftover);
        Poll::Ready(Ok(()))
    }

    /// Reads the datagrams that are still waiting when the link ends. They can arrive between the
    /// read of their channel and the read of the peer's `Close` frame.
    #[cold]
    fn read_last_datagrams(
        &mut self,
        cx: &mut Context<'_>,
        buffers: &mut BufferPool,
        take: &mut impl FnMut(&Bundle) -> Result<usize, Closure>,
    ) {
        // Without a bound, a peer that keeps sending could keep this loop running.
        const MAX_READS: usize = 64;
        if self.pipe.layout() != Layout::OneStream {
            let mut read = || self.read_channel(cx, Channel::BestEffort, buffers, take);
            (0..MAX_READS).all(|_| read() == Poll::Ready(Ok(())));
        }
    }

    /// Writes until the link has nothing more that it may send, or returns `Pending` when the pipe
    /// is full or the rate limit is used up.
    pub fn poll_write(
        &mut self,
        cx: &mut Context<'_>,
        link: &mut Link,
    ) -> Poll<Result<(), Closure>> {
        let layout = self.pipe.layout();
        let mut blocked = [false; channel::COUNT];
        let mut wrote = true;
        // Copy the pipe's count of lost incoming messages to the link. It does not affect the
        // write, and is done here only because `poll_read` has no access to the link.
        link.set_lost_in_transit(self.pipe.lost());
        while std::mem::take(&mut wrote) && link.has_output() {
            for channel in link.write_order(layout, self.rate_limit.is_some()) {
                if !blocked[channel as usize] {
                    let transmit = self.transmit(cx, link, channel).map_err(closure_from)?;
                    wrote |= transmit == Transmit::Wrote;
                    blocked[channel as usize] = transmit == Transmit::Blocked;
                }
            }
        }
        ready!(self.pipe.poll_flush(cx)).map_err(closure_from)?;
        if blocked.contains(&true) { Poll::Pending } else { Poll::Ready(Ok(())) }
    }

    /// Makes one write to one channel, within the rate limit.
    fn transmit(
        &mut self,
        cx: &mut Context<'_>,
        link: &mut Link,
        channel: Channel,
    ) -> io::Result<Transmit> {
        let allowance = self
            .rate_limit
            .as_mut()
            .map_or(Poll::Ready(usize::MAX), |rate_limit| rate_limit.poll_allowance(cx));
        let layout = self.pipe.layout();
        let Poll::Ready(allowance) = allowance else {
            // The rate limit allows nothing now. Act as a full pipe, so that the link sees
            // congestion.
            return Ok(link.transmit(layout, channel, 0, |_| 0));
        };
        let mut sent = Ok(0);
        let transmit = link.transmit(layout, channel, allowance, |bundles| {
            if let Poll::Ready(result) = self.pipe.poll_send(cx, channel, bundles) {
                sent = result;
            }
            *sent.as_ref().unwrap_or(&0)
        });
        let sent = sent?;
        self.rate_limit.iter_mut().for_each(|rate_limit| rate_limit.spend(sent));
        Ok(transmit)
    }

    /// Writes a `Close` frame or a refusal, and waits briefly for the peer to close its end.
    /// Closing a socket with unread input resets the connection, and the peer might never read the
    /// reason.
    pub async fn close(mut self, closing_bytes: Vec<u8>) {
        let closing = async {
            self.write_all(&closing_bytes).await?;
            while poll_fn(|cx| self.poll_read_main(cx)).await.is_ok() {}
            io::Result::Ok(())
        };
        // The pipe is dropped whether this succeeds, fails or times out.
        let _ = tokio::time::timeout(LINGER, closing).await;
    }
}

/// Runs a step of the handshake, and fails if it takes longer than the `hello_within` limit.
pub async fn with_hello_timeout<T>(
    limit: Duration,
    handshake: impl Future<Output = Result<T, Closure>>,
) -> Result<T, Closure> {
    tokio::time::timeout(limit, handshake).await.unwrap_or_else(|_| {
        Err(Reason::Silent.because(format!("no hello within {limit:?} (hello_within)")))
    })
}
