//! A wire with a round trip of 100 ms, which loses 2% of the packets each way.

use std::net::UdpSocket;
use std::time::{Duration, Instant};

use crate::federation::{Federation, PIPES, on_each};
use crate::network::{EAST, Network, PATIENCE, Wire};
use crate::traffic::{send_best_effort, send_reliably};

#[test]
#[ignore = "needs root and network tools"]
fn the_wire_delays_every_packet_and_loses_one_in_fifty_each_way() {
    const PACKETS: usize = 5000;
    let network = Network::new(Wire::LOSSY);
    let [east, west] = network.sockets();
    for (from, to) in [(&east, &west), (&west, &east)] {
        let delays = delays(from, to, PACKETS);
        // The wire keeps time in whole milliseconds.
        let least = *delays.iter().min().unwrap();
        assert!(least + Duration::from_millis(1) >= Wire::LOSSY.delay, "one took {least:?}");
        // A hundred are expected, and this allows five standard deviations.
        let lost = PACKETS - delays.len();
        assert!((50..=150).contains(&lost), "{lost} of {PACKETS} were lost");
    }
}

/// How long each of `count` packets took, if it arrived.
fn delays(from: &UdpSocket, to: &UdpSocket, count: usize) -> Vec<Duration> {
    /// Few enough for the receiver's buffer, even if it is never read meanwhile.
    const BURST: usize = 125;
    /// So many packets mark the end of a burst that one of them arrives.
    const END_MARKS: usize = 8;
    to.set_read_timeout(Some(PATIENCE)).unwrap();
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
    // The two largest travel in pieces.
    let sizes = [8, 100, 1_200, 1_500, 9_000, 17_000, 70_000].repeat(8);
    on_each(&PIPES, |pipe| {
        let (network, federation) = (Network::new(Wire::LOSSY), Federation::new(pipe, EAST));
        let [east, west] = federation.start_both(&network);
        send_reliably(&east, &west, &sizes);
        send_reliably(&west, &east, &sizes);
    });
}

#[test]
#[ignore = "needs root and network tools"]
fn each_best_effort_message_arrives_whole_or_is_counted() {
    let sizes = [8, 100, 100, 100, 500, 1_000, 3_000, 20_000].repeat(100);
    on_each(&["udp", "quic"], |pipe| {
        let network = Network::new(Wire::LOSSY);
        for is_eastward in [true, false] {
            let federation = Federation::new(pipe, EAST);
            let [east, west] = &federation.start_both(&network);
            let (from, to) = if is_eastward { (west, east) } else { (east, west) };
            let fate = send_best_effort(from, to, &sizes);
            assert!(fate.delivered > 0 && fate.lost > 0, "{fate:?}");
        }
    });
}

#[test]
#[ignore = "needs root and network tools"]
fn a_loss_is_counted_though_no_message_follows_it() {
    on_each(&["udp", "quic"], |pipe| {
        let (network, federation) = (Network::new(Wire::CLEAN), Federation::new(pipe, EAST));
        let [east, west] = federation.start_both(&network);
        // Only the message is so long. What keeps the link alive still passes.
        network.east.filter("filter hook input", "iifname wire udp length 600-1000 drop");
        assert_eq!(send_best_effort(&west, &east, &[700]).lost, 1);
    });
}
