//! Tests of `fedmesh sim` with real processes. They check its results, never its speed.

mod globe;
mod interrupts;
mod radars;
mod tanks;
mod tracks;

use std::path::Path;
use std::process::{Child, Command, Output, Stdio};

use rustix::process::Pid;
use serde_json::Value;

use crate::rig::process::wait_or_kill;

fn sim(directory: &Path, arguments: &str) -> Output {
    finish(start(directory, arguments))
}

fn start(directory: &Path, arguments: &str) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fedmesh"));
    command.current_dir(directory).arg("sim").args(arguments.split_whitespace());
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Waits for the command to end. Its routers and workers inherit its standard error, so this
/// returns only when all of them have exited too.
fn finish(run: Child) -> Output {
    wait_or_kill(Pid::from_child(&run), || run.wait_with_output().unwrap())
}

/// Runs a simulator in `directory`, asserts that it succeeds, and returns its JSON output.
fn run_json_in(directory: &Path, arguments: &str) -> Value {
    let output = sim(directory, &format!("{arguments} --json"));
    assert!(output.status.success(), "{arguments}: {output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

fn run_json(arguments: &str) -> Value {
    run_json_in(Path::new("."), arguments)
}

/// Runs a simulator, asserts that it succeeds, and returns its text output.
fn text(arguments: &str) -> String {
    let output = sim(Path::new("."), arguments);
    assert!(output.status.success(), "{arguments}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// Asserts that the arguments are rejected with exit status 2, and returns the error text.
fn usage_error(arguments: &str) -> String {
    let output = sim(Path::new("."), arguments);
    assert_eq!(output.status.code(), Some(2), "{arguments}: {output:?}");
    String::from_utf8(output.stderr).unwrap()
}

fn count(results: &Value, name: &str) -> u64 {
    results[name].as_u64().unwrap_or_else(|| panic!("no {name} in {results}"))
}
