//! Reserves a block of loopback ports for the sole use of one test.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::ops::Range;

use socket2::{Domain, Socket, Type};

/// This range is below fedmesh's default ports, the demo's ports, and the kernel's ephemeral ports.
const RANGE: Range<u16> = 12_000..20_000;
const BLOCK_SIZE: u16 = 64;

/// A block of consecutive ports, reserved by listening on its last port. The kernel lets only one
/// listener have that port, even across test processes, and frees it however the process ends.
pub(crate) struct Ports {
    pub(crate) first: u16,
    _claim: TcpListener,
}

impl Ports {
    pub(crate) fn reserve() -> Self {
        let mut blocks: Vec<u16> = RANGE.step_by(BLOCK_SIZE.into()).collect();
        // Pick at random, because routers may still be shutting down in a block that was just
        // released.
        fastrand::shuffle(&mut blocks);
        let claim = |first: u16| {
            let last = first + BLOCK_SIZE - 1;
            let claim = TcpListener::bind((Ipv4Addr::LOCALHOST, last)).ok()?;
            (first..last).all(is_free).then_some(Self { first, _claim: claim })
        };
        blocks.into_iter().find_map(claim).expect("a free block of ports")
    }
}

/// Returns true if `port` can be bound. This does not listen: a child that another test is forking
/// gets a copy of the socket, and a listening copy would keep the port taken.
fn is_free(port: u16) -> bool {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.set_reuse_address(true).unwrap();
    socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, port)).into()).is_ok()
}
