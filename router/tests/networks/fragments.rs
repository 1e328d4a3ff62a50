//! Best-effort messages that are larger than a packet.

use crate::federation::{Federation, for_each_pipe};
use crate::network::{EAST, EAST_V6, LinkConditions, Network, WEST, WEST_V6};
use crate::traffic::send_best_effort;

/// Returns the number of IP fragments that the kernel has created on the two hosts.
fn fragments_made(network: &Network) -> u64 {
    let counters = [&network.east, &network.west]
        .map(|host| host.shell("nstat --ignore --noupdate --zeros IpFragCreates Ip6FragCreates"));
    let counts = counters.iter().flat_map(|text| text.lines().filter(|l| l.starts_with("Ip")));
    counts.map(|line| line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap()).sum()
}

fn large_messages_make_no_fragments(
    pipe: &str,
    mtu: usize,
    [east_address, west_address]: [&str; 2],
) {
    let network = Network::new(LinkConditions { mtu, ..LinkConditions::CLEAN });
    let federation = Federation::new(pipe, east_address);
    let east = federation.start_east(&network.east, east_address);
    let west = federation.start_west(&network.west, west_address);
    let sizes = [mtu - 100, mtu, mtu + 1, 9_000, 70_000];
    for (from, to) in [(&east, &west), (&west, &east)] {
        let counts = send_best_effort(from, to, &sizes);
        assert_eq!(
            counts.delivered,
            sizes.len() as u64,
            "at MTU {mtu} on {east_address}: {counts:?}"
        );
    }
    assert_eq!(fragments_made(&network), 0, "at MTU {mtu} on {east_address}");
}

#[test]
#[ignore = "needs root and network tools"]
fn the_kernel_counts_the_fragments_of_a_plain_datagram() {
    let network = Network::new(LinkConditions::CLEAN);
    network.sockets()[0].send(&[0; 2_000]).unwrap();
    assert_eq!(fragments_made(&network), 2);
}

#[test]
#[ignore = "needs root and network tools"]
fn a_message_over_the_mtu_arrives_whole_without_ip_fragments() {
    for_each_pipe(&["udp", "quic"], |pipe| {
        for mtu in [1500, 1280] {
            large_messages_make_no_fragments(pipe, mtu, [EAST, WEST]);
            large_messages_make_no_fragments(pipe, mtu, [EAST_V6, WEST_V6]);
        }
    });
}

#[test]
#[ignore = "needs root and network tools"]
fn udp_fits_an_mtu_that_is_too_small_for_quic() {
    large_messages_make_no_fragments("udp", 1000, [EAST, WEST]);
}
