//! Reaching a peer through NAT, over IPv4 or IPv6 alone, and by a name whose address changes.

use std::io::ErrorKind;
use std::net::{TcpStream, ToSocketAddrs, UdpSocket};

use crate::federation::{Federation, PIPES, WEST_PORT, for_each_pipe};
use crate::host::Host;
use crate::network::{EAST, EAST_V6, LinkConditions, Network, WEST, WEST_V6, wait_until};
use crate::traffic::exchange;

const INSIDE: &str = "198.51.100.2";

/// Creates a host at [`INSIDE`] behind `gateway`, which rewrites the source of the host's packets
/// to its own address and a random port.
fn behind_nat(gateway: &Host) -> Host {
    const GATEWAY: &str = "198.51.100.1";
    let inside = Host::new();
    gateway.shell(&format!(
        "ip link add lan up type veth peer name lan netns {}
         ip address add {GATEWAY}/24 dev lan
         echo 1 > /proc/sys/net/ipv4/ip_forward",
        inside.pid()
    ));
    gateway.filter("nat hook postrouting", "oifname wire masquerade fully-random");
    inside.shell(&format!(
        "ip link set lan up
         ip address add {INSIDE}/24 dev lan
         ip route add {EAST} via {GATEWAY}"
    ));
    inside
}

#[test]
#[ignore = "needs root and network tools"]
fn a_router_behind_nat_dials_out_and_traffic_passes_both_ways() {
    for_each_pipe(&PIPES, |pipe| {
        let (network, federation) =
            (Network::new(LinkConditions::CLEAN), Federation::new(pipe, EAST));
        let inside = behind_nat(&network.west);
        let east = federation.start_east(&network.east, EAST);
        let west = federation.start_west(&inside, INSIDE);
        let dial_in = |to| network.east.run(|| TcpStream::connect((to, WEST_PORT))).unwrap_err();
        assert_eq!(dial_in(INSIDE).kind(), ErrorKind::NetworkUnreachable);
        assert_eq!(dial_in(WEST).kind(), ErrorKind::ConnectionRefused);
        exchange(&east, &west);
    });
}

/// Checks that two routers link when their hosts have only one version of IP. `disable_script`
/// turns the other version off, and `disabled_loopback` is that version's loopback address, which
/// must then be unusable. Host names still resolve to both kinds of address.
fn check_single_ip_version(disable_script: &str, disabled_loopback: &str, west_address: &str) {
    for_each_pipe(&PIPES, |pipe| {
        let network = Network::new(LinkConditions::CLEAN);
        for host in [&network.east, &network.west] {
            host.shell(disable_script);
            host.set_names(&format!("{EAST_V6} east.test\n{EAST} east.test"));
            assert!(
                host.run(|| UdpSocket::bind((disabled_loopback, 0))?
                    .connect((disabled_loopback, WEST_PORT)))
                    .is_err()
            );
        }
        let federation = Federation::new(pipe, "east.test");
        let east = federation.start_east(&network.east, "east.test");
        for bind in [west_address, "localhost"] {
            exchange(&east, &federation.start_west(&network.west, bind));
        }
    });
}

#[test]
#[ignore = "needs root and network tools"]
fn hosts_with_no_ipv6_link() {
    check_single_ip_version("echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6", "::1", WEST);
}

#[test]
#[ignore = "needs root and network tools"]
fn hosts_with_only_ipv6_link() {
    let disable_script = "ip -4 address flush dev wire; ip -4 address flush dev lo";
    check_single_ip_version(disable_script, "127.0.0.1", WEST_V6);
}

#[test]
#[ignore = "needs root and network tools"]
fn localhost_reaches_a_router_on_either_of_its_addresses() {
    for_each_pipe(&PIPES, |pipe| {
        let (host, federation) = (Host::new(), Federation::new(pipe, "localhost"));
        assert_eq!(host.run(|| ("localhost", 0).to_socket_addrs()).unwrap().count(), 2);
        for bind in ["127.0.0.1", "::1", "localhost"] {
            let east = federation.start_east(&host, bind);
            exchange(&east, &federation.start_west(&host, "localhost"));
        }
    });
}

#[test]
#[ignore = "needs root and network tools"]
fn a_name_is_looked_up_again_on_every_dial() {
    const MOVED: &str = "192.0.2.3";
    for_each_pipe(&PIPES, |pipe| {
        let (network, federation) =
            (Network::new(LinkConditions::CLEAN), Federation::new(pipe, "east.test"));
        network.east.shell(&format!("ip address add {MOVED}/24 dev wire"));
        let west = federation.start_west(&network.west, WEST);
        let link = || west.router.status().links.remove(0);
        wait_until("west reports the unknown name", || {
            link().fault.is_some_and(|fault| fault.contains("cannot find the host east.test"))
        });
        for address in [EAST, MOVED] {
            wait_until("the link is down", || !link().ready);
            let east = federation.start_east(&network.east, address);
            network.west.set_names(&format!("{address} east.test"));
            exchange(&east, &west);
        }
    });
}
