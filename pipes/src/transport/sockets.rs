//! Finding a URL's addresses, and opening TCP sockets on them.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::JoinSet;

use crate::Url;

/// Enough for a whole federation to dial at once.
const BACKLOG: u32 = 4096;
/// How long one of a host's addresses has to answer before the next is tried beside it.
const HEAD_START: Duration = Duration::from_millis(250);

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
    Ok(stream)
}

/// Listens on the first of the host's addresses that this machine has.
pub(super) async fn listen(url: &Url) -> io::Result<TcpListener> {
    let mut failure = io::Error::from(io::ErrorKind::AddrNotAvailable);
    for address in resolve(url).await? {
        match listen_on(address) {
            Ok(listener) => return Ok(listener),
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => return Err(error),
            Err(error) => failure = error,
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

/// We bundle by ourselves, so the kernel should never wait for more.
pub(super) fn tune(stream: &TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)
}
