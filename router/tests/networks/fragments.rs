//! Best-effort messages that are larger than a packet.

use crate::federation::{Federation, on_each};
use crate::network::{EAST, EAST_V6, Network, WEST, WEST_V6, Wire};
use crate::traffic::send_best_effort;

/// How many IP fragments the kernel has made on the two hosts.
fn fragments_made(network: &Network) -> u64 {
    let counters = [&network.east, &network.west]
        .map(|host| host.shell("nstat --ignore --noupdate --zeros IpFragCreates Ip6FragCreates"));
    let counts = counters.iter().flat_map(|text| text.lines().filter(|l| l.starts_with("Ip")));
    counts.map(|line| line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap()).sum()
}

fn large_messages_make_no_fragments(pipe: &str, mtu: usize, [east_at, west_at]: [&str; 2]) {
    let network = Network::new(Wire { mtu, ..Wire::CLEAN });
    let federation = Federation::new(pipe, east_at);
    let east = federation.start_east(&network.east, east_at);
    let west = federation.start_west(&network.west, west_at);
    let sizes = [mtu - 100, mtu, mtu + 1, 9_000, 70_000];
    for (from, to) in [(&east, &west), (&west, &east)] {
        let fate = send_best_effort(from, to, &sizes);
        assert_eq!(fate.delivered, sizes.len() as u64, "at MTU {mtu} on {east_at}: {fate:?}");
    }
    assert_eq!(fragments_made(&network), 0, "at MTU {mtu} on {east_at}");
}

#[test]
#[ignore = "needs root and network tools"]
fn the_kernel_counts_the_fragments_of_a_plain_datagram() {
    let network = Network::new(Wire::CLEAN);
    network.sockets()[0].send(&[0; 2_000]).unwrap();
    assert_eq!(fragments_made(&network), 2);
}

#[test]
#[ignore = "needs root and network tools"]
fn a_message_over_the_mtu_arrives_whole_without_ip_fragments() {
    on_each(&["udp", "quic"], |pipe| {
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
