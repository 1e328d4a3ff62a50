//! Pipes, which carry a link's bytes, and the transports that open them.
//!
//! To add a transport, implement [`Transport`], and register it in [`Transports`] under a URL
//! scheme on both the router and the federate. [`Stream`] turns any tokio byte stream into a pipe.

mod memory;
mod no_sigpipe;
mod quic;
mod quic_pipe;
mod sockets;
mod stream;
mod tcp;
mod tls;
mod udp;
mod udp_socket;

use std::collections::BTreeMap;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

pub use bytes::BytesMut;
pub use fedmesh_proto::{Channel, Layout};
pub use stream::Stream;

use fedmesh_proto::Because;

use crate::security::{Holder, Identity, closure_from};
use crate::{Closure, Url, UrlError};

/// The longest that a closing pipe stays open, so that the peer can read our last bytes.
pub(crate) const LINGER: Duration = Duration::from_secs(1);

/// An open connection to one peer.
///
/// A pipe should buffer little. Once it has accepted a message, the link can no longer reorder,
/// replace or drop that message by priority. While its link is up, all its `poll_` methods are
/// called with the same waker, but not always from the same thread. The handshake and the closing
/// may use other wakers.
pub trait Pipe: Send + 'static {
    /// Returns the peer's address, for log messages.
    fn peer(&self) -> String;

    /// Returns the holder of the peer's verified certificate. A secured router refuses a pipe that
    /// returns `None`.
    fn holder(&self) -> Option<&Holder> {
        None
    }

    /// Returns the set of channels that the pipe has.
    fn layout(&self) -> Layout {
        Layout::OneStream
    }

    /// Accepts at least one byte from the start of `bundles`, and returns how many bytes it
    /// accepted. On the best-effort channel, each bundle holds only complete frames, provided that
    /// the pipe always accepts whole bundles.
    fn poll_send(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        bundles: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>>;

    /// Sends all accepted bytes that the pipe still buffers.
    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>>;

    /// Appends at least one byte to `buffer`, without exceeding its spare capacity, which is at
    /// least 64 KiB. Returns an error at the end of the connection.
    fn poll_recv(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        buffer: &mut BytesMut,
    ) -> Poll<io::Result<()>>;

    /// Returns how many incoming messages the best-effort channel has lost so far.
    fn lost(&self) -> u64 {
        0
    }

    /// Returns true if flushed bytes reach the peer without help from any tokio task, as with a
    /// plain socket. A federate then need not wake its background thread after a write that
    /// leaves nothing queued.
    fn sends_unaided(&self) -> bool {
        false
    }
}

/// The future that a [`Transport`] returns for opening something. It runs on a tokio runtime.
pub type Opening<T> = Pin<Box<dyn Future<Output = io::Result<T>> + Send>>;

/// Opens pipes of one kind, by dialling and by listening.
pub trait Transport: Send + Sync + 'static {
    /// Checks that `url` is well formed for this transport. By default, it must have a host and a
    /// port.
    fn check(&self, url: &Url) -> Result<(), UrlError> {
        url.host_and_port().map(drop)
    }

    /// Opens a pipe to the router at `url`. An error of kind `InvalidInput` counts as a refusal, so
    /// a federate that is connecting for the first time does not retry it.
    fn dial(&self, url: Url) -> Opening<Box<dyn Pipe>>;

    /// Starts listening at `url`.
    fn listen(&self, url: Url) -> Opening<Box<dyn Listener>>;
}

/// Accepts incoming pipes.
pub trait Listener: Send + 'static {
    /// Returns the URL that it listens at, with the actual port number.
    fn url(&self) -> Url;

    /// Accepts the next connection. Do any handshake in the returned future, so that a slow peer
    /// does not delay others.
    fn poll_accept(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Opening<Box<dyn Pipe>>>>;
}

/// A map from URL schemes to transports. The default map has the built-in transports.
#[derive(Clone)]
pub struct Transports(BTreeMap<String, Arc<dyn Transport>>);

impl Default for Transports {
    fn default() -> Self {
        Self(BTreeMap::new()).with("mem", memory::Memory).with_network(None)
    }
}

impl Transports {
    /// Secures the built-in network transports with mutual TLS. `tcp://` then means `tls://`, and
    /// `udp://` is refused.
    pub fn secured(self, identity: &Identity) -> Self {
        self.with_network(Some(identity))
    }

    fn with_network(self, identity: Option<&Identity>) -> Self {
        let with_quic = self.with("quic", quic::Quic(identity.cloned()));
        let with_tcp = |all: Self, scheme| all.with(scheme, tcp::Tcp(identity.cloned()));
        ["tcp", "tls", "udp"].into_iter().fold(with_quic, with_tcp)
    }

    /// Adds a transport, or replaces the one for this scheme. A connection or router that has a TLS
    /// identity replaces `tcp`, `tls`, `udp` and `quic` with the built-in secured transports when
    /// it starts, so give your transport a scheme of its own.
    pub fn with(mut self, scheme: &str, transport: impl Transport) -> Self {
        self.0.insert(scheme.to_ascii_lowercase(), Arc::new(transport));
        self
    }

    /// Returns the transport for a URL. Fails if the scheme is unknown, or if the transport rejects
    /// the URL.
    pub fn get(&self, url: &Url) -> Result<&dyn Transport, UrlError> {
        let transport = self.0.get(url.scheme()).ok_or_else(|| {
            let known = self.0.keys().map(String::as_str).collect::<Vec<_>>().join(", ");
            UrlError::new(url, format!("its scheme is not one of {known}"))
        })?;
        transport.check(url).map(|()| transport.as_ref())
    }
}

impl std::fmt::Debug for Transports {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}

fn closed_by_peer() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "the peer closed the connection")
}

/// Adds the peer's address to the error of a failed handshake, because there is no pipe to get the
/// address from.
fn with_peer(error: io::Error, peer: std::net::SocketAddr) -> io::Error {
    let Closure { reason, detail, .. } = closure_from(error);
    reason.because(format!("{peer}: {detail}")).into()
}
