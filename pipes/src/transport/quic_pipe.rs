//! A QUIC connection as a pipe: a stream for control, one for reliable frames, and datagrams.

use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use fedmesh_proto::{Packer, Unpacker};
use quinn::{
    Connection, ConnectionError, ReadError, RecvStream, SendDatagramError, SendStream, WriteError,
};
use tokio::time::{Interval, MissedTickBehavior};

use super::{Channel, Layout, Opening, Pipe};
use crate::security::{self, Holder};

/// The most bytes that are packed into datagrams before quinn has accepted them, unless a single
/// frame needs more.
const BATCH_BYTES: usize = 8 * 1024;
/// How often an empty datagram is sent, so that the peer can count the losses at the end of a
/// burst.
const PROBE_INTERVAL: Duration = Duration::from_secs(1);
const MIN_DATAGRAM_BYTES: usize = 256;

pub(super) struct QuicPipe {
    connection: Connection,
    holder: Option<Holder>,
    control: (SendStream, RecvStream),
    reliable: (SendStream, RecvStream),
    packer: Packer,
    /// The size in bytes of the datagrams in `unsent`. The last one may be shorter.
    size: usize,
    unsent: BytesMut,
    /// A datagram that waits for room in quinn.
    sending: Option<Opening<()>>,
    probes: Interval,
    unpacker: Unpacker,
    receiving: Option<Opening<Bytes>>,
    /// A datagram whose frames did not fit in the last read.
    unread: Option<Bytes>,
}

impl QuicPipe {
    pub(super) fn open(
        connection: Connection,
        control: (SendStream, RecvStream),
        reliable: (SendStream, RecvStream),
        holder: Option<Holder>,
    ) -> io::Result<Box<dyn Pipe>> {
        // quinn sends streams of higher priority first. The reliable stream keeps the default, 0.
        control.0.set_priority(1)?;
        let mut probes = tokio::time::interval(PROBE_INTERVAL);
        probes.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Ok(Box::new(Self {
            connection,
            holder,
            control,
            reliable,
            packer: Packer::default(),
            size: MIN_DATAGRAM_BYTES,
            unsent: BytesMut::new(),
            sending: None,
            probes,
            unpacker: Unpacker::default(),
            receiving: None,
            unread: None,
        }))
    }

    fn stream(&mut self, channel: Channel) -> &mut (SendStream, RecvStream) {
        if channel == Channel::Reliable { &mut self.reliable } else { &mut self.control }
    }

    /// Returns the size of outgoing datagrams, which is three quarters of a packet. quinn fills
    /// each packet with datagrams first. A second datagram of this size does not fit, so the
    /// streams get the last quarter even during a flood.
    fn datagram_size(&self) -> usize {
        // The path's MTU can change, so query it each time.
        (self.connection.max_datagram_size().unwrap_or(0) * 3 / 4).max(MIN_DATAGRAM_BYTES)
    }

    /// Passes the datagrams in `unsent` to quinn, and waits while its buffer is full.
    fn poll_drain(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        loop {
            if let Some(sending) = &mut self.sending {
                let sent = ready!(sending.as_mut().poll(cx));
                self.sending = None;
                sent?;
            }
            if self.unsent.is_empty() {
                return Poll::Ready(Ok(()));
            }
            let datagram = self.unsent.split_to(self.size.min(self.unsent.len())).freeze();
            // If quinn's buffer is full, `send_datagram` silently drops an older datagram, so check
            // first.
            if self.connection.datagram_send_buffer_space() >= datagram.len() {
                sent_or_lost(self.connection.send_datagram(datagram))?;
            } else {
                let connection = self.connection.clone();
                let sending =
                    async move { sent_or_lost(connection.send_datagram_wait(datagram).await) };
                self.sending = Some(Box::pin(sending));
            }
        }
    }

    fn poll_datagram(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Bytes>> {
        if let Some(datagram) = self.unread.take() {
            return Poll::Ready(Ok(datagram));
        }
        // Poll once without allocating. The future needs a box only if it has to wait.
        let at_once =
            pin!(self.connection.read_datagram()).poll(&mut Context::from_waker(Waker::noop()));
        if let Poll::Ready(datagram) = at_once {
            return Poll::Ready(datagram.map_err(connection_error));
        }
        let receiving = self.receiving.get_or_insert_with(|| {
            let connection = self.connection.clone();
            Box::pin(async move { connection.read_datagram().await.map_err(connection_error) })
        });
        let datagram = ready!(receiving.as_mut().poll(cx));
        self.receiving = None;
        Poll::Ready(datagram)
    }

    fn poll_datagrams(&mut self, cx: &mut Context<'_>, buffer: &mut BytesMut) -> Poll<()> {
        while self.probes.poll_tick(cx).is_ready() {
            if self.unsent.is_empty() {
                self.packer.probe(&mut self.unsent);
                _ = self.poll_drain(cx);
            }
        }
        let before = buffer.len();
        // Ignore errors here. The control stream reports a closed connection, after it has
        // delivered the peer's `Close` frame.
        while let Poll::Ready(Ok(datagram)) = self.poll_datagram(cx) {
            let fits = self.unpacker.max_output(&datagram) <= buffer.capacity() - buffer.len();
            if !fits && buffer.len() > before {
                self.unread = Some(datagram);
                break;
            }
            self.unpacker.unpack(&datagram, buffer);
        }
        if buffer.len() > before { Poll::Ready(()) } else { Poll::Pending }
    }
}

impl Pipe for QuicPipe {
    fn peer(&self) -> String {
        self.connection.remote_address().to_string()
    }

    fn holder(&self) -> Option<&Holder> {
        self.holder.as_ref()
    }

    fn layout(&self) -> Layout {
        Layout::TwoStreamsAndDatagrams
    }

    fn poll_send(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        bundles: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if channel != Channel::BestEffort {
            let first = bundles.first().map_or(&[][..], |bundle| bundle);
            return Pin::new(&mut self.stream(channel).0)
                .poll_write(cx, first)
                .map_err(write_error);
        }
        ready!(self.poll_drain(cx))?;
        self.size = self.datagram_size();
        Poll::Ready(Ok(self.packer.pack(bundles, self.size, BATCH_BYTES, &mut self.unsent)))
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_drain(cx)
    }

    fn poll_recv(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        buffer: &mut BytesMut,
    ) -> Poll<io::Result<()>> {
        if channel == Channel::BestEffort {
            return self.poll_datagrams(cx, buffer).map(Ok);
        }
        let (stream, before) = (&mut self.stream(channel).1, buffer.len());
        while buffer.len() < buffer.capacity() {
            let polled = pin!(stream.read_chunk(buffer.capacity() - buffer.len(), true)).poll(cx);
            let fault = match polled {
                Poll::Ready(Ok(Some(chunk))) => {
                    buffer.extend_from_slice(&chunk.bytes);
                    continue;
                }
                // Return the bytes that have been read before reporting an error or waiting.
                _ if buffer.len() > before => break,
                Poll::Pending => return Poll::Pending,
                // Leave it to the control stream to report the end. It is read after this one, and
                // may still hold the peer's `Close` frame.
                Poll::Ready(_) if channel == Channel::Reliable => return Poll::Pending,
                Poll::Ready(Err(ReadError::ConnectionLost(error))) => connection_error(error),
                Poll::Ready(_) => super::closed_by_peer(),
            };
            return Poll::Ready(Err(fault));
        }
        Poll::Ready(Ok(()))
    }

    fn lost(&self) -> u64 {
        self.unpacker.lost()
    }
}

impl Drop for QuicPipe {
    fn drop(&mut self) {
        self.connection.close(0u8.into(), b"");
    }
}

/// Treats a datagram that has become too large for the path as lost. The receiver counts that loss.
fn sent_or_lost(result: Result<(), SendDatagramError>) -> io::Result<()> {
    match result {
        Ok(()) | Err(SendDatagramError::TooLarge) => Ok(()),
        Err(SendDatagramError::ConnectionLost(error)) => Err(connection_error(error)),
        Err(error) => Err(io::Error::other(error)),
    }
}

pub(super) fn write_error(error: WriteError) -> io::Error {
    if let WriteError::ConnectionLost(error) = error {
        connection_error(error)
    } else {
        error.into()
    }
}

/// Converts a connection error, and explains it if it is a TLS alert. QUIC encodes an alert as
/// 0x100 plus the alert's number.
pub(super) fn connection_error(error: ConnectionError) -> io::Error {
    let alert =
        |code: quinn::TransportErrorCode| u8::try_from(u64::from(code).checked_sub(0x100)?).ok();
    let explained = match &error {
        ConnectionError::TransportError(ours) => {
            alert(ours.code).map(|alert| security::we_refused(alert.into(), &ours.reason))
        }
        ConnectionError::ConnectionClosed(theirs) => {
            alert(theirs.error_code).map(|alert| security::they_refused(alert.into()))
        }
        ConnectionError::ApplicationClosed(_) => return super::closed_by_peer(),
        _ => None,
    };
    explained.map_or_else(|| error.into(), Into::into)
}
