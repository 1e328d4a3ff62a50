//! Sends datagrams to one address on the LAN.
//!
//! A system call costs more than all the other work that a gateway does for a PDU. So on Linux, a
//! batch of equal-sized datagrams is sent in one call, and the kernel splits it (UDP generic
//! segmentation offload, or GSO).

use std::io;
use std::net::SocketAddr;

use tokio::net::UdpSocket;

/// This limit and `MAX_BATCH_BYTES` keep a batch within what the kernel accepts in one call.
/// `MAX_SEGMENT_BYTES` is the largest datagram that is batched with others, and fits a typical
/// LAN's MTU.
const MAX_BATCH_DATAGRAMS: usize = 64;
const MAX_BATCH_BYTES: usize = 60_000;
const MAX_SEGMENT_BYTES: usize = 1400;

/// Datagrams of equal size, stored back to back.
#[derive(Debug, Default)]
pub(in crate::dis) struct DatagramBatch {
    bytes: Vec<u8>,
    datagram_bytes: usize,
}

impl DatagramBatch {
    pub(in crate::dis) fn count(&self) -> usize {
        self.bytes.len().checked_div(self.datagram_bytes).unwrap_or(0)
    }

    pub(in crate::dis) fn can_hold(&self, datagram: &[u8]) -> bool {
        let has_room = self.count() < MAX_BATCH_DATAGRAMS && self.bytes.len() < MAX_BATCH_BYTES;
        self.bytes.is_empty()
            || (datagram.len() == self.datagram_bytes
                && self.datagram_bytes <= MAX_SEGMENT_BYTES
                && has_room)
    }

    pub(in crate::dis) fn push(&mut self, datagram: &[u8]) {
        self.datagram_bytes = datagram.len();
        self.bytes.extend_from_slice(datagram);
    }

    pub(in crate::dis) fn clear(&mut self) {
        self.bytes.clear();
    }
}

#[derive(Debug)]
pub(super) struct UdpSender {
    socket: UdpSocket,
    pub(super) source: SocketAddr,
    pub(super) to: SocketAddr,
    /// True until a send shows that the kernel or the interface does not support segmentation.
    uses_gso: bool,
}

impl UdpSender {
    pub(super) fn new(socket: UdpSocket, to: SocketAddr) -> io::Result<Self> {
        Ok(Self { source: socket.local_addr()?, socket, to, uses_gso: true })
    }

    pub(super) async fn send(&mut self, batch: &DatagramBatch) -> io::Result<()> {
        let tries_gso = self.uses_gso && batch.count() > 1;
        if tries_gso && self.send_with_gso(batch).await.is_ok() {
            return Ok(());
        }
        for datagram in batch.bytes.chunks(batch.datagram_bytes) {
            self.socket.send_to(datagram, self.to).await?;
        }
        self.uses_gso &= !tries_gso;
        Ok(())
    }

    /// Sends the batch in one system call. The quinn-udp crate can do this too, but it forbids the
    /// IP fragmentation that a large PDU needs.
    #[cfg(target_os = "linux")]
    async fn send_with_gso(&self, batch: &DatagramBatch) -> io::Result<usize> {
        let control = [
            &(size_of::<libc::cmsghdr>() + size_of::<u16>()).to_ne_bytes()[..],
            &libc::SOL_UDP.to_ne_bytes(),
            &libc::UDP_SEGMENT.to_ne_bytes(),
            &(batch.datagram_bytes as u16).to_ne_bytes(),
        ]
        .concat();
        let send = || {
            let (to, bytes) = (self.to.into(), [io::IoSlice::new(&batch.bytes)]);
            let message = socket2::MsgHdr::new().with_addr(&to).with_buffers(&bytes);
            socket2::SockRef::from(&self.socket).sendmsg(&message.with_control(&control), 0)
        };
        self.socket.async_io(tokio::io::Interest::WRITABLE, send).await
    }

    #[cfg(not(target_os = "linux"))]
    async fn send_with_gso(&self, _: &DatagramBatch) -> io::Result<usize> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
