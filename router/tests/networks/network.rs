//! Two hosts, joined by an emulated link that can delay and lose packets.

use std::net::UdpSocket;
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::host::{Daemon, Host};

// These address ranges are reserved for documentation, and the hosts have no route to any other.
pub(crate) const EAST: &str = "192.0.2.1";
pub(crate) const WEST: &str = "192.0.2.2";
pub(crate) const EAST_V6: &str = "2001:db8::1";
pub(crate) const WEST_V6: &str = "2001:db8::2";

/// The limit on every wait. Only a failing test reaches it.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(60);

/// The delay, loss and MTU of the emulated link, in each direction.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LinkConditions {
    pub(crate) delay: Duration,
    pub(crate) loss_percent: u32,
    pub(crate) mtu: usize,
}

impl LinkConditions {
    pub(crate) const CLEAN: Self = Self { delay: Duration::ZERO, loss_percent: 0, mtu: 1500 };
    pub(crate) const LOSSY: Self =
        Self { delay: Duration::from_millis(50), loss_percent: 2, ..Self::CLEAN };
}

/// Two hosts, each attached to the emulated link by an interface called `wire`. That interface is a
/// tap with no offloads, so the kernel splits a large send into packets before the link, and each
/// packet is lost independently.
pub(crate) struct Network {
    _daemons: [Daemon; 2],
    _sockets: TempDir,
    pub(crate) east: Host,
    pub(crate) west: Host,
}

impl Network {
    pub(crate) fn new(conditions: LinkConditions) -> Self {
        let (east, west) = (Host::new(), Host::new());
        add_interface(&east, conditions, EAST, EAST_V6);
        add_interface(&west, conditions, WEST, WEST_V6);

        // Not every kernel has netem, so the delay is made in user space.
        let sockets = TempDir::new().unwrap();
        let hub = sockets.path().join("hub");
        let mut switch = Command::new("vde_switch");
        switch.args(["--hub", "--tap", "wire", "--sock"]).arg(&hub).stderr(Stdio::null());
        let switch = east.run(|| Daemon::start(&mut switch));
        // The socket's file appears before the hub listens, and `wirefilter` exits when refused.
        wait_until("the hub listens", || UnixStream::connect(hub.join("ctl")).is_ok());
        let mut delay = Command::new("wirefilter");
        delay.arg("-v").arg(format!("{}:tap://wire", hub.display())).stderr(Stdio::null());
        delay.arg("-d").arg(conditions.delay.as_millis().to_string());
        let delay = west.run(|| Daemon::start(&mut delay));

        let network = Self { _daemons: [switch, delay], _sockets: sockets, east, west };
        let [from, to] = network.sockets();
        to.set_nonblocking(true).unwrap();
        wait_until("a packet crosses", || from.send(&[0]).is_ok() && to.recv(&mut [0]).is_ok());
        network
    }

    /// Returns plain UDP sockets on east and west, each connected to the other.
    pub(crate) fn sockets(&self) -> [UdpSocket; 2] {
        let east = self.east.run(|| UdpSocket::bind((EAST, 0))).unwrap();
        let west = self.west.run(|| UdpSocket::bind((WEST, 0))).unwrap();
        east.connect(west.local_addr().unwrap()).unwrap();
        west.connect(east.local_addr().unwrap()).unwrap();
        [east, west]
    }
}

fn add_interface(host: &Host, conditions: LinkConditions, v4: &str, v6: &str) {
    const MIN_V6_MTU: usize = 1280;
    let LinkConditions { mtu, loss_percent, .. } = conditions;
    // Enlarge the queues. At their default sizes they would overflow, and drop most of a burst.
    host.shell(&format!(
        "echo 10000 > /proc/sys/net/unix/max_dgram_qlen
         ip tuntap add wire mode tap
         ip link set wire mtu {mtu} txqueuelen 10000 up
         ip address add {v4}/24 dev wire"
    ));
    if mtu >= MIN_V6_MTU {
        host.shell(&format!("ip address add {v6}/64 dev wire nodad"));
    }
    if loss_percent > 0 {
        // Drop packets on input. A drop on output would be reported to the sender as an error.
        let rule = format!("iifname wire numgen random mod 100 < {loss_percent} drop");
        host.filter("filter hook input", &rule);
    }
}

pub(crate) fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + TIMEOUT;
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
