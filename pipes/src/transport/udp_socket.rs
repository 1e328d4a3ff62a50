//! One UDP socket that any number of links share. Each datagram starts with a random token that
//! identifies its link.

use std::io::{self, IoSliceMut};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use bytes::BytesMut;
use fedmesh_proto::{BUNDLE_BYTES, Unpacker, frames};
use foldhash::HashMap;
use parking_lot::Mutex;
use quinn_udp::{RecvMeta, Transmit, UdpSocketState};
use tokio::io::Interest;
use tokio::net::UdpSocket;
use tokio::task::AbortHandle;

pub(super) type Token = [u8; 8];

/// The size of a receive buffer. Receive offload can merge datagrams up to this size.
const SLOT_BYTES: usize = 64 * 1024;
/// The most receive buffers that one system call fills.
const SLOTS: usize = 8;
/// When a link has this many unread bytes, its further datagrams are dropped, and their messages
/// count as lost.
const MAX_UNREAD_BYTES: usize = 2 * SLOTS * SLOT_BYTES;
/// The requested size of the socket's receive buffer, enough for a few milliseconds of a flood. The
/// operating system may grant less.
const RECEIVE_BUFFER_BYTES: usize = 4 * 1024 * 1024;

/// A peer's address, and the local address that the peer sends to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ReplyAddresses {
    pub(super) to: SocketAddr,
    /// The source address for replies. With `None`, the operating system chooses it.
    pub(super) from: Option<IpAddr>,
}

/// The received, unread frames of one link.
#[derive(Debug, Default)]
pub(super) struct Inbound {
    pub(super) unpacker: Unpacker,
    /// Where the newest datagram came from. A NAT may move a peer to another port.
    pub(super) addresses: Option<ReplyAddresses>,
    frames: BytesMut,
    pub(super) waker: Option<Waker>,
}

impl Inbound {
    pub(super) fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    /// Moves as many complete frames into `buffer` as fit.
    pub(super) fn poll_take(&mut self, cx: &Context<'_>, buffer: &mut BytesMut) -> Poll<()> {
        if self.frames.is_empty() {
            self.waker = Some(cx.waker().clone());
            return Poll::Pending;
        }
        let room = (buffer.capacity() - buffer.len()).min(BUNDLE_BYTES);
        let len = match self.frames.get(..room) {
            Some(fitting) => frames(fitting).map(|frame| frame.bytes().len()).sum(),
            None => self.frames.len(),
        };
        buffer.extend_from_slice(&self.frames[..len]);
        bytes::Buf::advance(&mut self.frames, len);
        Poll::Ready(())
    }

    /// Frees the buffer if it is empty, because a flood may have made it large.
    pub(super) fn trim(&mut self) {
        if self.frames.is_empty() {
            self.frames = BytesMut::new();
        }
    }
}

/// A socket, and the task that distributes its incoming datagrams to the links.
#[derive(Debug)]
pub(super) struct Endpoint {
    pub(super) shared: Arc<SharedSocket>,
    demultiplexer: AbortHandle,
}

#[derive(Debug)]
pub(super) struct SharedSocket {
    pub(super) socket: UdpSocket,
    offload: UdpSocketState,
    pub(super) links: Mutex<HashMap<Token, Inbound>>,
    /// The receive buffers. An idle socket uses little of this memory, because the kernel allocates
    /// each page only when it is first written.
    slots: Mutex<Vec<u8>>,
}

impl Endpoint {
    pub(super) fn bind(address: SocketAddr) -> io::Result<Arc<Self>> {
        let socket = std::net::UdpSocket::bind(address)?;
        // This also forbids IP fragments, and makes the socket non-blocking.
        let offload = UdpSocketState::new((&socket).into())?;
        offload.set_recv_buffer_size((&socket).into(), RECEIVE_BUFFER_BYTES)?;
        let socket = UdpSocket::from_std(socket)?;
        let slots = Mutex::new(vec![0; SLOTS * SLOT_BYTES]);
        let shared = Arc::new(SharedSocket { socket, offload, links: Mutex::default(), slots });
        let demultiplexer = tokio::spawn(demultiplex(Arc::clone(&shared))).abort_handle();
        Ok(Arc::new(Self { shared, demultiplexer }))
    }
}

impl Drop for Endpoint {
    fn drop(&mut self) {
        self.demultiplexer.abort();
    }
}

impl SharedSocket {
    /// Sends the first datagram of `datagrams`, and as many more as segmentation offload allows.
    /// Each is `size` bytes long, except that the last may be shorter. Returns the number of bytes
    /// sent. The only error is `WouldBlock`; a datagram that fails in any other way counts as lost.
    pub(super) fn try_send(
        &self,
        addresses: ReplyAddresses,
        datagrams: &[u8],
        size: usize,
    ) -> io::Result<usize> {
        // One send is limited to 64 KiB. Allow 48 bytes per datagram for the IPv6 and UDP headers.
        let segments = self.offload.max_gso_segments().min(u16::MAX as usize / (size + 48));
        let contents = &datagrams[..datagrams.len().min(segments * size)];
        let segment_size = (contents.len() > size).then_some(size);
        let transmit = Transmit {
            destination: addresses.to,
            ecn: None,
            contents,
            segment_size,
            src_ip: addresses.from,
        };
        let send = || self.offload.try_send((&self.socket).into(), &transmit);
        match self.socket.try_io(Interest::WRITABLE, send) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Err(error),
            _ => Ok(contents.len()),
        }
    }

    /// Receives waiting datagrams, and adds each to its link's frames. It makes no system call if
    /// the socket is not readable.
    pub(super) fn try_receive(&self) -> io::Result<()> {
        let mut memory = self.slots.lock();
        let memory: &mut [[u8; SLOT_BYTES]; SLOTS] =
            memory.as_chunks_mut().0.try_into().expect("the memory is whole slots");
        let mut metadata = [RecvMeta::default(); SLOTS];
        let mut slots = memory.each_mut().map(|slot| IoSliceMut::new(slot));
        let receive = || self.offload.recv((&self.socket).into(), &mut slots, &mut metadata);
        let count = self.socket.try_io(Interest::READABLE, receive)?;

        let mut links = self.links.lock();
        for (meta, slot) in metadata[..count].iter().zip(memory) {
            for datagram in slot[..meta.len].chunks(meta.stride.max(1)) {
                let Some((token, datagram)) = datagram.split_first_chunk() else { continue };
                let Some(link) = links.get_mut(token) else { continue };
                if link.frames.len() < MAX_UNREAD_BYTES
                    && link.unpacker.unpack(datagram, &mut link.frames)
                {
                    link.addresses = Some(ReplyAddresses { to: meta.addr, from: meta.dst_ip });
                    link.waker.take().into_iter().for_each(Waker::wake);
                }
            }
        }
        Ok(())
    }
}

async fn demultiplex(shared: Arc<SharedSocket>) {
    while shared.socket.readable().await.is_ok() {
        if shared.try_receive().is_ok() {
            // Let the task that owns the links read these frames before receiving more.
            tokio::task::yield_now().await;
        }
    }
}
