//! `quic://host:port`: opening QUIC connections. What runs on them is in `quic_pipe`.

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

/// How far a stream may run ahead of its reader. It bounds what a stream has in the send window.
const STREAM_WINDOW: u32 = 8 * 1024 * 1024;
/// Streams share the send window. With room for both in full, the reliable one never holds up control.
const SEND_WINDOW: u64 = 4 * STREAM_WINDOW as u64;
/// Datagrams wait on our side, where priorities apply, and only this much in quinn.
const DATAGRAM_SEND_BYTES: usize = 16 * 1024;
const DATAGRAM_RECEIVE_BYTES: usize = 1024 * 1024;
/// The system may grant less.
const SOCKET_BUFFER_BYTES: usize = 4 * 1024 * 1024;

/// Without an identity the link is encrypted, but neither end knows who the other is.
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
            // The router learns of a stream only from its first byte.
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
        // The link's own heartbeats keep it alive, and tell when it is dead.
        .max_idle_timeout(None)
        // This sets how soon a handshake is repeated, and so how soon a late router is found.
        .initial_rtt(Duration::from_millis(100))
        .max_concurrent_bidi_streams(2u8.into())
        .max_concurrent_uni_streams(0u8.into())
        .stream_receive_window(STREAM_WINDOW.into())
        .send_window(SEND_WINDOW)
        .datagram_send_buffer_size(DATAGRAM_SEND_BYTES)
        .datagram_receive_buffer_size(Some(DATAGRAM_RECEIVE_BYTES))
        // Loss-based control takes every stray loss of a long link for congestion.
        .congestion_controller_factory(Arc::new(quinn::congestion::BbrConfig::default()));
    Arc::new(config)
}

fn server_config(tls: Arc<rustls::ServerConfig>) -> io::Result<quinn::ServerConfig> {
    let crypto = QuicServerConfig::try_from(tls).map_err(io::Error::other)?;
    let mut config = quinn::ServerConfig::with_crypto(Arc::new(crypto));
    config.transport_config(transport_config());
    Ok(config)
}

/// Who the peer is, if we are in a position to have checked.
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
    reliable.1.read_exact(&mut [0]).await.map_err(io::Error::other)?;
    QuicPipe::open(connection, control, reliable, holder)
}
