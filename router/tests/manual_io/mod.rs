//! A federate with no pipe. The test moves the bytes between its session and the router.

use std::time::Instant;

use fedmesh_pipes::transport::{Channel, Layout};
use fedmesh_proto::{Bundle, Hello, Link, Reader, Session, Transmit};
use fedmesh_router::machine::{Handshake, LinkId, Node};

pub(crate) struct ManualFederate {
    pub(crate) session: Session,
    reader: Reader,
    pub(crate) id: LinkId,
    pub(crate) from_router: Vec<u8>,
}

/// Appends to `into` all the queued bytes that `link` may send now.
pub(crate) fn drain(link: &mut Link, into: &mut Vec<u8>) {
    let mut write = |bundles: &[std::io::IoSlice<'_>]| {
        bundles.iter().map(|bundle| (into.extend_from_slice(bundle), bundle.len()).1).sum()
    };
    while link.transmit(Layout::OneStream, Channel::Main, usize::MAX, &mut write) == Transmit::Wrote
    {
    }
}

impl ManualFederate {
    pub(crate) fn new(node: &mut Node, name: &str, now: Instant) -> Self {
        let mut session = Session::new(name, 1, None, 1);
        let handshake =
            Handshake { hello: session.next_hello(0), address: String::new(), dialled: None };
        let id = node.admit(handshake, now).unwrap();
        let mut from_router = Vec::with_capacity(1 << 18);
        node.write(id, |link| drain(link, &mut from_router));
        session.attach(0, Hello::parse(&from_router).unwrap().unwrap().0, now).unwrap();
        from_router.clear();
        Self { reader: session.reader(), session, id, from_router }
    }

    /// Processes the bytes in `from_router`, and returns the bytes that the federate sends to the
    /// router.
    pub(crate) fn exchange(&mut self, now: Instant) -> Bundle {
        self.session.receive(0, &self.from_router.clone().into(), now).unwrap();
        self.from_router.clear();
        while self.session.refill(&mut self.reader) {
            while self.reader.next_event().is_some() {}
        }
        let mut bytes = Vec::new();
        drain(self.session.link(0).unwrap(), &mut bytes);
        // The first clone of a bundle allocates its reference count. A real read buffer already has
        // one, so clone here, before the test starts counting allocations.
        let bundle = Bundle::from(bytes);
        drop(bundle.clone());
        bundle
    }
}
