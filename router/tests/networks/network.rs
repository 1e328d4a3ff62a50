//! Two hosts, and a wire between them that can delay and lose packets.

use std::net::UdpSocket;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::host::{Daemon, Host};

// These ranges are reserved for examples, and the hosts have no route to any other.
pub(crate) const EAST: &str = "192.0.2.1";
pub(crate) const WEST: &str = "192.0.2.2";
pub(crate) const EAST_V6: &str = "2001:db8::1";
pub(crate) const WEST_V6: &str = "2001:db8::2";

/// Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// What the wire does to packets, in each direction.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wire {
    pub(crate) delay: Duration,
    pub(crate) loss_percent: u32,
    pub(crate) mtu: usize,
}

impl Wire {
    pub(crate) const CLEAN: Self = Self { delay: Duration::ZERO, loss_percent: 0, mtu: 1500 };
    pub(crate) const LOSSY: Self =
        Self { delay: Duration::from_millis(50), loss_percent: 2, ..Self::CLEAN };
}

/// Each host has the interface `wire`. It is a tap with no offloads, so the kernel cuts a large
/// send into packets before they cross, and each is lost or not on its own.
pub(crate) struct Network {
    _daemons: [Daemon; 2],
    _sockets: TempDir,
    pub(crate) east: Host,
    pub(crate) west: Host,
}

impl Network {
    pub(crate) fn new(wire: Wire) -> Self {
        let (east, west) = (Host::new(), Host::new());
        add_interface(&east, wire, EAST, EAST_V6);
        add_interface(&west, wire, WEST, WEST_V6);

        // Not every kernel has netem, so the delay is made in user space.
        let sockets = TempDir::new().unwrap();
        let hub = sockets.path().join("hub");
        let mut switch = Command::new("vde_switch");
        switch.args(["--hub", "--tap", "wire", "--sock"]).arg(&hub).stderr(Stdio::null());
        let switch = east.run(|| Daemon::start(&mut switch));
        wait_until("the hub listens", || hub.join("ctl").exists());
        let mut delay = Command::new("wirefilter");
        delay.arg("-v").arg(format!("{}:tap://wire", hub.display())).stderr(Stdio::null());
        delay.arg("-d").arg(wire.delay.as_millis().to_string());
        let delay = west.run(|| Daemon::start(&mut delay));

        let network = Self { _daemons: [switch, delay], _sockets: sockets, east, west };
        let [from, to] = network.sockets();
        to.set_nonblocking(true).unwrap();
        wait_until("a packet crosses", || from.send(&[0]).is_ok() && to.recv(&mut [0]).is_ok());
        network
    }

    /// Plain UDP sockets on east and west, each connected to the other.
    pub(crate) fn sockets(&self) -> [UdpSocket; 2] {
        let east = self.east.run(|| UdpSocket::bind((EAST, 0))).unwrap();
        let west = self.west.run(|| UdpSocket::bind((WEST, 0))).unwrap();
        east.connect(west.local_addr().unwrap()).unwrap();
        west.connect(east.local_addr().unwrap()).unwrap();
        [east, west]
    }
}

fn add_interface(host: &Host, wire: Wire, v4: &str, v6: &str) {
    const SMALLEST_V6_MTU: usize = 1280;
    let Wire { mtu, loss_percent, .. } = wire;
    // With the default queues, the wire would lose most of a burst of its own accord.
    host.shell(&format!(
        "echo 10000 > /proc/sys/net/unix/max_dgram_qlen
         ip tuntap add wire mode tap
         ip link set wire mtu {mtu} txqueuelen 10000 up
         ip address add {v4}/24 dev wire"
    ));
    if mtu >= SMALLEST_V6_MTU {
        host.shell(&format!("ip address add {v6}/64 dev wire nodad"));
    }
    if loss_percent > 0 {
        // On the way out, a drop would be reported to the sender.
        let rule = format!("iifname wire numgen random mod 100 < {loss_percent} drop");
        host.filter("filter hook input", &rule);
    }
}

pub(crate) fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
