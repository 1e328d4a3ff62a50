//! `tls://host:port`: one TCP stream under mutual TLS.

use std::io::{self, IoSlice};
use std::task::{Context, Poll, ready};

use bytes::BytesMut;
use fedmesh_proto::BUNDLE_BYTES;
use tokio::net::TcpStream;
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};

use super::no_sigpipe::NoSigpipeStream;
use super::{Channel, Pipe, Stream};
use crate::security::{Holder, Identity, server_name};

/// The first byte of a TLS handshake.
pub(super) const FIRST_BYTE: u8 = 0x16;
/// The most encrypted bytes that rustls buffers for sending, except on loopback. The bound is
/// small, because urgent messages cannot overtake those bytes.
const UNSENT_BYTES: usize = 32 * 1024;

pub(super) async fn dial(stream: TcpStream, identity: &Identity) -> io::Result<Box<dyn Pipe>> {
    let connector = TlsConnector::from(identity.current().client);
    pipe(connector.connect(server_name(), NoSigpipeStream(stream)).await?.into())
}

pub(super) async fn accept(stream: TcpStream, identity: &Identity) -> io::Result<Box<dyn Pipe>> {
    let accepting = TlsAcceptor::from(identity.current().server).accept(NoSigpipeStream(stream));
    match accepting.into_fallible().await {
        Ok(stream) => pipe(stream.into()),
        Err((error, stream)) => {
            super::sockets::linger(stream.0);
            Err(error)
        }
    }
}

fn pipe(mut stream: TlsStream<NoSigpipeStream>) -> io::Result<Box<dyn Pipe>> {
    let peer = stream.get_ref().0.0.peer_addr()?;
    let holder = Holder::of_chain(stream.get_ref().1.peer_certificates())?;
    let limit = Some(if peer.ip().is_loopback() { 2 * BUNDLE_BYTES } else { UNSENT_BYTES });
    match &mut stream {
        TlsStream::Client(stream) => stream.get_mut().1.set_buffer_limit(limit),
        TlsStream::Server(stream) => stream.get_mut().1.set_buffer_limit(limit),
    }
    Ok(Box::new(TlsPipe { stream: Stream::new(stream, peer), holder, failure: None }))
}

struct TlsPipe {
    stream: Stream<TlsStream<NoSigpipeStream>>,
    holder: Holder,
    /// A read error that followed some data. The next call to `poll_recv` returns it.
    failure: Option<io::Error>,
}

impl Pipe for TlsPipe {
    fn peer(&self) -> String {
        self.stream.peer()
    }

    fn holder(&self) -> Option<&Holder> {
        Some(&self.holder)
    }

    fn poll_send(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        bundles: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.stream.poll_send(cx, channel, bundles)
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream.poll_flush(cx)
    }

    /// One TLS read returns at most one record of 16 KiB, so this keeps reading until the buffer is
    /// full or no more data is ready.
    fn poll_recv(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        buffer: &mut BytesMut,
    ) -> Poll<io::Result<()>> {
        self.failure.take().map_or(Ok(()), Err)?;
        ready!(self.stream.poll_recv(cx, channel, buffer))?;
        while buffer.len() < buffer.capacity() && self.failure.is_none() {
            match self.stream.poll_recv(cx, channel, buffer) {
                Poll::Ready(result) => self.failure = result.err(),
                Poll::Pending => break,
            }
        }
        Poll::Ready(Ok(()))
    }

    fn sends_unaided(&self) -> bool {
        true
    }
}
