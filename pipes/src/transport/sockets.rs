//! Resolves a URL's addresses, and opens TCP sockets on them.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::JoinSet;

use crate::{Closure, Url};

/// The listen backlog. It is large enough for a whole federation to dial at once.
const BACKLOG: u32 = 4096;
/// How long to wait for one of a host's addresses before also trying the next.
const HEAD_START: Duration = Duration::from_millis(250);

/// The kernel stops accepting writes to a socket once it holds this many unsent bytes
/// (`TCP_NOTSENT_LOWAT`).
#[cfg(target_os = "linux")]
const UNSENT_BYTES: u32 = 16 * 1024;
/// The same on loopback, where a short backlog would slow a flood. Without any bound, a few hundred
/// peers that do not read would use up the kernel's memory for all TCP connections.
#[cfg(target_os = "linux")]
const LOOPBACK_UNSENT_BYTES: u32 = 512 * 1024;

/// Resolves the URL's host. The result is not cached, because a peer's address may change.
pub(super) async fn resolve(url: &Url) -> io::Result<Vec<SocketAddr>> {
    let (host, port) = url.host_and_port()?;
    let found = tokio::net::lookup_host((host, port)).await.map_err(|error| {
        io::Error::new(io::ErrorKind::NotFound, format!("cannot find the host {host}: {error}"))
    })?;
    Ok(found.collect())
}

/// Runs `attempt` on each of a host's addresses in turn, and returns the first success. An address
/// that does not answer, such as a blocked IPv6 route, delays the next attempt only by
/// [`HEAD_START`].
pub(super) async fn first_to_answer<T, F>(
    url: &Url,
    attempt: impl Fn(SocketAddr) -> F,
) -> io::Result<T>
where
    T: Send + 'static,
    F: Future<Output = io::Result<T>> + Send + 'static,
{
    let mut untried = resolve(url).await?.into_iter();
    let mut attempts = JoinSet::new();
    let mut failure = io::Error::from(io::ErrorKind::AddrNotAvailable);
    loop {
        attempts.extend(untried.next().map(&attempt));
        tokio::select! {
            () = tokio::time::sleep(HEAD_START), if untried.len() > 0 => {}
            finished = attempts.join_next() => match finished.transpose()? {
                Some(Ok(answered)) => return Ok(answered),
                // The peer answered with a refusal, so do not try its other addresses.
                Some(Err(error)) if error.get_ref().is_some_and(|cause| cause.is::<Closure>()) => return Err(error),
                Some(Err(error)) => failure = error,
                None => return Err(failure),
            },
        }
    }
}

pub(super) async fn connect(url: &Url) -> io::Result<TcpStream> {
    let stream = first_to_answer(url, TcpStream::connect).await?;
    // When a local port with no listener is dialled repeatedly, the kernel can pick that same port
    // as the source, and connect the socket to itself.
    if stream.local_addr()? == stream.peer_addr()? {
        // Close with a reset, so that the socket does not keep the port in `TIME_WAIT`.
        socket2::SockRef::from(&stream).set_linger(Some(Duration::ZERO))?;
        return Err(io::ErrorKind::ConnectionRefused.into());
    }
    tune(&stream)?;
    Ok(stream)
}

pub(super) async fn listen(url: &Url) -> io::Result<TcpListener> {
    on_first_local(url, listen_on).await
}

/// Calls `bind` on each address of the URL's host, and returns the first success. If an address is
/// already in use, it fails without trying the rest. Otherwise two routers could listen at one URL,
/// on different addresses of its host.
pub(super) async fn on_first_local<T>(
    url: &Url,
    bind: impl Fn(SocketAddr) -> io::Result<T>,
) -> io::Result<T> {
    let mut failure = io::Error::from(io::ErrorKind::AddrNotAvailable);
    for address in resolve(url).await? {
        match bind(address) {
            Err(error) if error.kind() != io::ErrorKind::AddrInUse => failure = error,
            result => return result,
        }
    }
    Err(failure)
}

fn listen_on(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // A restarted router must not wait for its old connections to time out.
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

pub(super) fn tune(stream: &TcpStream) -> io::Result<()> {
    // Keep the kernel's backlog short, so that messages wait in the link's own queues, where
    // priorities apply.
    #[cfg(target_os = "linux")]
    if !stream.peer_addr()?.ip().is_loopback() {
        socket2::SockRef::from(stream).set_tcp_notsent_lowat(UNSENT_BYTES)?;
    } else {
        socket2::SockRef::from(stream).set_tcp_notsent_lowat(LOOPBACK_UNSENT_BYTES)?;
        // Use Reno on loopback, which has no congestion. BBR's pacing would only cost CPU time.
        _ = socket2::SockRef::from(stream).set_tcp_congestion(b"reno");
    }
    // Turn Nagle's algorithm off, because the link already batches its writes.
    stream.set_nodelay(true)
}

/// Turns delayed acknowledgements on. When data flows in only one direction, as it does between
/// mesh members, Linux otherwise acknowledges each message with a separate packet.
pub(super) fn delay_acknowledgements(stream: &TcpStream) {
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(stream).set_tcp_quickack(false);
}

/// Keeps a stream open in the background until the peer closes it or a timeout passes. Closing with
/// unread input would reset the connection, and the peer might never read the TLS alert.
pub(super) fn linger(mut stream: TcpStream) {
    let drain = async move { tokio::io::copy(&mut stream, &mut tokio::io::sink()).await };
    tokio::spawn(tokio::time::timeout(super::LINGER, drain));
}
