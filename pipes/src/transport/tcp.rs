//! The `tcp`, `tls` and `udp` schemes, which all begin with a TCP connection. A router accepts them
//! on one port, and distinguishes them by the first byte.

use std::io::{self, IoSlice};
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use fedmesh_proto::Because;
use tokio::net::{TcpListener, TcpStream};

use super::no_sigpipe::NoSigpipeStream;
use super::udp_socket::Endpoint;
use super::{BytesMut, Channel, Listener, Opening, Pipe, Stream, Transport, sockets, tls, udp};
use crate::security::{Identity, NEEDS_IDENTITY};
use crate::{Reason, Url};

/// The transport for `tcp://`, `tls://` and `udp://`. With an identity, it never sends unencrypted
/// data.
pub(super) struct Tcp(pub(super) Option<Identity>);

impl Transport for Tcp {
    fn dial(&self, url: Url) -> Opening<Box<dyn Pipe>> {
        let identity = self.0.clone();
        Box::pin(async move {
            let refuse = |fault| Err(Reason::Refused.because(fault).into());
            match (url.scheme(), identity) {
                ("udp", Some(_)) => refuse("udp:// cannot be secured. Use quic://"),
                ("udp", None) => udp::dial(url).await,
                ("tls", None) => refuse(NEEDS_IDENTITY),
                (_, Some(identity)) => tls::dial(sockets::connect(&url).await?, &identity).await,
                (_, None) => plain(sockets::connect(&url).await?),
            }
        })
    }

    fn listen(&self, url: Url) -> Opening<Box<dyn Listener>> {
        let identity = self.0.clone();
        Box::pin(async move {
            let listener = sockets::listen(&url).await?;
            let mut address = listener.local_addr()?;
            let scheme = if identity.is_some() { "tls" } else { url.scheme() };
            let url = Url::new(scheme, url.host_and_port()?.0, address.port());
            let security = match identity {
                Some(identity) => Security::Secured(identity),
                // The datagrams of `udp://` use the next port number, because QUIC uses the UDP
                // port with the same number.
                None => {
                    address
                        .set_port(address.port().checked_add(1).ok_or(io::ErrorKind::AddrInUse)?);
                    Security::Open(Endpoint::bind(address)?)
                }
            };
            Ok(Box::new(TcpPipeListener { listener, url, security }) as _)
        })
    }
}

struct TcpPipeListener {
    listener: TcpListener,
    url: Url,
    security: Security,
}

#[derive(Clone)]
enum Security {
    /// The listener has no identity. It holds the UDP socket that its `udp://` pipes share.
    Open(Arc<Endpoint>),
    Secured(Identity),
}

impl Listener for TcpPipeListener {
    fn url(&self) -> Url {
        self.url.clone()
    }

    fn poll_accept(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Opening<Box<dyn Pipe>>>> {
        self.listener.poll_accept(cx).map_ok(|(stream, peer)| {
            let security = self.security.clone();
            Box::pin(async move {
                open(stream, security).await.map_err(|error| super::with_peer(error, peer))
            }) as _
        })
    }
}

/// Opens the kind of pipe that the first byte asks for. A peer whose security does not match the
/// router's gets a plain pipe, over which the router sends a refusal.
async fn open(stream: TcpStream, security: Security) -> io::Result<Box<dyn Pipe>> {
    sockets::tune(&stream)?;
    let mut first = [0];
    stream.peek(&mut first).await?;
    match security {
        Security::Secured(identity) if first[0] == tls::FIRST_BYTE => {
            tls::accept(stream, &identity).await
        }
        Security::Open(endpoint) if first[0] == udp::MAGIC[0] => {
            udp::accept(stream, endpoint).await
        }
        _ => plain(stream),
    }
}

fn plain(stream: TcpStream) -> io::Result<Box<dyn Pipe>> {
    let peer = stream.peer_addr()?;
    Ok(Box::new(TcpPipe {
        stream: Stream::new(NoSigpipeStream(stream), peer),
        reads_since_write: 0,
    }))
}

struct TcpPipe {
    stream: Stream<NoSigpipeStream>,
    reads_since_write: u32,
}

impl Pipe for TcpPipe {
    fn peer(&self) -> String {
        self.stream.peer()
    }

    fn poll_send(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        bundles: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.reads_since_write = 0;
        self.stream.poll_send(cx, channel, bundles)
    }

    fn poll_flush(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_recv(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        buffer: &mut BytesMut,
    ) -> Poll<io::Result<()>> {
        ready!(self.stream.poll_recv(cx, channel, buffer))?;
        self.reads_since_write = self.reads_since_write.wrapping_add(1);
        // Two reads with no write between them suggest one-way traffic, so ask for delayed
        // acknowledgements. Linux turns them off again after a pause, so repeat that every 16
        // reads.
        if self.reads_since_write % 16 == 2 {
            sockets::delay_acknowledgements(&self.stream.get_ref().0);
        }
        Poll::Ready(Ok(()))
    }

    fn sends_unaided(&self) -> bool {
        true
    }
}
