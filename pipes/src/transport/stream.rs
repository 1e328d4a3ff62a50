//! Adapts any tokio byte stream to the [`Pipe`] trait.

use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};

use bytes::BytesMut;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite};

use super::{Channel, Pipe};

/// A pipe over one tokio byte stream.
#[derive(Debug)]
pub struct Stream<S> {
    stream: S,
    peer: String,
    sends_unaided: bool,
}

impl<S> Stream<S> {
    /// Makes a pipe over `stream`. Log messages call the other end `peer`.
    pub fn new(stream: S, peer: impl ToString) -> Self {
        Self { stream, peer: peer.to_string(), sends_unaided: false }
    }

    pub(super) fn get_ref(&self) -> &S {
        &self.stream
    }

    /// Declares that the stream [sends unaided](Pipe::sends_unaided), as a socket does.
    pub(crate) fn unaided(self) -> Self {
        Self { sends_unaided: true, ..self }
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin + Send + 'static> Pipe for Stream<S> {
    fn peer(&self) -> String {
        self.peer.clone()
    }

    fn poll_send(
        &mut self,
        cx: &mut Context<'_>,
        _: Channel,
        bundles: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        match bundles {
            // For a single buffer, the `send` system call is faster than `writev`.
            [only] => Pin::new(&mut self.stream).poll_write(cx, only),
            _ => Pin::new(&mut self.stream).poll_write_vectored(cx, bundles),
        }
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_recv(
        &mut self,
        cx: &mut Context<'_>,
        _: Channel,
        buffer: &mut BytesMut,
    ) -> Poll<io::Result<()>> {
        Poll::Ready(match ready!(pin!(self.stream.read_buf(buffer)).poll(cx))? {
            0 => Err(super::closed_by_peer()),
            _ => Ok(()),
        })
    }

    fn sends_unaided(&self) -> bool {
        self.sends_unaided
    }
}
