//! Dials and accepts `quic://host:port` connections. `quic_pipe` carries the link's data over them.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use quinn::{Connection, Endpoint, EndpointConfig, Incoming, TokioRuntime, TransportConfig};
use rustls::pki_types::CertificateDer;

use super::quic_pipe::{QuicPipe, connection_error, write_error};
use super::{Listener, Opening, Pipe, Transport, sockets};
use crate::Url;
use crate::security::{self, Holder, Identity};

/// The flow-control window of each stream, in bytes. It also bounds a stream's share of the send
/// window.
const STREAM_WINDOW: u32 = 8 * 1024 * 1024;
/// The send window that all streams share, in bytes. It has room for both streams in full, so the
/// reliable stream never blocks the control stream.
const SEND_WINDOW: u64 = 4 * STREAM_WINDOW as u64;
/// quinn's datagram buffer is small, so that messages wait in the link's own queues, where
/// priorities apply.
const DATAGRAM_SEND_BYTES: usize = 16 * 1024;
const DATAGRAM_RECEIVE_BYTES: usize = 1024 * 1024;
/// The requested size of the socket's receive buffer. The operating system may grant less.
const SOCKET_BUFFER_BYTES: usize = 4 * 1024 * 1024;

/// The QUIC transport. Without an identity, the link is encrypted but neither end is authenticated.
pub(super) struct Quic(pub(super) Option<Identity>);

impl Transport for Quic {
    fn dial(&self, url: Url) -> Opening<Box<dyn Pipe>> {
        let identity = self.0.clone();
        Box::pin(async move {
            let tls =
                identity.as_ref().map_or_else(security::anonymous_client, |it| it.current().client);
            let crypto = QuicClientConfig::try_from(tls).map_err(io::Error::other)?;
            let mut config = quinn::ClientConfig::new(Arc::new(crypto));
            config.transport_config(transport_config());
            let connection =
                sockets::first_to_answer(&url, |to| connect(to, config.clone())).await?;
            let holder = holder(&connection, identity.as_ref())?;

            let control = connection.open_bi().await.map_err(connection_error)?;
            let mut reliable = connection.open_bi().await.map_err(connection_error)?;
            // QUIC announces a stream to the peer only with its first byte, so send one now.
            reliable.0.write_all(&[1]).await.map_err(write_error)?;
            QuicPipe::open(connection, control, reliable, holder)
        })
    }

    fn listen(&self, url: Url) -> Opening<Box<dyn Listener>> {
        let identity = self.0.clone();
        Box::pin(async move {
            let tls = match &identity {
                Some(identity) => identity.current().server,
                None => security::anonymous_server()?,
            };
            let config = server_config(tls)?;
            let endpoint =
                sockets::on_first_local(&url, |at| endpoint(at, Some(config.clone()))).await?;
            let url = Url::new("quic", url.host_and_port()?.0, endpoint.local_addr()?.port());
            Ok(Box::new(QuicListener { next: next_incoming(&endpoint), endpoint, url, identity })
                as _)
        })
    }
}

async fn connect(to: SocketAddr, config: quinn::ClientConfig) -> io::Result<Connection> {
    let from = match to {
        _ if to.ip().is_loopback() => to.ip(),
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let connecting =
        endpoint((from, 0).into(), None)?.connect_with(config, to, security::SERVER_NAME);
    connecting.map_err(io::Error::other)?.await.map_err(connection_error)
}

fn endpoint(address: SocketAddr, server: Option<quinn::ServerConfig>) -> io::Result<Endpoint> {
    let socket = std::net::UdpSocket::bind(address)?;
    socket2::SockRef::from(&socket).set_recv_buffer_size(SOCKET_BUFFER_BYTES)?;
    Endpoint::new(EndpointConfig::default(), server, socket, Arc::new(TokioRuntime))
}

fn transport_config() -> Arc<TransportConfig> {
    let mut config = TransportConfig::default();
    config
        // The link's own heartbeats detect a dead peer, so QUIC needs no idle timeout.
        .max_idle_timeout(None)
        // This determines how soon a handshake is retransmitted, and so how soon a router that
        // starts late is reached.
        .initial_rtt(Duration::from_millis(100))
        .max_concurrent_bidi_streams(2u8.into())
        .max_concurrent_uni_streams(0u8.into())
        .stream_receive_window(STREAM_WINDOW.into())
        .send_window(SEND_WINDOW)
        .datagram_send_buffer_size(DATAGRAM_SEND_BYTES)
        .datagram_receive_buffer_size(Some(DATAGRAM_RECEIVE_BYTES))
        // Use BBR, because loss-based congestion control treats every random loss on a long link as
        // congestion.
        .congestion_controller_factory(Arc::new(quinn::congestion::BbrConfig::default()));
    Arc::new(config)
}

fn server_config(tls: Arc<rustls::ServerConfig>) -> io::Result<quinn::ServerConfig> {
    let crypto = QuicServerConfig::try_from(tls).map_err(io::Error::other)?;
    let mut config = quinn::ServerConfig::with_crypto(Arc::new(crypto));
    config.transport_config(transport_config());
    Ok(config)
}

/// Returns the holder of the peer's certificate. Without an identity the certificate was not
/// verified, so the result is `None`.
fn holder(connection: &Connection, identity: Option<&Identity>) -> io::Result<Option<Holder>> {
    let chain =
        connection.peer_identity().and_then(|any| any.downcast::<Vec<CertificateDer>>().ok());
    identity.map(|_| Holder::of_chain(chain.as_deref().map(Vec::as_slice))).transpose()
}

struct QuicListener {
    endpoint: Endpoint,
    next: Opening<Incoming>,
    url: Url,
    identity: Option<Identity>,
}

fn next_incoming(endpoint: &Endpoint) -> Opening<Incoming> {
    let endpoint = endpoint.clone();
    Box::pin(async move { endpoint.accept().await.ok_or_else(|| io::ErrorKind::BrokenPipe.into()) })
}

impl Listener for QuicListener {
    fn url(&self) -> Url {
        self.url.clone()
    }

    fn poll_accept(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Opening<Box<dyn Pipe>>>> {
        let incoming = ready!(self.next.as_mut().poll(cx));
        self.next = next_incoming(&self.endpoint);
        let (incoming, identity) = (incoming?, self.identity.clone());
        let peer = incoming.remote_address();
        let opening =
            async move { accept(incoming, identity).await.map_err(|e| super::with_peer(e, peer)) };
        Poll::Ready(Ok(Box::pin(opening)))
    }
}

async fn accept(incoming: Incoming, identity: Option<Identity>) -> io::Result<Box<dyn Pipe>> {
    let connecting = match &identity {
        Some(identity) => incoming.accept_with(Arc::new(server_config(identity.current().server)?)),
        None => incoming.accept(),
    };
    let connection = connecting.map_err(connection_error)?.await.map_err(connection_error)?;
    let holder = holder(&connection, identity.as_ref())?;
    let control = connection.accept_bi().await.map_err(connection_error)?;
    let mut reliable = connection.accept_bi().await.map_err(connection_error)?;
    // Discard the byte that the dialling end sent to announce this stream.
    reliable.1.read_exact(&mut [0]).await.map_err(io::Error::other)?;
    QuicPipe::open(connection, control, reliable, holder)
}
