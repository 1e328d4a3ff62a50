//! A test site: a DIS gateway, and a socket that plays the site's simulators.

use std::net::UdpSocket;

use rustix::process::Signal;
use serde_json::Value;

use super::pdus::{COMMENT, pdu};
use crate::rig::federation::{Federation, TWO_SITES};
use crate::rig::process::{self, Process, TIMEOUT};

pub(crate) struct Site {
    pub(crate) gateway: Process,
    pub(crate) socket: UdpSocket,
    /// The gateway's listening address, to which the simulators send.
    pub(crate) address: String,
}

/// Starts two routers in a mesh, `east` and `west`.
pub(crate) fn mesh() -> (Federation, Vec<Process>) {
    let federation = Federation::with(TWO_SITES);
    let routers = federation.start_routers();
    (federation, routers)
}

impl Site {
    /// Starts a site attached to `router`, on unicast ports of its own.
    pub(crate) fn at(federation: &Federation, router: &str, options: &[&str]) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let send = socket.local_addr().unwrap().to_string();
        let lan = ["--listen", "127.0.0.1:0", "--send", &send];
        let mut gateway = start(federation, router, &[&lan, options].concat());
        let line = gateway.stderr.wait_for("listening on");
        Self::ready(gateway, socket, line.split_whitespace().last().unwrap())
    }

    pub(crate) fn ready(mut gateway: Process, socket: UdpSocket, address: &str) -> Self {
        assert_eq!(gateway.stderr.wait_for("ready"), "ready\n");
        socket.set_read_timeout(Some(TIMEOUT)).unwrap();
        Self { gateway, socket, address: address.to_owned() }
    }

    pub(crate) fn send(&self, datagram: &[u8]) {
        self.socket.send_to(datagram, &self.address).unwrap();
    }

    #[track_caller]
    pub(crate) fn next(&self) -> Vec<u8> {
        let mut datagram = vec![0; 1 << 16];
        let len = self.socket.recv(&mut datagram).expect("a datagram");
        datagram[..len].to_vec()
    }

    /// Asserts that the next datagrams are exactly `wanted`, in any order.
    #[track_caller]
    pub(crate) fn expect(&self, wanted: &[impl AsRef<[u8]>]) {
        let mut wanted: Vec<_> = wanted.iter().map(AsRef::as_ref).collect();
        while !wanted.is_empty() {
            let received = self.next();
            let index = wanted.iter().position(|it| *it == received);
            wanted.swap_remove(index.unwrap_or_else(|| panic!("unexpected: {received:?}")));
        }
    }

    /// Stops the gateway, asserts that no datagram is left unread, and returns the gateway's
    /// counters.
    #[track_caller]
    pub(crate) fn finish(&mut self) -> Value {
        let counts = self.gateway.end_with(Signal::INT).json();
        self.socket.set_nonblocking(true).unwrap();
        assert!(self.socket.recv(&mut [0]).is_err(), "one more datagram came: {counts}");
        counts
    }
}

/// Returns once the gateway of `site` has forwarded everything sent to it so far. It sends a
/// Comment PDU, and discards the datagrams that `observer` receives until that PDU arrives.
pub(crate) fn wait_until_forwarded(site: &Site, observer: &Site) {
    site.send(&pdu(COMMENT, 0, 32));
    while observer.next() != pdu(COMMENT, 0, 32) {}
}

pub(crate) fn start(federation: &Federation, router: &str, options: &[&str]) -> Process {
    process::start(&[&["gateway", "dis", &federation.url(router), "--json"], options].concat())
}
