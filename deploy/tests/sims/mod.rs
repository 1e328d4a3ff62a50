//! `fedmesh sim`, with real processes. Nothing here tests how fast it is.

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

/// Routers and workers all hold its standard error, so this returns only when none is left.
fn finish(run: Child) -> Output {
    wait_or_kill(Pid::from_child(&run), || run.wait_with_output().unwrap())
}

/// The JSON of a run that must succeed.
fn figures_in(directory: &Path, arguments: &str) -> Value {
    let output = sim(directory, &format!("{arguments} --json"));
    assert!(output.status.success(), "{arguments}: {output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

fn figures(arguments: &str) -> Value {
    figures_in(Path::new("."), arguments)
}

/// What a run that must succeed prints for people.
fn text(arguments: &str) -> String {
    let output = sim(Path::new("."), arguments);
    assert!(output.status.success(), "{arguments}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// The complaint about a wrong call.
fn refusal(arguments: &str) -> String {
    let output = sim(Path::new("."), arguments);
    assert_eq!(output.status.code(), Some(2), "{arguments}: {output:?}");
    String::from_utf8(output.stderr).unwrap()
}

fn count(figures: &Value, name: &str) -> u64 {
    figures[name].as_u64().unwrap_or_else(|| panic!("no {name} in {figures}"))
}
