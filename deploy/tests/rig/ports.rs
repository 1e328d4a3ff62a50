//! Blocks of loopback ports, each for one test alone.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::ops::Range;

use socket2::{Domain, Socket, Type};

/// Below the default ports, the demo's, and those that the kernel hands to outgoing connections.
const RANGE: Range<u16> = 12_000..20_000;
const BLOCK: u16 = 64;

/// A block belongs to whoever listens on its last port. The kernel settles every race for that,
/// also between test processes, and frees it however its holder ends.
pub(crate) struct Ports {
    pub(crate) first: u16,
    _claim: TcpListener,
}

impl Ports {
    pub(crate) fn reserve() -> Self {
        let mut blocks: Vec<u16> = RANGE.step_by(BLOCK.into()).collect();
        // A block that was just given up may still have routers on their way out.
        fastrand::shuffle(&mut blocks);
        let claim = |first: u16| {
            let last = first + BLOCK - 1;
            let claim = TcpListener::bind((Ipv4Addr::LOCALHOST, last)).ok()?;
            (first..last).all(is_free).then_some(Self { first, _claim: claim })
        };
        blocks.into_iter().find_map(claim).expect("a free block of ports")
    }
}

/// Binds without listening: a listener would hold the port for as long as a child that another
/// test is forking has a copy of it.
fn is_free(port: u16) -> bool {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.set_reuse_address(true).unwrap();
    socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, port)).into()).is_ok()
}
