//! 100,000 tanks on two million cells, whose processes must stay under 1 GiB together.

use std::process::{Command, ExitCode, Stdio};

const MOST_MIB: u64 = 1024;

fn main() -> ExitCode {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fedmesh"));
    command.args(["sim", "tanks", "--objects", "100000", "--json"]).stderr(Stdio::inherit());
    let output = command.output().unwrap();
    let figures: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let mib = figures["peak_memory_bytes"].as_u64().unwrap() >> 20;
    println!("{figures:#}\n{mib} MiB of at most {MOST_MIB}");
    if output.status.success() && mib < MOST_MIB { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
