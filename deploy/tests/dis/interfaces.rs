//! A gateway on a host that is on two LANs, or whose address changes. Each host is a network
//! namespace.

use std::net::{Ipv4Addr, UdpSocket};

use super::pdus::{COMMENT, pdu};
use super::site::{Site, start};
use crate::host::Host;
use crate::rig::federation::{Federation, ONE_ROUTER};
use crate::rig::process::Process;

const GROUP: Ipv4Addr = Ipv4Addr::new(239, 255, 77, 2);

/// A host with a router and a site of its own, on the LANs 10.1.0.0/24 and 10.2.0.0/24. It is .1 on
/// each, and each LAN has one other host, which is .2.
struct TwoLans {
    host: Host,
    lans: [Host; 2],
    federation: Federation,
    remote: Site,
    _routers: Vec<Process>,
}

impl TwoLans {
    fn new() -> Self {
        let (host, lans) = (Host::new(), [Host::new(), Host::new()]);
        for (lan, number) in lans.iter().zip(1..) {
            host.shell(&format!(
                "ip link add lan{number} up type veth peer name lan netns {}
                 ip address add 10.{number}.0.1/24 dev lan{number}",
                lan.pid()
            ));
            lan.shell(&format!(
                "ip address add 10.{number}.0.2/24 dev lan; ip link set lan up
                 ip route add default dev lan"
            ));
        }
        let federation = host.run(|| Federation::with(ONE_ROUTER));
        let _routers = host.run(|| federation.start_routers());
        let remote = host.run(|| Site::at(&federation, "east", &[]));
        Self { host, lans, federation, remote, _routers }
    }

    /// Starts a gateway on the host, and a simulator on a LAN that sends to port 3000 of `to`.
    fn site(&self, lan: usize, to: &str, options: &[&str]) -> Site {
        let socket = self.lans[lan].run(|| UdpSocket::bind("0.0.0.0:3000")).unwrap();
        socket.set_broadcast(true).unwrap();
        socket.set_multicast_loop_v4(false).unwrap();
        socket.join_multicast_v4(&GROUP, &Ipv4Addr::UNSPECIFIED).unwrap();
        let to = format!("{to}:3000");
        let options = [&["--send", &to], options].concat();
        let federation = &self.federation;
        Site::ready(self.host.run(|| start(federation, "east", &options)), socket, &to)
    }
}

/// Reads datagrams until `wanted` arrives. A simulator also hears its own broadcasts.
fn await_datagram(site: &Site, wanted: &[u8]) {
    while site.next() != wanted {}
}

#[test]
#[ignore = "needs root and iproute2"]
fn a_gateway_for_each_lan_forwards_only_what_arrives_on_its_interface() {
    let group = GROUP.to_string();
    for (listen, to) in [
        ("0.0.0.0", ["10.1.0.255", "10.2.0.255"]),
        ("0.0.0.0", ["255.255.255.255"; 2]),
        ("0.0.0.0", [&group; 2]),
        (&group, [&group; 2]),
    ] {
        let (mut network, listen) = (TwoLans::new(), format!("{listen}:3000"));
        let mut sites = [(0, "10.1.0.1"), (1, "10.2.0.1")].map(|(lan, interface)| {
            network.site(lan, to[lan], &["--listen", &listen, "--interface", interface])
        });
        for (from, other) in [(0, 1), (1, 0)] {
            let comment = pdu(COMMENT, from as u32, 32);
            sites[from].send(&comment);
            network.remote.expect(&[&comment]);
            await_datagram(&sites[other], &comment);
        }
        for site in &mut sites {
            let counts = site.gateway.end_with(rustix::process::Signal::INT).json();
            assert_eq!([&counts["from_lan"], &counts["to_lan"]], [1, 1], "{listen} {to:?}");
        }
        network.remote.finish();
    }
}

#[test]
#[ignore = "needs root and iproute2"]
fn a_gateway_on_its_own_address_hears_the_broadcasts_of_that_lan_alone() {
    let mut network = TwoLans::new();
    let site = network.site(0, "10.1.0.255", &["--listen", "10.1.0.1:3000"]);
    let stranger = network.lans[1].run(|| UdpSocket::bind("0.0.0.0:0")).unwrap();
    stranger.set_broadcast(true).unwrap();
    stranger.send_to(&pdu(COMMENT, 9, 32), "255.255.255.255:3000").unwrap();
    for (number, to) in (0..).zip(["10.1.0.255:3000", "255.255.255.255:3000", "10.1.0.1:3000"]) {
        site.socket.send_to(&pdu(COMMENT, number, 32), to).unwrap();
        network.remote.expect(&[pdu(COMMENT, number, 32)]);
    }
    network.remote.finish();
}

#[test]
#[ignore = "needs root and iproute2"]
fn pdus_pass_both_ways_with_no_echo_after_the_host_gets_a_new_address() {
    let group = GROUP.to_string();
    for (to, options) in [
        ("10.1.0.255", &["--listen", "0.0.0.0:3000"][..]),
        ("10.1.0.255", &["--listen", "10.1.0.1:3000"]),
        (&group, &["--listen", "0.0.0.0:3000", "--interface", "10.1.0.1"]),
    ] {
        let mut network = TwoLans::new();
        let site = network.site(0, to, options);
        network.host.shell("ip address flush dev lan1; ip address add 10.1.0.7/24 dev lan1");
        let [there, back, direct] = [1, 2, 3].map(|number| pdu(COMMENT, number, 32));
        network.remote.send(&there);
        await_datagram(&site, &there);
        site.send(&back);
        network.remote.expect(&[back]);
        site.socket.send_to(&direct, "10.1.0.7:3000").unwrap();
        network.remote.expect(&[direct]);
        network.remote.finish();
    }
}
