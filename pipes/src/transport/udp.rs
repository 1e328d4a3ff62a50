//! `udp://host:port` sends best-effort frames in datagrams, and all other frames on a TCP stream.

use std::future::poll_fn;
use std::io::{self, IoSlice};
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::{Buf, BytesMut};
use fedmesh_proto::{Because, Hello, Packer};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Interval, MissedTickBehavior};

use super::no_sigpipe::NoSigpipeStream;
use super::udp_socket::{Endpoint, Inbound, ReplyAddresses, Token};
use super::{Channel, Layout, Pipe, Stream, sockets};
use crate::{Reason, Url};

/// The bytes that both ends send first on the stream, before the link's own preamble. The last byte
/// is a version number.
pub(super) const MAGIC: [u8; 4] = *b"UDP\x01";
/// The largest datagram. This size fits the MTU of every IPv6 path, and of nearly every IPv4 path.
const MAX_DATAGRAM_BYTES: usize = 1200;
/// The smallest size that frames are split into, however small the TCP segment size is.
const MIN_DATAGRAM_BYTES: usize = 256;
/// The most bytes that are packed at a time, unless a single frame needs more. 52 datagrams of the
/// largest size, with their IP and UDP headers, fit in one 64 KiB send with segmentation offload,
/// in which the kernel splits one buffer into datagrams.
const BATCH_BYTES: usize = 52 * MAX_DATAGRAM_BYTES;
/// How often an empty datagram is sent. It keeps a NAT mapping alive, and lets the peer count
/// losses.
const PROBE_INTERVAL: Duration = Duration::from_secs(1);
/// While the pipe opens, the dialling end sends empty datagrams at this interval until the router
/// confirms one, up to [`OPENING_PROBES`] times.
const OPENING_PROBE_INTERVAL: Duration = Duration::from_millis(100);
const OPENING_PROBES: usize = 30;

pub(super) async fn dial(url: Url) -> io::Result<Box<dyn Pipe>> {
    let mut stream = sockets::connect(&url).await?;
    stream.write_all(&MAGIC).await?;
    let mut magic = [0; MAGIC.len()];
    stream.read_exact(&mut magic).await?;
    if magic != MAGIC {
        return Err(read_refusal(magic.to_vec(), stream).await);
    }
    let mut token = Token::default();
    stream.read_exact(&mut token).await?;

    let (mut ours, mut theirs) = (stream.local_addr()?, stream.peer_addr()?);
    ours.set_port(0);
    // The router receives datagrams on the port number after that of its TCP port.
    theirs.set_port(theirs.port().wrapping_add(1));
    let mut datagrams = Datagrams::new(Endpoint::bind(ours)?, token, &stream);
    datagrams.fixed_addresses = Some(ReplyAddresses { to: theirs, from: None });
    // The router learns this end's UDP address from a datagram, and confirms that with one byte on
    // the stream.
    for _ in 0..OPENING_PROBES {
        datagrams.packer.probe(&mut datagrams.unsent);
        poll_fn(|cx| datagrams.poll_drain(cx)).await;
        if let Ok(heard) = tokio::time::timeout(OPENING_PROBE_INTERVAL, stream.read_u8()).await {
            return heard.and_then(|_| pipe(stream, datagrams));
        }
    }
    let fault = format!("no datagram gets through to {theirs}. Open that UDP port, or use tcp://");
    Err(io::Error::new(io::ErrorKind::TimedOut, fault))
}

/// Returns the error for a peer that did not answer with [`MAGIC`]. `bytes` is the start of its
/// answer, which may be a refusal that gives the reason.
async fn read_refusal(mut bytes: Vec<u8>, mut stream: TcpStream) -> io::Error {
    while Hello::parse(&bytes) == Ok(None) && stream.read_buf(&mut bytes).await.is_ok_and(|n| n > 0)
    {
    }
    let unexplained = || Reason::Protocol.because("the peer takes no UDP pipe");
    Hello::parse(&bytes).err().unwrap_or_else(unexplained).into()
}

/// The router's side of [`dial`]. The caller must apply a timeout.
pub(super) async fn accept(
    mut stream: TcpStream,
    endpoint: Arc<Endpoint>,
) -> io::Result<Box<dyn Pipe>> {
    let mut magic = [0; MAGIC.len()];
    stream.read_exact(&mut magic).await?;
    if magic != MAGIC {
        let fault =
            format!("the peer does not speak fedmesh: it began with \"{}\"", magic.escape_ascii());
        return Err(Reason::Protocol.because(fault).into());
    }
    let token =
        getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?.to_le_bytes();
    let datagrams = Datagrams::new(endpoint, token, &stream);
    stream.write_all(&[&MAGIC[..], &token].concat()).await?;
    let probed = poll_fn(|cx| {
        datagrams.inbound(|inbound| {
            inbound.waker = Some(cx.waker().clone());
            if inbound.addresses.is_some() { Poll::Ready(()) } else { Poll::Pending }
        })
    });
    probed.await;
    stream.write_u8(1).await?;
    pipe(stream, datagrams)
}

fn pipe(stream: TcpStream, datagrams: Datagrams) -> io::Result<Box<dyn Pipe>> {
    let peer: SocketAddr = stream.peer_addr()?;
    Ok(Box::new(UdpPipe {
        stream: Stream::new(NoSigpipeStream(stream), peer).unaided(),
        datagrams,
    }))
}

struct UdpPipe {
    stream: Stream<NoSigpipeStream>,
    datagrams: Datagrams,
}

/// One link's use of a UDP socket, which other links may share.
struct Datagrams {
    endpoint: Arc<Endpoint>,
    token: Token,
    /// The destination, on the end that dialled. The router instead replies to the address that the
    /// latest datagram came from.
    fixed_addresses: Option<ReplyAddresses>,
    /// The size in bytes of the datagrams in `unsent`. The last one may be shorter.
    size: usize,
    packer: Packer,
    unsent: BytesMut,
    writable: Option<Pin<Box<dyn Future<Output = ()> + Send + Sync>>>,
    probes: Interval,
}

impl Datagrams {
    fn new(endpoint: Arc<Endpoint>, token: Token, stream: &TcpStream) -> Self {
        endpoint.shared.links.lock().insert(token, Inbound::default());
        let mut probes = tokio::time::interval(PROBE_INTERVAL);
        probes.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Self {
            endpoint,
            token,
            fixed_addresses: None,
            size: datagram_size(stream),
            packer: Packer::with_prefix(&token),
            unsent: BytesMut::new(),
            writable: None,
            probes,
        }
    }

    fn inbound<T>(&self, inspect: impl FnOnce(&mut Inbound) -> T) -> T {
        inspect(self.endpoint.shared.links.lock().entry(self.token).or_default())
    }

    /// Sends the datagrams in `unsent`, or discards them if the peer's address is not known yet.
    fn poll_drain(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        while !self.unsent.is_empty() {
            let Some(addresses) =
                self.fixed_addresses.or_else(|| self.inbound(|inbound| inbound.addresses))
            else {
                self.unsent.clear();
                break;
            };
            if let Ok(sent) = self.endpoint.shared.try_send(addresses, &self.unsent, self.size) {
                self.unsent.advance(sent);
                continue;
            }
            // Other links wait on this socket too. `writable()` supports many waiters, while
            // `poll_send_ready` wakes only the last.
            let shared = Arc::clone(&self.endpoint.shared);
            let writable = || Box::pin(async move { _ = shared.socket.writable().await }) as _;
            ready!(self.writable.get_or_insert_with(writable).as_mut().poll(cx));
            self.writable = None;
        }
        Poll::Ready(())
    }
}

impl Drop for Datagrams {
    fn drop(&mut self) {
        self.endpoint.shared.links.lock().remove(&self.token);
    }
}

/// Returns the datagram size for a link. It uses the TCP stream's segment size, because the stream
/// takes the same route and the kernel tracks that route's MTU.
fn datagram_size(stream: &TcpStream) -> usize {
    let segment =
        socket2::SockRef::from(stream).tcp_mss().map_or(MAX_DATAGRAM_BYTES, |mss| mss as usize);
    segment.clamp(MIN_DATAGRAM_BYTES, MAX_DATAGRAM_BYTES)
}

impl Pipe for UdpPipe {
    fn peer(&self) -> String {
        self.stream.peer()
    }

    fn layout(&self) -> Layout {
        Layout::StreamAndDatagrams
    }

    fn poll_send(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        bundles: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if channel != Channel::BestEffort {
            return self.stream.poll_send(cx, channel, bundles);
        }
        let datagrams = &mut self.datagrams;
        ready!(datagrams.poll_drain(cx));
        Poll::Ready(Ok(datagrams.packer.pack(
            bundles,
            datagrams.size,
            BATCH_BYTES,
            &mut datagrams.unsent,
        )))
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.datagrams.poll_drain(cx).map(Ok)
    }

    fn poll_recv(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        buffer: &mut BytesMut,
    ) -> Poll<io::Result<()>> {
        if channel != Channel::BestEffort {
            return self.stream.poll_recv(cx, channel, buffer);
        }
        let datagrams = &mut self.datagrams;
        while datagrams.probes.poll_tick(cx).is_ready() {
            datagrams.inbound(Inbound::trim);
            // Change the size only when nothing is unsent, because `unsent` is split into datagrams
            // by that size.
            if datagrams.unsent.is_empty() {
                datagrams.size = datagram_size(&self.stream.get_ref().0);
                datagrams.unsent = BytesMut::new();
                datagrams.packer.probe(&mut datagrams.unsent);
                _ = datagrams.poll_drain(cx);
            }
        }
        // Check the socket now. The stream is read next, and must not overtake datagrams that the
        // demultiplexer task has not received yet.
        if datagrams.inbound(|inbound| inbound.is_empty()) {
            _ = datagrams.endpoint.shared.try_receive();
        }
        datagrams.inbound(|inbound| inbound.poll_take(cx, buffer)).map(Ok)
    }

    fn lost(&self) -> u64 {
        self.datagrams.inbound(|inbound| inbound.unpacker.lost())
    }

    fn sends_unaided(&self) -> bool {
        true
    }
}
