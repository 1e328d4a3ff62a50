//! The UDP sockets on the site's LAN: one to receive, and one for each destination address.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use socket2::{Domain, Socket, Type};
use tokio::net::UdpSocket;

use super::udp_sender::{DatagramBatch, UdpSender};
use super::{Error, Settings};

/// The receive buffer size to request: enough for a tenth of a second of traffic at the highest
/// rate that the gateway can forward. The kernel may grant less.
const RECEIVE_BUFFER_BYTES: usize = 16 << 20;
pub(super) const MAX_DATAGRAM_BYTES: usize = 1 << 16;

#[derive(Debug)]
pub(super) struct Lan {
    pub(super) listener: UdpSocket,
    senders: Vec<UdpSender>,
    /// The source addresses of this gateway's datagrams. No simulator uses these ports, so they
    /// identify the gateway's own datagrams when the LAN echoes them back.
    pub(super) sources: Vec<SocketAddr>,
}

impl Lan {
    pub(super) fn open(settings: &Settings) -> Result<Self, Error> {
        let failed = |action, address| move |cause| Error::Socket { action, address, cause };
        let listener = open_listener(settings).map_err(failed("listen on", settings.listen))?;
        let (mut senders, mut sources) = (Vec::new(), Vec::new());
        for &address in &settings.send {
            let (socket, source) =
                open_sending_socket(address, settings).map_err(failed("send to", address))?;
            senders.push(UdpSender::new(socket, address));
            sources.push(source);
        }
        Ok(Self { listener, senders, sources })
    }

    /// Sends the batch to every destination, even if some sends fail. Returns the last error.
    pub(super) async fn send(&mut self, batch: &DatagramBatch) -> Result<(), Error> {
        let mut outcome = Ok(());
        for sender in &mut self.senders {
            if let Err(cause) = sender.send(batch).await {
                outcome = Err(Error::Socket { action: "send to", address: sender.to, cause });
            }
        }
        outcome
    }

    /// Returns how many datagrams the kernel has dropped because the receive buffer was full, or
    /// `None` if the system does not report that.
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

fn open_listener(settings: &Settings) -> io::Result<UdpSocket> {
    let (address, socket) = (settings.listen, socket_for(settings.listen)?);
    let same_port = settings.send.iter().filter(|to| to.port() == address.port());
    let same_port: Vec<_> = same_port.map(SocketAddr::ip).collect();
    // Simulators on this host share a broadcast or multicast port with the gateway. A unicast
    // address is not shared, because only one of the sockets would receive anything. If the gateway
    // also sends to its listening address, that address is taken to be a broadcast address.
    let is_shareable = |ip: IpAddr| ip.is_unspecified() || ip.is_multicast();
    socket.set_reuse_address(is_shareable(address.ip()) || same_port.contains(&address.ip()))?;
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

/// Opens a socket for sending to `to`, and returns it with its source address. The socket stays
/// unconnected: a connected socket's sends fail while the simulator is not running.
fn open_sending_socket(to: SocketAddr, settings: &Settings) -> io::Result<(UdpSocket, SocketAddr)> {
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
    // Connecting a UDP socket sends nothing. It makes the kernel choose the source address, and
    // fails if there is no route.
    let probe = open(from)?;
    probe.connect(to)?;
    let socket = open(probe.local_addr()?.ip())?;
    let source = socket.local_addr()?;
    Ok((UdpSocket::from_std(socket)?, source))
}
