//! Sends datagrams to one address of the LAN.
//!
//! A system call costs more than all else that a gateway does for a PDU. So Linux is handed a run
//! of datagrams of one size at once, and cuts it up itself.

use std::io;
use std::net::SocketAddr;

use tokio::net::UdpSocket;

/// What the system takes as one run, and a size that fits a usual LAN's packets.
const MOST_IN_RUN: usize = 64;
const MOST_RUN_BYTES: usize = 60_000;
const LONGEST_IN_RUN: usize = 1400;

/// Datagrams of one size, end to end.
#[derive(Debug, Default)]
pub(super) struct Run {
    bytes: Vec<u8>,
    size: usize,
}

impl Run {
    pub(super) fn count(&self) -> usize {
        self.bytes.len().checked_div(self.size).unwrap_or(0)
    }

    pub(super) fn takes(&self, datagram: &[u8]) -> bool {
        let has_room = self.count() < MOST_IN_RUN && self.bytes.len() < MOST_RUN_BYTES;
        self.bytes.is_empty()
            || (datagram.len() == self.size && self.size <= LONGEST_IN_RUN && has_room)
    }

    pub(super) fn push(&mut self, datagram: &[u8]) {
        self.size = datagram.len();
        self.bytes.extend_from_slice(datagram);
    }

    pub(super) fn clear(&mut self) {
        self.bytes.clear();
    }
}

#[derive(Debug)]
pub(super) struct Outlet {
    socket: UdpSocket,
    pub(super) to: SocketAddr,
    /// Until the system or the interface shows that it cannot cut runs.
    sends_runs: bool,
}

impl Outlet {
    pub(super) fn new(socket: UdpSocket, to: SocketAddr) -> Self {
        Self { socket, to, sends_runs: true }
    }

    pub(super) async fn send(&mut self, run: &Run) -> io::Result<()> {
        let is_tried_whole = self.sends_runs && run.count() > 1;
        if is_tried_whole && self.send_whole(run).await.is_ok() {
            return Ok(());
        }
        for datagram in run.bytes.chunks(run.size) {
            self.socket.send_to(datagram, self.to).await?;
        }
        self.sends_runs &= !is_tried_whole;
        Ok(())
    }

    /// quinn-udp can do this too, but forbids the fragments that a large PDU needs.
    #[cfg(target_os = "linux")]
    async fn send_whole(&self, run: &Run) -> io::Result<usize> {
        let control = [
            &(size_of::<libc::cmsghdr>() + size_of::<u16>()).to_ne_bytes()[..],
            &libc::SOL_UDP.to_ne_bytes(),
            &libc::UDP_SEGMENT.to_ne_bytes(),
            &(run.size as u16).to_ne_bytes(),
        ]
        .concat();
        let send = || {
            let (to, bytes) = (self.to.into(), [io::IoSlice::new(&run.bytes)]);
            let message = socket2::MsgHdr::new().with_addr(&to).with_buffers(&bytes);
            socket2::SockRef::from(&self.socket).sendmsg(&message.with_control(&control), 0)
        };
        self.socket.async_io(tokio::io::Interest::WRITABLE, send).await
    }

    #[cfg(not(target_os = "linux"))]
    async fn send_whole(&self, _: &Run) -> io::Result<usize> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
