//! The equivalent of a router in the floor, the baseline that fedmesh is compared with. It copies
//! bytes between two sockets without parsing them.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::thread;

use super::BUFFER_BYTES;

pub(crate) struct Relay(TcpListener);

impl Relay {
    pub(crate) fn listen() -> io::Result<Self> {
        TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).map(Self)
    }

    pub(crate) fn address(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }

    /// Accepts two clients, and copies bytes between them until both have disconnected.
    pub(crate) fn run(self) -> io::Result<()> {
        let (near, far) = (self.accept()?, self.accept()?);
        thread::scope(|scope| {
            thread::Builder::new().spawn_scoped(scope, || copy(&far, &near))?;
            copy(&near, &far);
            Ok(())
        })
    }

    fn accept(&self) -> io::Result<TcpStream> {
        let (stream, _) = self.0.accept()?;
        stream.set_nodelay(true)?;
        Ok(stream)
    }
}

/// Copies bytes until `from` ends or either socket fails, and then shuts `to` down for writing.
/// Errors are not returned, because the clients notice the shutdown and report it.
fn copy(mut from: &TcpStream, mut to: &TcpStream) {
    let mut buffer = vec![0; BUFFER_BYTES];
    while let Ok(len @ 1..) = from.read(&mut buffer)
        && to.write_all(&buffer[..len]).is_ok()
    {}
    _ = to.shutdown(Shutdown::Write);
}
