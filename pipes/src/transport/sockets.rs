//! Finding a URL's addresses, and opening TCP sockets on them.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::JoinSet;

use crate::{Closure, Url};

/// Enough for a whole federation to dial at once.
const BACKLOG: u32 = 4096;
/// How long one of a host's addresses has to answer before the next is tried beside it.
const HEAD_START: Duration = Duration::from_millis(250);

/// The most that the kernel holds of what it has not sent yet.
#[cfg(target_os = "linux")]
const UNSENT_BYTES: u32 = 16 * 1024;

/// Looks the host up anew each time, since a peer may move.
pub(super) async fn resolve(url: &Url) -> io::Result<Vec<SocketAddr>> {
    let (host, port) = url.host_and_port()?;
    let found = tokio::net::lookup_host((host, port)).await.map_err(|error| {
        io::Error::new(io::ErrorKind::NotFound, format!("cannot find the host {host}: {error}"))
    })?;
    Ok(found.collect())
}

/// The first of a host's addresses that `attempt` reaches. One that is silent, as a blocked IPv6
/// route often is, delays the next only briefly.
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
                // A refusal is an answer too.
                Some(Err(error)) if error.get_ref().is_some_and(|cause| cause.is::<Closure>()) => return Err(error),
                Some(Err(error)) => failure = error,
                None => return Err(failure),
            },
        }
    }
}

pub(super) async fn connect(url: &Url) -> io::Result<TcpStream> {
    let stream = first_to_answer(url, TcpStream::connect).await?;
    // Dialling a free local port over and over can end with the system handing us that very port.
    if stream.local_addr()? == stream.peer_addr()? {
        socket2::SockRef::from(&stream).set_linger(Some(Duration::ZERO))?;
        return Err(io::ErrorKind::ConnectionRefused.into());
    }
    tune(&stream)?;
    Ok(stream)
}

pub(super) async fn listen(url: &Url) -> io::Result<TcpListener> {
    on_first_local(url, listen_on).await
}

/// Binds the first of the host's addresses that this machine has.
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
    // What waits for a slow network should wait in our queues, where priorities apply.
    #[cfg(target_os = "linux")]
    if !stream.peer_addr()?.ip().is_loopback() {
        socket2::SockRef::from(stream).set_tcp_notsent_lowat(UNSENT_BYTES)?;
    } else {
        // Loopback has no congestion to control, and BBR's pacing costs time all the same.
        _ = socket2::SockRef::from(stream).set_tcp_congestion(b"reno");
    }
    // We bundle by ourselves, so the kernel should never wait for more.
    stream.set_nodelay(true)
}

/// Where data flows one way, as between triads, Linux acknowledges each message with a packet of
/// its own. This has it wait for several, as it does where data flows both ways.
pub(super) fn delay_acknowledgements(stream: &TcpStream) {
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(stream).set_tcp_quickack(false);
}

/// Closes a stream only once the peer has read our last bytes. Closing with unread input would
/// reset the connection, and the peer might never learn why.
pub(super) fn linger(mut stream: TcpStream) {
    let drain = async move { tokio::io::copy(&mut stream, &mut tokio::io::sink()).await };
    tokio::spawn(tokio::time::timeout(super::LINGER, drain));
}
