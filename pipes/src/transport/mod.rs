//! Pipes, which carry a link's bytes, and the transports that open them.
//!
//! To add a transport, implement [`Transport`] and register it in [`Transports`] under a URL
//! scheme, on both the router and the federate. Over any tokio byte stream, [`Stream`] is the pipe.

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

/// How long a closing pipe stays open, so that the peer can read our last bytes.
pub(crate) const LINGER: Duration = Duration::from_secs(1);

/// An open connection to one peer.
///
/// A pipe should hold little: what it has taken can no longer be overtaken, replaced or dropped by
/// priority. All its methods are called with one waker, though not always from one thread.
pub trait Pipe: Send + 'static {
    /// Who is at the other end, for the log.
    fn peer(&self) -> String;

    /// Who the peer has proved to be. A secured router takes only pipes that can say.
    fn holder(&self) -> Option<&Holder> {
        None
    }

    /// Which channels it has.
    fn layout(&self) -> Layout {
        Layout::OneStream
    }

    /// Takes some of `bundles`, at least a byte, and tells how many bytes. On a best-effort
    /// channel, each bundle is whole frames as long as the pipe only ever takes whole bundles.
    fn poll_send(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        bundles: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>>;

    /// Sends on whatever it has taken and still holds.
    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>>;

    /// Appends at least a byte to `buffer`, within its spare capacity of 64 KiB or more.
    /// The end of the connection is an error.
    fn poll_recv(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        buffer: &mut BytesMut,
    ) -> Poll<io::Result<()>>;

    /// How many messages the best-effort channel has lost on their way here, so far.
    fn lost(&self) -> u64 {
        0
    }

    /// Whether flushed bytes are on their way with no help from a task of the runtime.
    fn sends_unaided(&self) -> bool {
        false
    }
}

/// A future of a [`Transport`]. It runs on a tokio runtime.
pub type Opening<T> = Pin<Box<dyn Future<Output = io::Result<T>> + Send>>;

/// A way to open pipes.
pub trait Transport: Send + Sync + 'static {
    /// Whether `url` could name a router of this transport. By default it needs a host and a port.
    fn check(&self, url: &Url) -> Result<(), UrlError> {
        url.host_and_port().map(drop)
    }

    /// Opens a pipe to the router at `url`. An error of kind `InvalidInput` is not retried.
    fn dial(&self, url: Url) -> Opening<Box<dyn Pipe>>;

    /// Starts listening at `url`.
    fn listen(&self, url: Url) -> Opening<Box<dyn Listener>>;
}

/// Where pipes come in.
pub trait Listener: Send + 'static {
    /// Where it listens, with the port filled in.
    fn url(&self) -> Url;

    /// The next peer. Any handshake happens in the returned future, and holds up nobody else.
    fn poll_accept(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Opening<Box<dyn Pipe>>>>;
}

/// The transport for each URL scheme. The default has the built-in ones.
#[derive(Clone)]
pub struct Transports(BTreeMap<String, Arc<dyn Transport>>);

impl Default for Transports {
    fn default() -> Self {
        Self(BTreeMap::new()).with("mem", memory::Memory).with_network(None)
    }
}

impl Transports {
    /// Secures the built-in transports with mutual TLS. `tcp://` then means `tls://`.
    pub fn secured(self, identity: &Identity) -> Self {
        self.with_network(Some(identity))
    }

    fn with_network(self, identity: Option<&Identity>) -> Self {
        let with_quic = self.with("quic", quic::Quic(identity.cloned()));
        let with_tcp = |all: Self, scheme| all.with(scheme, tcp::Tcp(identity.cloned()));
        ["tcp", "tls", "udp"].into_iter().fold(with_quic, with_tcp)
    }

    /// Adds a transport, or replaces the one for this scheme. With an identity, `tcp`, `tls`, `udp`
    /// and `quic` are always the built-in ones, so give yours a scheme of its own.
    pub fn with(mut self, scheme: &str, transport: impl Transport) -> Self {
        self.0.insert(scheme.to_ascii_lowercase(), Arc::new(transport));
        self
    }

    /// The transport for a URL, if it has one that finds no fault with it.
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

/// A handshake that fails leaves no pipe to ask who the peer was.
fn with_peer(error: io::Error, peer: std::net::SocketAddr) -> io::Error {
    let Closure { reason, detail, .. } = closure_from(error);
    reason.because(format!("{peer}: {detail}")).into()
}
