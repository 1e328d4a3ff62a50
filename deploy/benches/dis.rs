//! Benchmark of the DIS gateway. 100,000 entities each send their state once a second, one datagram
//! each, through two gateways and a mesh of two routers. Every PDU must arrive exactly once.

use std::net::UdpSocket;
use std::process::ExitCode;
use std::thread;
use std::time::{Duration, Instant};

#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../tests/dis/pdus.rs"]
mod pdus;
#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../tests/rig/mod.rs"]
mod rig;
#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../tests/dis/site.rs"]
mod site;

use quinn_udp::{Transmit, UdpSocketState};
use site::Site;

const PER_SECOND: usize = 100_000;
const SECONDS: usize = 10;
const BATCH_SIZE: usize = 50;
const TOTAL: usize = PER_SECOND * SECONDS;

fn main() -> ExitCode {
    let (federation, _routers) = site::mesh();
    let [mut east, mut west] = ["east", "west"].map(|it| Site::at(&federation, it, &[]));
    east.socket.connect(&east.address).unwrap();
    socket2::SockRef::from(&west.socket).set_recv_buffer_size(16 << 20).unwrap();
    west.socket.set_read_timeout(Some(Duration::from_secs(3))).unwrap();
    let position =
        |entity: u32| (40.0 + f64::from(entity % 316) / 30.0, f64::from(entity / 316) / 20.0);
    let states: Vec<_> = (0..PER_SECOND as u32).map(|id| pdus::state(id, position(id))).collect();

    let start = Instant::now();
    let (sent_at, mut delays) = thread::scope(|scope| {
        let (east, west) = (&east.socket, &west.socket);
        let receiver = scope.spawn(move || receive(west, start));
        (send(east, states, start), receiver.join().unwrap())
    });
    println!("east: {}\nwest: {}", east.finish(), west.finish());
    delays.retain(Option::is_some);
    delays.sort();
    let (rate, lost) = (TOTAL as f64 / sent_at.as_secs_f64(), TOTAL - delays.len());
    let [median, p99] = [50, 99].map(|it| delays[delays.len() * it / 100].unwrap());
    println!("{rate:.0} a second, {lost} of {TOTAL} lost, delay {median:.1?} (p99 {p99:.1?})");
    if lost == 0 && rate >= 0.99 * PER_SECOND as f64 {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}

fn due(number: usize) -> Duration {
    Duration::from_secs_f64(number as f64 / PER_SECOND as f64)
}

/// Sends the PDUs on schedule, each with its sequence number in the timestamp field. Segmentation
/// offload splits each write into datagrams, because one system call for each would take most of a
/// core. Returns the time from `start` until the last write.
fn send(socket: &UdpSocket, mut states: Vec<Vec<u8>>, start: Instant) -> Duration {
    let (offload, destination) =
        (UdpSocketState::new(socket.into()).unwrap(), socket.peer_addr().unwrap());
    for first in (0..TOTAL).step_by(BATCH_SIZE) {
        thread::sleep(due(first).saturating_sub(start.elapsed()));
        let states = &mut states[first % PER_SECOND..][..BATCH_SIZE];
        for (state, number) in states.iter_mut().zip(first as u32..) {
            state[4..8].copy_from_slice(&number.to_be_bytes());
        }
        let (contents, segment_size) = (&states.concat(), Some(states[0].len()));
        let batch = Transmit { destination, contents, segment_size, ecn: None, src_ip: None };
        offload.try_send(socket.into(), &batch).unwrap();
    }
    start.elapsed()
}

/// Returns, for each PDU, the delay from its batch's scheduled send time to its arrival, or `None`
/// if it was lost.
fn receive(socket: &UdpSocket, start: Instant) -> Vec<Option<Duration>> {
    // An Entity State PDU has 144 bytes. Bytes 4..8 are its timestamp, in which `send` puts the
    // sequence number.
    let (mut delays, mut datagram) = (vec![None; TOTAL], [0; 144]);
    while socket.recv(&mut datagram).is_ok() {
        let number = u32::from_be_bytes(datagram[4..8].try_into().unwrap()) as usize;
        let delay = start.elapsed().saturating_sub(due(number - number % BATCH_SIZE));
        assert!(delays[number].replace(delay).is_none(), "{number} came twice");
    }
    delays
}
