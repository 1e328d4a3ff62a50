//! The site's network: one socket that listens, and one for each address that is sent to.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use socket2::{Domain, Socket, Type};
use tokio::net::UdpSocket;

use super::udp_sender::{Outlet, Run};
use super::{Error, Settings};

/// A tenth of a second of a flood. The system may grant less.
const RECEIVE_BUFFER_BYTES: usize = 16 << 20;
pub(super) const LONGEST_DATAGRAM: usize = 1 << 16;

#[derive(Debug)]
pub(super) struct Lan {
    pub(super) listener: UdpSocket,
    outlets: Vec<Outlet>,
    /// Where our own datagrams come from. No simulator has these ports, so echoes are told by them.
    pub(super) sources: Vec<SocketAddr>,
}

impl Lan {
    pub(super) fn open(settings: &Settings) -> Result<Self, Error> {
        let failed = |action, address| move |cause| Error::Socket { action, address, cause };
        let listener = listener(settings).map_err(failed("listen on", settings.listen))?;
        let (mut outlets, mut sources) = (Vec::new(), Vec::new());
        for &address in &settings.send {
            let (socket, source) = outlet(address, settings).map_err(failed("send to", address))?;
            outlets.push(Outlet::new(socket, address));
            sources.push(source);
        }
        Ok(Self { listener, outlets, sources })
    }

    /// Tries every address, and gives the last failure.
    pub(super) async fn send(&mut self, run: &Run) -> Result<(), Error> {
        let mut outcome = Ok(());
        for outlet in &mut self.outlets {
            if let Err(cause) = outlet.send(run).await {
                outcome = Err(Error::Socket { action: "send to", address: outlet.to, cause });
            }
        }
        outcome
    }

    /// The datagrams that the system has dropped because we were slow to read, where it tells.
    pub(super) fn overruns(&self) -> Option<u64> {
        #[cfg(target_os = "linux")]
        {
            use std::os::fd::AsRawFd;
            use std::os::unix::fs::MetadataExt;

            let socket = std::fs::metadata(format!("/proc/self/fd/{}", self.listener.as_raw_fd()));
            let inode = socket.ok()?.ino().to_string();
            let family = if self.listener.local_addr().ok()?.is_ipv4() { "udp" } else { "udp6" };
            let table = std::fs::read_to_string(format!("/proc/self/net/{family}")).ok()?;
            let is_ours = |row: &&str| row.split_whitespace().nth(9) == Some(&inode);
            table.lines().find(is_ours)?.split_whitespace().nth(12)?.parse().ok()
        }
        #[cfg(not(target_os = "linux"))]
        None
    }
}

fn socket_for(address: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    socket.set_nonblocking(true)?;
    socket.set_broadcast(true)?;
    Ok(socket)
}

fn listener(settings: &Settings) -> io::Result<UdpSocket> {
    let (address, socket) = (settings.listen, socket_for(settings.listen)?);
    let same_port = settings.send.iter().filter(|to| to.port() == address.port());
    let same_port: Vec<_> = same_port.map(SocketAddr::ip).collect();
    // Simulators on this host share a broadcast or multicast port with us. Of two sockets that share
    // a unicast address, one would get nothing.
    let is_for_many = |ip: IpAddr| ip.is_unspecified() || ip.is_multicast();
    socket.set_reuse_address(is_for_many(address.ip()) || same_port.contains(&address.ip()))?;
    socket.set_recv_buffer_size(RECEIVE_BUFFER_BYTES)?;
    socket.bind(&address.into())?;

    let mut groups = if address.ip().is_unspecified() { same_port } else { vec![address.ip()] };
    groups.sort();
    groups.dedup();
    for group in groups.into_iter().filter(IpAddr::is_multicast) {
        let interface = settings.interface.unwrap_or(Ipv4Addr::UNSPECIFIED);
        match group {
            IpAddr::V4(group) => socket.join_multicast_v4(&group, &interface)?,
            IpAddr::V6(group) => socket.join_multicast_v6(&group, 0)?,
        }
    }
    UdpSocket::from_std(socket.into())
}

/// It stays unconnected, or a simulator that is not running would make sends fail.
fn outlet(to: SocketAddr, settings: &Settings) -> io::Result<(UdpSocket, SocketAddr)> {
    let open = |from: IpAddr| {
        let socket = socket_for(to)?;
        if to.is_ipv6() {
            socket.set_multicast_hops_v6(settings.ttl.into())?;
        } else {
            socket.set_multicast_ttl_v4(settings.ttl.into())?;
            socket.set_multicast_if_v4(&settings.interface.unwrap_or(Ipv4Addr::UNSPECIFIED))?;
        }
        socket.bind(&SocketAddr::new(from, 0).into())?;
        io::Result::Ok(std::net::UdpSocket::from(socket))
    };
    let from = match (to, settings.interface) {
        (SocketAddr::V4(_), interface) => interface.unwrap_or(Ipv4Addr::UNSPECIFIED).into(),
        (SocketAddr::V6(_), _) => Ipv6Addr::UNSPECIFIED.into(),
    };
    // Connecting sends nothing. It has the system choose our address, and finds a missing route.
    let probe = open(from)?;
    probe.connect(to)?;
    let socket = open(probe.local_addr()?.ip())?;
    let source = socket.local_addr()?;
    Ok((UdpSocket::from_std(socket)?, source))
}
