//! Holds the tether for a federate, which knows of none.
//!
//! The command runs in a process group of its own. When it ends or the parent lets go, the keeper
//! ends that whole group, so that nothing is left of a wrapper script either.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, bail, ensure};
use rustix::fs::Access;
use rustix::process::{Pid, Signal, WaitOptions, kill_process_group, waitpgid};

use super::parent_pipe::{Order, Parent};
use crate::stop;

/// The hidden subcommand that a keeper runs.
pub(crate) const COMMAND: &str = "keep";
const ORDER_WITHIN: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(50);
/// Each signal, and how long the group then has to go.
const ENDINGS: [(Signal, Duration); 2] =
    [(Signal::TERM, Duration::from_secs(10)), (Signal::KILL, Duration::from_secs(2))];

/// Fails if the command does not start, or ends badly by itself.
pub(crate) fn run(parent: Option<&Parent>) -> Result<()> {
    let parent = parent.context("only `fedmesh up` runs this command")?;
    let Some(Order::Launch(words)) = parent.next_order(ORDER_WITHIN) else {
        bail!("the process that started this keeper gave it no command");
    };
    parent.outlast();
    stop::catch_signals()?;
    // What the command leaves behind then comes to us, and can be waited for.
    #[cfg(target_os = "linux")]
    rustix::process::set_child_subreaper(Some(rustix::process::getpid()))?;
    let mut leader =
        command(&words)?.spawn().with_context(|| format!("cannot run {:?}", words[0]))?;
    parent.confirm();

    let mut status = None;
    while status.is_none() && !stop::is_requested() {
        thread::sleep(POLL);
        status = leader.try_wait()?;
    }
    end_group(Pid::from_child(&leader));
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

/// A session of ssh has a short PATH, and scripts may well call fedmesh.
fn search_path() -> OsString {
    let path = env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
    let ours = super::program().ok().and_then(Path::parent).map(Into::into);
    env::join_paths(env::split_paths(&path).chain(ours)).unwrap_or_else(|_| path.clone())
}

/// Whether a keeper that works in `folder` would find `program`, and may run it.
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

fn end_group(group: Pid) {
    for (signal, patience) in ENDINGS {
        _ = kill_process_group(group, signal);
        let deadline = Instant::now() + patience;
        while Instant::now() < deadline {
            match waitpgid(group, WaitOptions::NOHANG) {
                Ok(Some(_)) => {}
                Ok(None) => thread::sleep(POLL / 10),
                Err(_) => return,
            }
        }
    }
}
