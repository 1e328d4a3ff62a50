//! The `fedmesh` command.
//!
//! | Module | Job |
//! |---|---|
//! | `commands` | The subcommands: their arguments and what they print |
//! | `supervise` | Starts, reloads and stops routers and federates, here or through ssh or Slurm |
//! | `monitor` | The health of a running network, its diagram, and the dashboard |
//! | `export` | Generates files for Prometheus, Grafana, systemd and Slurm |
//! | `certificates` | The certificate files of a secured federation |
//! | `demo` | The scenarios of `fedmesh demo` |
//! | `lines` | Converts between lines of text and messages, for `fedmesh pub` and `sub` |
//! | `study` | Gives the studies of `fedmesh-sims` their routers, workers and progress bar |
//! | `output`, `logging` | Results on standard output, and notices and logs on standard error |
//! | `failure` | Turns an error into a message and an exit status |
//! | `stop` | Handles Ctrl-C and SIGTERM |
//! | `wake` | Lets a router's main thread sleep until there is something to do |

mod certificates;
mod commands;
mod demo;
mod export;
mod failure;
mod lines;
mod logging;
mod monitor;
mod output;
mod stop;
mod study;
mod supervise;
mod wake;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tracing::level_filters::LevelFilter;

use crate::commands::Command;
use crate::supervise::Parent;

#[derive(Debug, Parser)]
#[command(version, about, after_help = "New here? Try `fedmesh demo`, then `fedmesh init`.")]
struct Cli {
    /// Standard input is a parent pipe from the fedmesh process that started this one.
    #[arg(long = "tethered", hide = true)]
    has_parent_pipe: bool,

    #[command(subcommand)]
    command: Command,
}

fn main() -> ExitCode {
    let program = Cli::command();
    let words = commands::with_positionals_together(&program, std::env::args_os().collect());
    let parsed = Cli::from_arg_matches_mut(&mut program.get_matches_from(words));
    let Cli { has_parent_pipe, command } =
        parsed.unwrap_or_else(|error| error.format(&mut Cli::command()).exit());
    // A child process defaults to warnings and errors, because many children may share their
    // parent's terminal. A parent that gives a child its own log file sets `FEDMESH_LOG` for it.
    let is_verbose = command.is_service() && !has_parent_pipe;
    logging::start(if is_verbose { LevelFilter::INFO } else { LevelFilter::WARN });
    raise_descriptor_limit();
    let outcome = if has_parent_pipe {
        Parent::serve(|parent| command.run(Some(parent)))
    } else {
        command.run(None)
    };
    stop::wait_if_terminating();
    outcome.map_or_else(|error| failure::report(&error), |()| ExitCode::SUCCESS)
}

/// Raises the soft limit on open files to the hard limit. The usual soft limit of 1,024 is far
/// below the 10,000 clients that a router allows by default.
fn raise_descriptor_limit() {
    let limit = getrlimit(Resource::Nofile);
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }) {
        tracing::debug!("the limit on open files stays as it was: {error}");
    }
}
