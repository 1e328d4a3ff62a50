//! Runs `fedmesh sim tanks` with 100,000 tanks on two million cells. All processes together must
//! use less than 1 GiB.

use std::process::{Command, ExitCode, Stdio};

const MAX_MIB: u64 = 1024;

fn main() -> ExitCode {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fedmesh"));
    command.args(["sim", "tanks", "--objects", "100000", "--json"]).stderr(Stdio::inherit());
    let output = command.output().unwrap();
    let results: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let mib = results["peak_memory_bytes"].as_u64().unwrap() >> 20;
    println!("{results:#}\n{mib} MiB of at most {MAX_MIB}");
    if output.status.success() && mib < MAX_MIB { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
