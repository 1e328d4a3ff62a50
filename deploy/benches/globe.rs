//! Runs `fedmesh sim globe` with 1,000,000 and with 100,000 entities. The larger run must be faster
//! than real time including setup, use at most 6 GiB and 15 times the smaller run's CPU time, and
//! have a `proxy_ratio` of at most 1.3. That ratio is the number of (sensor, object) pairs in which
//! the sensor has discovered the object, divided by the number in which the object is in range.

use std::process::{Command, ExitCode, Stdio};

use serde_json::Value;

const GIB: f64 = (1 << 30) as f64;

fn main() -> ExitCode {
    let [tenth, million] = ["100000", "1000000"].map(run);
    let of = |results: &Value, name: &str| results[name].as_f64().unwrap();
    let limits = [
        ("of real time", of(&million, "wall_seconds") / of(&million, "seconds"), 1.0),
        ("GiB", of(&million, "peak_memory_bytes") / GIB, 6.0),
        ("times the CPU", of(&million, "cpu_seconds") / of(&tenth, "cpu_seconds"), 15.0),
        ("proxies for each one needed", of(&million, "proxy_ratio"), 1.3),
    ];
    for (unit, found, max) in limits {
        println!("{found:.2} {unit}, of at most {max}");
    }
    let is_met = limits.iter().all(|(_, found, max)| found <= max);
    if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn run(entities: &str) -> Value {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fedmesh"));
    command.args(["sim", "globe", "--entities", entities, "--json"]).stderr(Stdio::inherit());
    let output = command.output().unwrap();
    println!("{}", String::from_utf8_lossy(&output.stdout));
    assert!(output.status.success(), "the run of {entities} entities failed");
    serde_json::from_slice(&output.stdout).unwrap()
}
