//! The shim: a small `fedmesh` process between a supervisor and one federate.
//!
//! A federate can be any program, and does not watch a parent pipe, so the shim does that for it.
//! The federate runs in its own process group. When the federate exits or the parent pipe closes,
//! the shim ends that whole group, including any processes that a wrapper script started in the
//! group.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, bail, ensure};
use rustix::fs::Access;
use rustix::process::{Pid, Signal, WaitOptions, kill_process_group, waitpgid};

use super::parent_pipe::{Parent, ParentCommand};
use crate::stop;

/// The hidden subcommand that a shim runs.
pub(crate) const COMMAND: &str = "keep";
const COMMAND_TIMEOUT: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// The signals that end the process group, in order, each with how long to wait for it to work.
const STOP_SIGNALS: [(Signal, Duration); 2] =
    [(Signal::TERM, Duration::from_secs(10)), (Signal::KILL, Duration::from_secs(2))];

/// Runs the federate that the parent names, until it exits or a stop is requested. Fails if the
/// federate does not start, or fails before it is asked to stop.
pub(crate) fn run(parent: Option<&Parent>) -> Result<()> {
    let parent = parent.context("only `fedmesh up` runs this command")?;
    let Some(ParentCommand::Launch(words)) = parent.next_command(COMMAND_TIMEOUT) else {
        bail!("the process that started this shim gave it no command");
    };
    parent.outlive();
    stop::catch_signals()?;
    // Adopt the federate's orphaned descendants, so that `terminate_group` can wait for them.
    #[cfg(target_os = "linux")]
    rustix::process::set_child_subreaper(Some(rustix::process::getpid()))?;
    let mut leader =
        command(&words)?.spawn().with_context(|| format!("cannot run {:?}", words[0]))?;
    parent.confirm();

    let mut status = None;
    while status.is_none() && !stop::is_requested() {
        thread::sleep(POLL_INTERVAL);
        status = leader.try_wait()?;
    }
    terminate_group(Pid::from_child(&leader));
    status.into_iter().try_for_each(|status| {
        ensure!(status.success(), "{status}");
        Ok(())
    })
}

fn command(words: &[String]) -> Result<Command> {
    let (fedmesh, (program, arguments)) =
        (super::program()?, words.split_first().context("the command is empty")?);
    let mut command = Command::new(if program == "fedmesh" { fedmesh } else { program.as_ref() });
    command.env("PATH", search_path());
    command.args(arguments).stdin(Stdio::null()).process_group(0);
    Ok(command)
}

/// Returns `PATH` with this executable's directory appended. An ssh session has a short `PATH`, and
/// federates' scripts often call `fedmesh`.
fn search_path() -> OsString {
    let path = env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
    let ours = super::program().ok().and_then(Path::parent).map(Into::into);
    env::join_paths(env::split_paths(&path).chain(ours)).unwrap_or_else(|_| path.clone())
}

/// Returns true if a shim whose working directory is `folder` would find `program` and be allowed
/// to run it.
pub(super) fn can_run(program: &str, folder: &Path) -> bool {
    let is_program = |place: &Path| {
        let path = folder.join(place).join(program);
        path.is_file() && rustix::fs::access(&path, Access::EXEC_OK).is_ok()
    };
    match program {
        "fedmesh" => true,
        path if path.contains('/') => is_program(".".as_ref()),
        _ => env::split_paths(&search_path()).any(|place| is_program(&place)),
    }
}

fn terminate_group(group: Pid) {
    for (signal, timeout) in STOP_SIGNALS {
        _ = kill_process_group(group, signal);
        let deadline = Instant::now() + timeout;
        while Instant::now() < deadline {
            match waitpgid(group, WaitOptions::NOHANG) {
                Ok(Some(_)) => {}
                Ok(None) => thread::sleep(POLL_INTERVAL / 10),
                Err(_) => return,
            }
        }
    }
}
