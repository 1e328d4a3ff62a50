//! The UDP sockets on the site's LAN. They are opened again when the host's address changes.
//!
//! | Module | Job |
//! |---|---|
//! | `interface` | The host's interface on the LAN |
//! | `listener` | The sockets that receive |
//! | `sender` | The socket for each destination address |

mod interface;
mod listener;
mod sender;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::task::Poll;
use std::time::Instant;
use std::{future, io};

use socket2::{Domain, Socket, Type};
use tokio::net::UdpSocket;
use tracing::warn;

use self::interface::Interface;
use self::listener::Binding;
pub(super) use self::sender::DatagramBatch;
use self::sender::UdpSender;
use super::statistics::Warnings;
use super::{Error, Settings};

pub(super) const MAX_DATAGRAM_BYTES: usize = 1 << 16;

#[derive(Debug)]
pub(super) struct Lan {
    /// The listening address. It has a real port, and follows `own`.
    listen: SocketAddr,
    send: Vec<SocketAddr>,
    ttl: u8,
    /// The interface that `Settings::interface` names.
    chosen: Option<Interface>,
    /// The interface that has the listening address, if that is a unicast address.
    own: Option<Interface>,
    listeners: Vec<(Binding, UdpSocket)>,
    senders: Vec<UdpSender>,
    /// The overruns of listeners that have been closed.
    earlier_overruns: u64,
    warnings: Warnings,
}

fn failed(action: &'static str, address: SocketAddr) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::Socket { action, address, cause }
}

impl Lan {
    pub(super) fn open(settings: &Settings) -> Result<Self, Error> {
        let unknown = |address| Error::Settings(format!("no interface of this host has {address}"));
        let chosen = settings.interface.filter(|address| !address.is_unspecified());
        let chosen = chosen.map(|it| Interface::with_address(it).ok_or_else(|| unknown(it)));
        let mut lan = Self {
            listen: settings.listen,
            send: settings.send.clone(),
            ttl: settings.ttl,
            chosen: chosen.transpose()?,
            own: match settings.listen.ip() {
                IpAddr::V4(address) => Interface::with_address(address),
                IpAddr::V6(_) => None,
            },
            listeners: Vec::new(),
            senders: Vec::new(),
            earlier_overruns: 0,
            warnings: Warnings::default(),
        };
        // The first socket is opened alone, because the others need the port that it gets.
        let mut first = lan.bindings().swap_remove(0);
        let socket = first.open().map_err(failed("listen on", lan.listen))?;
        first.address = socket.local_addr().unwrap_or(lan.listen);
        lan.listen = first.address;
        lan.listeners.push((first, socket));
        lan.update_listeners()?;
        for &to in &settings.send {
            let sender = lan.source_for(to).and_then(|source| lan.open_sender(source, to));
            lan.senders.push(sender.map_err(failed("send to", to))?);
        }
        Ok(lan)
    }

    pub(super) fn address(&self) -> SocketAddr {
        self.listen
    }

    /// Returns the source addresses of this gateway's datagrams. No simulator uses these ports, so
    /// they identify the gateway's own datagrams when the LAN echoes them back.
    pub(super) fn sources(&self) -> Vec<SocketAddr> {
        self.senders.iter().map(|sender| sender.source).collect()
    }

    /// Replaces each socket whose address the host no longer has or uses. Returns true if a source
    /// address has changed. A socket that cannot be replaced now is tried again at the next call.
    pub(super) fn follow_address_changes(&mut self) -> bool {
        for interface in [&mut self.chosen, &mut self.own].into_iter().flatten() {
            *interface = interface.current().unwrap_or_else(|| interface.clone());
        }
        if let Some(own) = self.own.as_ref().filter(|own| own.address != self.listen.ip()) {
            warn!("this host lost {}, so the gateway listens on {}", self.listen.ip(), own.address);
            self.listen.set_ip(own.address.into());
        }
        if let Err(error) = self.update_listeners() {
            self.warnings.warn("the LAN is not heard", Instant::now(), format_args!("{error}"));
        }
        let mut has_changed = false;
        for index in 0..self.senders.len() {
            let UdpSender { to, source, .. } = self.senders[index];
            let new = self.source_for(to).ok().filter(|new| new.ip() != source.ip());
            if let Some(sender) = new.and_then(|new| self.open_sender(new, to).ok()) {
                (self.senders[index], has_changed) = (sender, true);
            }
        }
        has_changed
    }

    fn bindings(&self) -> Vec<Binding> {
        Binding::all_for(self.listen, &self.send, self.chosen.as_ref(), self.own.as_ref())
    }

    /// Closes the listeners that are no longer needed, and opens those that are missing.
    fn update_listeners(&mut self) -> Result<(), Error> {
        let wanted = self.bindings();
        for (_, socket) in self.listeners.extract_if(.., |(binding, _)| !wanted.contains(binding)) {
            self.earlier_overruns += listener::overruns(&socket).unwrap_or(0);
        }
        for binding in wanted {
            if self.listeners.iter().all(|(open, _)| *open != binding) {
                let socket = binding.open().map_err(failed("listen on", binding.address))?;
                self.listeners.push((binding, socket));
            }
        }
        Ok(())
    }

    /// Returns the address from which the system would send to `to`, with port 0.
    fn source_for(&self, to: SocketAddr) -> io::Result<SocketAddr> {
        let from = match to {
            SocketAddr::V4(_) => IpAddr::V4(self.sending_address()),
            SocketAddr::V6(_) => std::net::Ipv6Addr::UNSPECIFIED.into(),
        };
        // Connecting a UDP socket sends nothing. It makes the kernel choose the source address, and
        // fails if there is no route.
        let probe = self.sending_socket(SocketAddr::new(from, 0))?;
        probe.connect(to)?;
        let mut source = probe.local_addr()?;
        source.set_port(0);
        Ok(source)
    }

    /// Opens a socket for sending to `to`. It stays unconnected, because a connected socket's sends
    /// fail while the simulator is not running.
    fn open_sender(&self, source: SocketAddr, to: SocketAddr) -> io::Result<UdpSender> {
        UdpSender::new(UdpSocket::from_std(self.sending_socket(source)?)?, to)
    }

    fn sending_socket(&self, source: SocketAddr) -> io::Result<std::net::UdpSocket> {
        let socket = socket_for(source)?;
        if source.is_ipv6() {
            socket.set_multicast_hops_v6(self.ttl.into())?;
            let index = self.chosen.as_ref().and_then(|interface| interface.index);
            socket.set_multicast_if_v6(index.map_or(0, Into::into))?;
        } else {
            socket.set_multicast_ttl_v4(self.ttl.into())?;
            socket.set_multicast_if_v4(&self.sending_address())?;
        }
        socket.bind(&source.into())?;
        Ok(socket.into())
    }

    fn sending_address(&self) -> Ipv4Addr {
        self.chosen.as_ref().map_or(Ipv4Addr::UNSPECIFIED, |interface| interface.address)
    }

    /// Waits until a datagram may have arrived.
    pub(super) async fn readable(&self) {
        future::poll_fn(|context| {
            let mut sockets = self.listeners.iter().map(|(_, socket)| socket);
            let is_ready = sockets.any(|socket| socket.poll_recv_ready(context).is_ready());
            if is_ready { Poll::Ready(()) } else { Poll::Pending }
        })
        .await
    }

    /// Reads up to `max` datagrams from each listener into `buffer`, and calls `handle` with each
    /// datagram and its source.
    pub(super) fn read(
        &self,
        buffer: &mut [u8],
        max: usize,
        mut handle: impl FnMut(&[u8], SocketAddr),
    ) -> Result<(), Error> {
        for (binding, socket) in &self.listeners {
            for _ in 0..max {
                match socket.try_recv_from(buffer) {
                    Ok((len, from)) => handle(&buffer[..len], from),
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                    Err(error) => return Err(failed("listen on", binding.address)(error)),
                }
            }
        }
        Ok(())
    }

    /// Sends the batch to every destination that is marked in `is_unsent`, even if some sends fail,
    /// and clears the mark of each that succeeds. Returns the last error.
    pub(super) async fn send(
        &mut self,
        batch: &DatagramBatch,
        is_unsent: &mut [bool; Settings::MAX_SEND_ADDRESSES],
    ) -> Result<(), Error> {
        let mut outcome = Ok(());
        for (sender, is_unsent) in self.senders.iter_mut().zip(is_unsent).filter(|it| *it.1) {
            match sender.send(batch).await {
                Ok(()) => *is_unsent = false,
                Err(cause) => outcome = Err(failed("send to", sender.to)(cause)),
            }
        }
        outcome
    }

    /// Returns how many datagrams the kernel has dropped because a receive buffer was full, or
    /// `None` if the system does not report that.
    pub(super) fn overruns(&self) -> Option<u64> {
        let counts = self.listeners.iter().map(|(_, socket)| listener::overruns(socket));
        Some(self.earlier_overruns + counts.sum::<Option<u64>>()?)
    }
}

fn socket_for(address: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    socket.set_nonblocking(true)?;
    socket.set_broadcast(true)?;
    Ok(socket)
}
