//! Tests on a link that has a round trip of 100 ms, and loses 2% of the packets each way.

use std::net::UdpSocket;
use std::time::{Duration, Instant};

use crate::federation::{Federation, PIPES, for_each_pipe};
use crate::network::{EAST, LinkConditions, Network, TIMEOUT};
use crate::traffic::{send_best_effort, send_reliably};

#[test]
#[ignore = "needs root and network tools"]
fn the_wire_delays_every_packet_and_loses_one_in_fifty_each_way() {
    const PACKETS: usize = 5000;
    let network = Network::new(LinkConditions::LOSSY);
    let [east, west] = network.sockets();
    for (from, to) in [(&east, &west), (&west, &east)] {
        let delays = delays(from, to, PACKETS);
        // Allow 1 ms, because `wirefilter` measures its delay in whole milliseconds.
        let min_delay = *delays.iter().min().unwrap();
        assert!(
            min_delay + Duration::from_millis(1) >= LinkConditions::LOSSY.delay,
            "one took {min_delay:?}"
        );
        // The expected loss is 100 packets. The range allows five standard deviations.
        let lost = PACKETS - delays.len();
        assert!((50..=150).contains(&lost), "{lost} of {PACKETS} were lost");
    }
}

/// Sends `count` packets, and returns the one-way delay of each packet that arrived.
fn delays(from: &UdpSocket, to: &UdpSocket, count: usize) -> Vec<Duration> {
    /// Packets in one burst. They all fit in the receiver's socket buffer, even if it is not read
    /// during the burst.
    const BURST: usize = 125;
    /// Copies of the packet that marks the end of a burst. There are enough that at least one
    /// arrives.
    const END_MARKS: usize = 8;
    to.set_read_timeout(Some(TIMEOUT)).unwrap();
    let mut delays = Vec::new();
    for burst in 0..(count / BURST) as u8 {
        let (sent, mut packet) = (Instant::now(), [0; 2]);
        for (copies, is_end) in [(BURST, false), (END_MARKS, true)] {
            (0..copies).for_each(|_| _ = from.send(&[burst, is_end.into()]).unwrap());
        }
        while to.recv(&mut packet).map(|_| packet != [burst, true.into()]).unwrap() {
            delays.extend((packet == [burst, false.into()]).then(|| sent.elapsed()));
        }
    }
    delays
}

#[test]
#[ignore = "needs root and network tools"]
fn reliable_messages_arrive_whole_and_in_order() {
    // The two largest sizes are split into pieces.
    let sizes = [8, 100, 1_200, 1_500, 9_000, 17_000, 70_000].repeat(8);
    for_each_pipe(&PIPES, |pipe| {
        let (network, federation) =
            (Network::new(LinkConditions::LOSSY), Federation::new(pipe, EAST));
        let [east, west] = federation.start_both(&network);
        send_reliably(&east, &west, &sizes);
        send_reliably(&west, &east, &sizes);
    });
}

#[test]
#[ignore = "needs root and network tools"]
fn each_best_effort_message_arrives_whole_or_is_counted() {
    let sizes = [8, 100, 100, 100, 500, 1_000, 3_000, 20_000].repeat(100);
    for_each_pipe(&["udp", "quic"], |pipe| {
        let network = Network::new(LinkConditions::LOSSY);
        for is_eastward in [true, false] {
            let federation = Federation::new(pipe, EAST);
            let [east, west] = &federation.start_both(&network);
            let (from, to) = if is_eastward { (west, east) } else { (east, west) };
            let counts = send_best_effort(from, to, &sizes);
            assert!(counts.delivered > 0 && counts.lost > 0, "{counts:?}");
        }
    });
}

#[test]
#[ignore = "needs root and network tools"]
fn a_loss_is_counted_though_no_message_follows_it() {
    for_each_pipe(&["udp", "quic"], |pipe| {
        let (network, federation) =
            (Network::new(LinkConditions::CLEAN), Federation::new(pipe, EAST));
        let [east, west] = federation.start_both(&network);
        // Drop only the message, by its length. Heartbeats are shorter, and still pass.
        network.east.filter("filter hook input", "iifname wire udp length 600-1000 drop");
        assert_eq!(send_best_effort(&west, &east, &[700]).lost, 1);
    });
}
