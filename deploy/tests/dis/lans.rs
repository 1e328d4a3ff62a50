//! Broadcast and multicast LANs, on which a gateway receives its own datagrams.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};

use socket2::{Domain, Socket, Type};

use super::pdus::{COMMENT, pdu};
use super::site::{Site, mesh, start};
use crate::rig::federation::Federation;

const BROADCAST: Ipv4Addr = Ipv4Addr::new(127, 255, 255, 255);
const GROUP: Ipv4Addr = Ipv4Addr::new(239, 255, 77, 1);

/// Starts a site whose simulator socket shares one port with its gateway. The port is one of those
/// reserved for the federation.
fn shared_lan(federation: &Federation, ip: Ipv4Addr) -> Site {
    lan_with(federation, ip, None)
}

/// Like `shared_lan`, with the gateway listening on `listen` if that is given.
fn lan_with(federation: &Federation, ip: Ipv4Addr, listen: Option<&str>) -> Site {
    let address = SocketAddr::from((ip, federation.ports.first + 9));
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None).unwrap();
    socket.set_reuse_address(true).unwrap();
    socket.set_broadcast(true).unwrap();
    socket.set_multicast_if_v4(&Ipv4Addr::LOCALHOST).unwrap();
    socket.bind(&address.into()).unwrap();
    if ip.is_multicast() {
        socket.join_multicast_v4(&ip, &Ipv4Addr::LOCALHOST).unwrap();
    }
    let address = address.to_string();
    let lan =
        ["--listen", listen.unwrap_or(&address), "--send", &address, "--interface", "127.0.0.1"];
    Site::ready(start(federation, "west", &lan), socket.into(), &address)
}

#[test]
fn nothing_is_echoed_from_a_lan_with_one_broadcast_or_multicast_port() {
    for ip in [BROADCAST, GROUP] {
        let (federation, _routers) = mesh();
        let (mut east, mut west) =
            (Site::at(&federation, "east", &[]), shared_lan(&federation, ip));
        let [there, back] = [1, 2].map(|entity| pdu(COMMENT, entity, 32));
        east.send(&there);
        west.expect(&[&there]);
        west.send(&back);
        // If the gateway had forwarded its own datagram, that echo would arrive before this PDU.
        east.expect(&[&back]);
        west.expect(&[&back]);
        assert_eq!(west.finish()["echoes"], 1);
        east.finish();
    }
}

#[test]
fn a_gateway_on_the_hosts_own_address_hears_the_broadcasts_or_the_group_that_it_sends_to() {
    for ip in [BROADCAST, GROUP] {
        let (federation, _routers) = mesh();
        let own = format!("127.0.0.1:{}", federation.ports.first + 9);
        let (mut east, mut west) =
            (Site::at(&federation, "east", &[]), lan_with(&federation, ip, Some(&own)));
        let [there, shared, unicast] = [1, 2, 3].map(|entity| pdu(COMMENT, entity, 32));
        east.send(&there);
        west.expect(&[&there]);
        west.send(&shared);
        west.expect(&[&shared]);
        east.socket.send_to(&unicast, &own).unwrap();
        east.expect(&[shared, unicast]);
        assert_eq!(west.finish()["from_lan"], 2);
        east.finish();
    }
}

#[test]
fn a_burst_reaches_a_broadcast_or_multicast_lan_as_separate_datagrams() {
    for ip in [BROADCAST, GROUP] {
        let (federation, _routers) = mesh();
        let (east, west) = (Site::at(&federation, "east", &[]), shared_lan(&federation, ip));
        let burst: Vec<_> =
            (0..100).map(|id| pdu(COMMENT, id, 32 + id as usize / 70 * 8)).collect();
        east.send(&burst.concat());
        assert!(burst.iter().all(|sent| west.next() == *sent));
    }
}

#[test]
fn two_gateways_on_one_lan_ignore_each_other_and_say_so() {
    let (federation, _routers) = mesh();
    let mut east = Site::at(&federation, "east", &[]);
    let mut twins = [(); 2].map(|()| shared_lan(&federation, BROADCAST));
    east.send(&pdu(COMMENT, 1, 32));
    for twin in &mut twins {
        twin.gateway.stderr.wait_for("another gateway is on this LAN");
    }
    assert_eq!(east.finish()["to_lan"], 0);
}

#[test]
fn a_unicast_port_that_is_taken_is_named() {
    let (federation, _routers) = mesh();
    let occupant = UdpSocket::bind("127.0.0.1:0").unwrap();
    let taken = occupant.local_addr().unwrap().to_string();
    let mut gateway = start(&federation, "east", &["--listen", &taken, "--send", "127.0.0.1:9"]);
    gateway.finish().assert_failure(1, &[&format!("cannot listen on {taken}"), "in use"]);
}

#[test]
fn datagrams_that_the_system_drops_are_counted() {
    let (federation, _routers) = mesh();
    let mut site = Site::at(&federation, "east", &[]);
    site.gateway.freeze();
    (0..1000).for_each(|entity| site.send(&pdu(COMMENT, entity, 60_000)));
    crate::rig::process::signal(site.gateway.id(), rustix::process::Signal::CONT);
    site.gateway.stderr.wait_for("faster than they were read");
    assert!(site.finish()["overruns"].as_u64() > Some(400));
}
