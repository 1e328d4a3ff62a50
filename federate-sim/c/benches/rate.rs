//! Compares the throughput of `rate.c` with that of the same loop in Rust, for 64-byte messages
//! through one router.
//!
//! Run it with `cargo bench -p fedmesh-c --bench rate`.

#![allow(dead_code, reason = "the benchmark uses only part of the test modules")]

#[path = "../tests/c/prefix.rs"]
mod prefix;
#[path = "../tests/c/program.rs"]
mod program;
#[path = "../tests/c/router.rs"]
mod router;

use std::process::{Command, ExitCode};
use std::time::Instant;

use fedmesh_pipes::{Event, Topic, blocking};

use crate::prefix::Prefix;
use crate::program::run;

const ROUNDS: usize = 9;
const MESSAGES: u64 = if cfg!(debug_assertions) { 100_000 } else { 10_000_000 };
const MIN_RATIO_TO_RUST: f64 = 0.8;

fn main() -> ExitCode {
    // The benchmark starts itself with a URL and a count, so that the Rust loop runs in its own
    // process as the C loop does.
    if let [_, url, count] = &std::env::args().collect::<Vec<_>>()[..]
        && let Ok(count) = count.parse()
    {
        println!("{}", flood(url, count));
        return ExitCode::SUCCESS;
    }

    let prefix =
        Prefix::install(&["--profile", if cfg!(debug_assertions) { "dev" } else { "release" }]);
    let programs = [
        ("Rust", std::env::current_exe().unwrap()),
        ("C, shared", prefix.compile_by_pkg_config("benches/rate.c", "fedmesh")),
        ("C, static", prefix.compile_by_pkg_config("benches/rate.c", "fedmesh-static")),
    ];
    let (_router, url) = router::start();
    let mut rates = programs.each_ref().map(|_| Vec::<f64>::new());
    for round in 0..ROUNDS {
        for turn in (0..programs.len()).map(|turn| (round + turn) % programs.len()) {
            let rate = run(Command::new(&programs[turn].1).args([&url, &MESSAGES.to_string()]));
            rates[turn].push(rate.trim().parse().unwrap());
        }
    }
    rates.iter_mut().for_each(|rates| rates.sort_by(f64::total_cmp));

    println!("Million messages a second, over {ROUNDS} interleaved rounds of {MESSAGES}.\n");
    println!("program    median  lowest  highest  of Rust");
    let mut all_pass = true;
    for ((name, _), own) in programs.iter().zip(&rates) {
        let [median, lowest, highest] = [ROUNDS / 2, 0, ROUNDS - 1].map(|rank| own[rank] / 1e6);
        let ratio = own[ROUNDS / 2] / rates[0][ROUNDS / 2];
        let verdict = if ratio >= MIN_RATIO_TO_RUST { "" } else { "  MISSED" };
        println!(
            "{name:9}  {median:6.2}  {lowest:6.2}  {highest:7.2}  {:6.0}%{verdict}",
            100.0 * ratio
        );
        all_pass &= ratio >= MIN_RATIO_TO_RUST;
    }
    if all_pass { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn flood(url: &str, count: u64) -> f64 {
    let topic = Topic::from_bits(1);
    let [sender, mut receiver] =
        ["sender", "receiver"].map(|name| blocking::connect(url, name).unwrap());
    receiver.subscribe(topic, 0).unwrap();
    receiver.sync().unwrap();

    let start = Instant::now();
    let thread = std::thread::spawn(move || {
        let mut payload = [0; 64];
        for n in 0..count {
            payload[..8].copy_from_slice(&n.to_ne_bytes());
            sender.send(topic.cell(0), &payload).unwrap();
        }
        sender.close().unwrap();
    });
    let mut n = 0;
    while n < count {
        if let Event::Message(message) = receiver.recv_timeout(router::TIMEOUT).unwrap().unwrap() {
            assert!(message.payload().len() == 64 && message.payload()[..8] == n.to_ne_bytes());
            n += 1;
        }
    }
    let rate = count as f64 / start.elapsed().as_secs_f64();
    thread.join().unwrap();
    rate
}
