//! Measures each pipe between two routers, over a 100 ms round trip that loses 2% each way.
//!
//! Run `cargo bench -p fedmesh-router --bench lossy_link -- [ROUNDS]` as root. "A lossy link" in
//! `docs/reference/performance.md` describes the method and the results.

#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../tests/networks/federation.rs"]
mod federation;
#[path = "../tests/networks/host.rs"]
mod host;
#[path = "../tests/networks/network.rs"]
mod network;

use std::thread;
use std::time::{Duration, Instant};

use federation::{Federation, Site, TRACKS};
use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Delivery, Event, Message, Priority, Topic};
use network::{EAST, LinkConditions, Network, TIMEOUT};

/// Each pipe, with the kernel's congestion control for it if it uses TCP.
const CASES: [(&str, Option<&str>); 5] = [
    ("tcp", Some("bbr")),
    ("tcp", Some("cubic")),
    ("tls", Some("bbr")),
    ("udp", Some("bbr")),
    ("quic", None),
];
const COLUMNS: &str = "| Pipe | Reliable MB/s | Reliable round trip p50, ms | p99 \
    | Best effort one way p50, ms | p99 | Lost, % |\n|---|---|---|---|---|---|---|";

const SAMPLES: u32 = 1000;
const SAMPLE_INTERVAL: Duration = Duration::from_millis(5);
const SAMPLE_BYTES: usize = 100;
/// When nothing has arrived for this long, the missing best-effort samples are counted as lost.
const LOSS_TIMEOUT: Duration = Duration::from_millis(1500);
const FLOOD_MESSAGE_BYTES: usize = 1000;
const WARM_UP: Duration = Duration::from_secs(2);
const FLOOD_DURATION: Duration = Duration::from_secs(4);

fn main() {
    let rounds = std::env::args().find_map(|word| word.parse().ok()).unwrap_or(3).max(1);
    let rounds: Vec<_> = (0..rounds).map(|_| round()).collect();
    println!("{COLUMNS}");
    for (case, (pipe, control)) in CASES.into_iter().enumerate() {
        print!("| {pipe}{} |", control.map(|name| format!(", {name}")).unwrap_or_default());
        for (column, decimals) in [2, 0, 0, 0, 0, 1].into_iter().enumerate() {
            let mut figures: Vec<_> = rounds.iter().map(|round| round[case][column]).collect();
            print!(" {:.decimals$} |", percentile(&mut figures, 50));
        }
        println!();
    }
}

/// Measures every case once. Returns each case's figures in the order of [`COLUMNS`].
fn round() -> [[f64; 6]; CASES.len()] {
    // The latency measurements use little CPU, so they run in parallel. Each throughput measurement
    // runs alone.
    let latencies = thread::scope(|scope| {
        let running =
            CASES.map(|case| scope.spawn(move || measure_on_new_network(case, latencies)));
        running.map(|thread| thread.join().unwrap())
    });
    std::array::from_fn(|case| {
        // Throughput is the first figure. The latency results overwrite the other five.
        let mut figures = [measure_on_new_network(CASES[case], megabytes_per_second); 6];
        figures[1..].copy_from_slice(&latencies[case]);
        figures
    })
}

/// Builds a lossy network for one case, and runs `measure` from west to east.
fn measure_on_new_network<T>(
    (pipe, control): (&str, Option<&str>),
    measure: fn(&Site, &Site) -> T,
) -> T {
    let (network, federation) = (Network::new(LinkConditions::LOSSY), Federation::new(pipe, EAST));
    if let Some(control) = control {
        for host in [&network.east, &network.west] {
            host.shell(&format!("ip route replace 192.0.2.0/24 dev wire congctl {control}"));
        }
    }
    let [east, west] = federation.start_both(&network);
    measure(&west, &east)
}

fn megabytes_per_second(from: &Site, to: &Site) -> f64 {
    let (sender, mut subscriber) = (from.join("sender"), to.subscriber(TRACKS));
    let start = Instant::now() + WARM_UP;
    let (end, mut bytes) = (start + FLOOD_DURATION, 0);
    thread::scope(|scope| {
        scope.spawn(|| {
            while Instant::now() < end {
                // Use `try_send`, because a blocking send could return long after the flood has
                // ended.
                if sender.try_send(TRACKS.cell(0), &[0; FLOOD_MESSAGE_BYTES]).is_err() {
                    thread::sleep(Duration::from_millis(1));
                }
            }
        });
        while let Some(left) = end.checked_duration_since(Instant::now()) {
            let message = next_message(&mut subscriber, left).filter(|_| Instant::now() >= start);
            bytes += message.map_or(0, |message| message.payload().len());
        }
    });
    // Drop the sender on another thread, because closing waits until its backlog has been sent.
    thread::spawn(move || drop(sender));
    bytes as f64 / 1e6 / FLOOD_DURATION.as_secs_f64()
}

fn latencies(from: &Site, to: &Site) -> [f64; 5] {
    let echoes = Topic::new("echoes");
    let sender = from.join("sender");
    let (mut far, mut near) = (to.subscriber(TRACKS), from.subscriber(echoes));
    let mut round_trips = thread::scope(|scope| {
        scope.spawn(|| {
            for _ in 0..SAMPLES {
                let message = next_message(&mut far, TIMEOUT).expect("a reliable message");
                far.send(echoes.cell(0), message.payload()).unwrap();
            }
        });
        sample(&sender, Delivery::Reliable, &mut near, TIMEOUT)
    });
    let mut one_way =
        sample(&sender, Delivery::BestEffort(Priority::Normal), &mut far, LOSS_TIMEOUT);
    [
        percentile(&mut round_trips, 50),
        percentile(&mut round_trips, 99),
        percentile(&mut one_way, 50),
        percentile(&mut one_way, 99),
        100.0 * (1.0 - one_way.len() as f64 / f64::from(SAMPLES)),
    ]
}

/// Sends messages on a fixed schedule, and returns the latency in milliseconds of each that
/// arrives. Latency is measured from the scheduled time, so it includes any time for which the
/// sender was blocked.
fn sample(
    sender: &Connection,
    delivery: Delivery,
    receiver: &mut Connection,
    timeout: Duration,
) -> Vec<f64> {
    let start = Instant::now();
    let scheduled_time = |number: u32| start + SAMPLE_INTERVAL * number;
    thread::scope(|scope| {
        scope.spawn(|| {
            for number in 0..SAMPLES {
                thread::sleep(scheduled_time(number).saturating_duration_since(Instant::now()));
                let mut payload = number.to_le_bytes().to_vec();
                payload.resize(SAMPLE_BYTES, 0);
                sender.send_as(delivery, TRACKS.cell(0), &payload).unwrap();
            }
        });
        let arrivals =
            std::iter::from_fn(|| next_message(receiver, timeout)).take(SAMPLES as usize);
        let numbers =
            arrivals.map(|message| u32::from_le_bytes(*message.payload().first_chunk().unwrap()));
        numbers.map(|number| scheduled_time(number).elapsed().as_secs_f64() * 1e3).collect()
    })
}

fn next_message(subscriber: &mut Connection, timeout: Duration) -> Option<Message> {
    loop {
        if let Event::Message(message) = subscriber.recv_timeout(timeout).unwrap()? {
            return Some(message);
        }
    }
}

fn percentile(figures: &mut [f64], percent: usize) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[(figures.len() * percent).div_ceil(100) - 1]
}
