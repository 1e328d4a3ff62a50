//! The `fedmesh` command.
//!
//! | Module | Job |
//! |---|---|
//! | `commands` | One file for each subcommand |
//! | `certificates` | The authority and identities of a secured federation, on disk |
//! | `control` | How a running process is told of an edited file: a socket, and SIGHUP |
//! | `launch` | Child processes that end with us: routers and federates |
//! | `operate` | A whole federation on many hosts, through ssh or Slurm |
//! | `health`, `picture`, `dashboard` | How a running network is, its drawing, and the live page of both |
//! | `study` | Gives the studies of `fedmesh-sims` their routers, workers and progress bar |
//! | `output`, `logging`, `failure` | Results, logs, and the last word with its exit status |
//! | `stop` | Ctrl-C and SIGTERM |

mod certificates;
mod commands;
mod export;
mod failure;
mod logging;
mod monitor;
mod output;
mod stop;
mod study;
mod supervise;

use std::process::ExitCode;

use clap::Parser;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tracing::level_filters::LevelFilter;

use crate::commands::Command;
use crate::supervise::process::Parent;

#[derive(Debug, Parser)]
#[command(version, about, after_help = "New here? Try `fedmesh demo`, then `fedmesh init`.")]
struct Cli {
    /// Standard input is a tether to the fedmesh process that started this one.
    #[arg(long, hide = true)]
    tethered: bool,

    #[command(subcommand)]
    command: Command,
}

fn main() -> ExitCode {
    let Cli { tethered, command } = Cli::parse();
    // Many children share their parent's terminal, so each says only what is wrong.
    let is_talkative = command.is_service() && !tethered;
    logging::start(if is_talkative { LevelFilter::INFO } else { LevelFilter::WARN });
    raise_descriptor_limit();
    let outcome = if tethered {
        Parent::serve(|parent| command.run(Some(parent)))
    } else {
        command.run(None)
    };
    stop::yield_to_signal();
    outcome.map_or_else(|error| failure::report(&error), |()| ExitCode::SUCCESS)
}

/// The usual soft limit of 1,024 is far below the 10,000 clients that a router may have.
fn raise_descriptor_limit() {
    let limit = getrlimit(Resource::Nofile);
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }) {
        tracing::debug!("the limit on open files stays as it was: {error}");
    }
}
