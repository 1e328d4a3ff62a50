//! Checks that one federate cannot hurt the others: slow subscribers, large messages, thousands of
//! federates and heavy monitoring, all with real processes.
//!
//! Run it with `cargo bench -p fedmesh --bench isolation`, and add `-- --help` for the options. It
//! exits with 1 if a target is missed.
//!
//! | Module | Job |
//! |---|---|
//! | `scenarios` | What is measured, and the targets |
//! | `roles` | The federates and HTTP clients that the scenarios are made of |
//! | `worker` | Runs a role in a child process |
//! | `network` | Runs the routers |
//! | `usage` | Reads a process's CPU time and memory |
//! | `settings`, `report` | The command line, and the printed results |
//! | `wait` | Waits with a time limit |

#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../../tests/rig/mod.rs"]
mod rig;

mod network;
mod report;
mod roles;
mod scenarios;
mod settings;
mod usage;
mod wait;
mod worker;

use std::process::ExitCode;

use clap::Parser;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::report::Report;
use crate::settings::Settings;

fn main() -> ExitCode {
    if let Some(code) = worker::run_if_child() {
        return code;
    }
    let settings = Settings::parse();
    // The routers and the workers inherit this limit.
    let limit = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }).unwrap();

    settings.print();
    let mut report = Report::new(settings.case.clone());
    for scenario in settings.scenarios() {
        scenario.run(&settings, &mut report);
    }
    report.finish()
}
