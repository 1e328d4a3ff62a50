//! Chooses and opens the sockets on which the gateway hears the LAN.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::num::NonZeroU32;

use socket2::Socket;
use tokio::net::UdpSocket;

use super::interface::Interface;
use super::socket_for;

/// The receive buffer size to request: enough for a tenth of a second of traffic at the highest
/// rate that the gateway can forward. The kernel may grant less.
const RECEIVE_BUFFER_BYTES: usize = 16 << 20;

/// How one listening socket is set up.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Binding {
    pub(super) address: SocketAddr,
    /// True if simulators on this host may use the same port.
    is_shared: bool,
    /// The only interface from which the socket takes datagrams, and on which it joins groups.
    device: Option<NonZeroU32>,
    groups: Vec<IpAddr>,
}

impl Binding {
    /// Returns the sockets that are needed to hear the simulators that send to `listen`, or to the
    /// broadcast and multicast addresses in `send`. The first is bound to `listen` itself.
    ///
    /// `chosen` is the interface that the settings name, and `own` is the one that has the address
    /// `listen`.
    pub(super) fn all_for(
        listen: SocketAddr,
        send: &[SocketAddr],
        chosen: Option<&Interface>,
        own: Option<&Interface>,
    ) -> Vec<Self> {
        let same_port = send.iter().filter(|to| to.port() == listen.port()).map(SocketAddr::ip);
        let mut groups: Vec<_> = same_port.clone().filter(IpAddr::is_multicast).collect();
        groups.sort();
        groups.dedup();
        let device = chosen.or(own).and_then(|interface| interface.index);
        let shared = |ip: IpAddr, groups| {
            let mut address = listen;
            address.set_ip(ip);
            Self { address, is_shared: true, device, groups }
        };
        let ip = listen.ip();
        if ip.is_unspecified() {
            return vec![shared(ip, groups)];
        } else if ip.is_multicast() || ip == Ipv4Addr::BROADCAST {
            return vec![shared(ip, Vec::from_iter(ip.is_multicast().then_some(ip)))];
        }

        // A socket on one of the host's own addresses gets no broadcast or multicast datagrams, so
        // each of those addresses needs a socket of its own.
        let mut others = Vec::new();
        if let Some(own) = own {
            let broadcasts = own.broadcast().into_iter().chain([Ipv4Addr::BROADCAST]);
            let broadcasts: Vec<_> = broadcasts.map(IpAddr::V4).collect();
            if send.iter().any(|to| broadcasts.contains(&to.ip())) {
                others.extend(broadcasts.into_iter().map(|ip| shared(ip, Vec::new())));
            }
            let groups = groups.into_iter().filter(IpAddr::is_ipv4);
            others.extend(groups.map(|group| shared(group, vec![group])));
        }
        // A unicast address is otherwise not shared, because only one of the sockets would receive
        // anything. If the gateway also sends to its listening address, that is a broadcast address.
        let is_shared = !others.is_empty() || { same_port }.any(|to| to == ip);
        others.insert(0, Self { address: listen, is_shared, device: None, groups: Vec::new() });
        others
    }

    pub(super) fn open(&self) -> io::Result<UdpSocket> {
        let socket = socket_for(self.address)?;
        socket.set_reuse_address(self.is_shared)?;
        socket.set_recv_buffer_size(RECEIVE_BUFFER_BYTES)?;
        if let Some(device) = self.device {
            self.bind_to_device(&socket, device)?;
        }
        socket.bind(&self.address.into())?;
        let index = self.device.map_or(0, NonZeroU32::get);
        for group in &self.groups {
            match group {
                IpAddr::V4(group) => socket
                    .join_multicast_v4_n(group, &socket2::InterfaceIndexOrAddress::Index(index))?,
                IpAddr::V6(group) => socket.join_multicast_v6(group, index)?,
            }
        }
        UdpSocket::from_std(socket.into())
    }

    #[cfg(any(target_os = "linux", target_os = "macos"))]
    fn bind_to_device(&self, socket: &Socket, device: NonZeroU32) -> io::Result<()> {
        let bound = match self.address {
            SocketAddr::V4(_) => socket.bind_device_by_index_v4(Some(device)),
            SocketAddr::V6(_) => socket.bind_device_by_index_v6(Some(device)),
        };
        // Before Linux 5.7, only root may do this.
        bound.or_else(|error| {
            tracing::warn!("{} also hears the host's other interfaces: {error}", self.address);
            Ok(())
        })
    }

    #[cfg(not(any(target_os = "linux", target_os = "macos")))]
    fn bind_to_device(&self, _: &Socket, _: NonZeroU32) -> io::Result<()> {
        Ok(())
    }
}

/// Returns how many datagrams the kernel has dropped because a socket's receive buffer was full, or
/// `None` if the system does not report that.
pub(super) fn overruns(listener: &UdpSocket) -> Option<u64> {
    #[cfg(target_os = "linux")]
    {
        use std::os::fd::AsRawFd;
        use std::os::unix::fs::MetadataExt;

        let socket = std::fs::metadata(format!("/proc/self/fd/{}", listener.as_raw_fd()));
        let inode = socket.ok()?.ino().to_string();
        let family = if listener.local_addr().ok()?.is_ipv4() { "udp" } else { "udp6" };
        let table = std::fs::read_to_string(format!("/proc/self/net/{family}")).ok()?;
        let is_ours = |row: &&str| row.split_whitespace().nth(9) == Some(&inode);
        table.lines().find(is_ours)?.split_whitespace().nth(12)?.parse().ok()
    }
    #[cfg(not(target_os = "linux"))]
    None
}
