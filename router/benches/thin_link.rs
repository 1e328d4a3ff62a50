//! Measures a bandwidth-capped link that is offered ten times what it can carry.
//!
//! Run it with `cargo bench -p fedmesh-router --bench thin_link`.

use std::num::NonZeroU64;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use fedmesh_pipes::blocking::{self, Connection};
use fedmesh_pipes::{Delivery, Error, Event, Priority, Topic};
use fedmesh_proto::Flags;
use fedmesh_router::{End, NetworkLink, Plan, Server};

/// 10 Mbit/s.
const CAP_BYTES_PER_SECOND: u64 = 1_250_000;
const PAYLOAD_BYTES: usize = 460;
const FRAME_BYTES: u64 = 500;
const KEYS: u64 = 250;
const PHASE_DURATION: Duration = Duration::from_secs(10);
/// The most that a flood may add to the p99 latency of urgent messages.
const MAX_ADDED_DELAY: Duration = Duration::from_millis(50);
/// The most that resident memory may grow in the second half of the best-effort flood. An unbounded
/// queue would grow by 54 MiB.
const MAX_GROWTH_MIB: f64 = 4.0;
const BULK: Topic = Topic::new("bulk");
const URGENT: Topic = Topic::new("urgent");

fn main() -> ExitCode {
    let pass = Duration::from_secs_f64((KEYS * FRAME_BYTES) as f64 / CAP_BYTES_PER_SECOND as f64);
    println!("A 10 Mbit/s link, offered 100 Mbit/s. One pass over {KEYS} keys takes {pass:?}.\n");
    println!(
        "pipe  urgent lost  p99 idle  in best effort  in reliable  stalest value  memory growth"
    );
    let mut all_pass = true;
    for scheme in ["tcp", "udp", "quic"] {
        let phases @ [idle, flooded, reliable, latest] = &[
            phase(scheme, |_| None),
            phase(scheme, |_| Some(Delivery::BestEffort(Priority::Low))),
            phase(scheme, |_| Some(Delivery::Reliable)),
            phase(scheme, |number| Some(Delivery::Latest(Priority::Normal, number % KEYS))),
        ];
        let lost: usize = phases.iter().map(|phase| phase.urgent_lost).sum();
        let growth_mib = flooded.resident_mib[1] - flooded.resident_mib[0];
        let passes = lost == 0
            && phases.iter().all(|phase| phase.urgent_p99 <= idle.urgent_p99 + MAX_ADDED_DELAY)
            && latest.max_value_age <= 2 * pass
            && growth_mib <= MAX_GROWTH_MIB;
        all_pass &= passes;
        println!(
            "{scheme:4}  {lost:11}  {:8.1?}  {:14.1?}  {:11.1?}  {:13.1?}  {growth_mib:9.1} MiB  {}",
            idle.urgent_p99,
            flooded.urgent_p99,
            reliable.urgent_p99,
            latest.max_value_age,
            if passes { "holds" } else { "MISSED" },
        );
    }
    if all_pass { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

#[derive(Default)]
struct Outcome {
    urgent_lost: usize,
    urgent_p99: Duration,
    /// The greatest age that the receiver's value for any key reached before a newer value arrived.
    max_value_age: Duration,
    /// The resident memory of the whole process, halfway through the phase and at its end.
    resident_mib: [f64; 2],
}

/// Runs one phase: sends an urgent message every 5 ms during a flood of bulk messages. `bulk`
/// returns the delivery class for each bulk message's number, or `None` to skip that message.
fn phase(scheme: &str, bulk: fn(u64) -> Option<Delivery>) -> Outcome {
    let (near, far) = capped_link(scheme);
    let join = |router: &Server, name| blocking::connect(&router.url().to_string(), name).unwrap();
    let (sender, receiver) = (join(&near, "sender"), join(&far, "receiver"));
    receiver.subscribe(Topic::EVERY, ..).unwrap();
    receiver.sync().unwrap();

    let began = Instant::now();
    let receiving = std::thread::spawn(move || receive(receiver, began));
    let (mut bulk_sent, mut urgent_sent, mut resident_mib) = (0, 0, [0.0; 2]);
    while let now = began.elapsed()
        && now < PHASE_DURATION
    {
        let mut payload = [0; PAYLOAD_BYTES];
        payload[..16].copy_from_slice(&now.as_nanos().to_le_bytes());
        while (bulk_sent as f64)
            < now.as_secs_f64() * (10 * CAP_BYTES_PER_SECOND / FRAME_BYTES) as f64
        {
            if let Some(delivery) = bulk(bulk_sent) {
                let sent =
                    sender.try_send_as(delivery, BULK.cell((bulk_sent % KEYS) as u32), &payload);
                assert!(matches!(sent, Ok(()) | Err(Error::Full)), "{sent:?}");
            }
            bulk_sent += 1;
        }
        if urgent_sent < now.as_millis() as usize / 5 {
            sender
                .send_as(Delivery::BestEffort(Priority::Urgent), URGENT.cell(0), &payload)
                .unwrap();
            urgent_sent += 1;
            resident_mib[usize::from(now > PHASE_DURATION / 2)] = process_resident_mib();
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    let (mut delays, max_value_age) = receiving.join().unwrap();
    // Stop the sender's router first, so that dropping the sender does not wait to flush its
    // backlog.
    drop(near);
    delays.sort_unstable();
    let urgent_p99 = delays[delays.len() * 99 / 100];
    Outcome { urgent_lost: urgent_sent - delays.len(), urgent_p99, max_value_age, resident_mib }
}

fn receive(mut receiver: Connection, began: Instant) -> (Vec<Duration>, Duration) {
    let (mut delays, mut max_value_age) = (Vec::new(), Duration::ZERO);
    let mut values = [None; KEYS as usize];
    while began.elapsed() < PHASE_DURATION + Duration::from_millis(500) {
        let Some(Event::Message(message)) =
            receiver.recv_timeout(Duration::from_millis(50)).unwrap()
        else {
            continue;
        };
        let sent = u128::from_le_bytes(*message.payload().first_chunk().unwrap());
        let (sent, now) = (Duration::from_nanos(sent as u64), began.elapsed());
        if message.topic() == URGENT {
            delays.push(now - sent);
        } else if let Some(replaced) = values[message.cell() as usize].replace(sent) {
            max_value_age = max_value_age.max(now - replaced);
        }
    }
    (delays, max_value_age)
}

fn capped_link(scheme: &str) -> (Server, Server) {
    let end = |flags| End { object: Plan::MAIN, flags };
    let (mut near, mut far) = (Plan::new("bench", "near"), Plan::new("bench", "far"));
    far.links.push(NetworkLink::new(
        "thin",
        "near",
        end(Flags::LOWER),
        "mem://near".parse().unwrap(),
    ));
    let far = Server::start(far).unwrap();
    let url = format!("{scheme}://{}", far.url().authority()).parse().unwrap();
    let mut link =
        NetworkLink::new("thin", "far", end(Flags { persistent: true, ..Flags::LOWER }), url);
    link.bandwidth = NonZeroU64::new(CAP_BYTES_PER_SECOND);
    near.links.push(link);
    let near = Server::start(near).unwrap();
    assert!(near.wait_ready(Duration::from_secs(10)));
    (near, far)
}

fn process_resident_mib() -> f64 {
    metrics_process::collector::collect().resident_memory_bytes.unwrap_or(0) as f64
        / (1 << 20) as f64
}
