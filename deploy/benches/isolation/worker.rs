//! Runs a role in a child process. The benchmark executes itself, and exchanges lines of JSON with
//! the child over its standard input and output.

use std::env;
use std::io::{self, BufRead, BufReader, Write};
use std::marker::PhantomData;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, anyhow, ensure};
use rustix::process::{Signal, set_parent_process_death_signal};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::rig::process::{self, Process, TIMEOUT};
use crate::roles;
use crate::usage::Usage;

/// The first argument of a child that plays a role. The role's name follows.
const ROLE_FLAG: &str = "--child-role";
/// The first argument of a child that executes another program. The command line follows.
const EXEC_FLAG: &str = "--child-exec";

/// The job of a child process. The value holds the job's parameters.
pub(crate) trait Role: Serialize + DeserializeOwned {
    const NAME: &str;
    type Request: Serialize + DeserializeOwned;
    type Reply: Serialize + DeserializeOwned;

    /// Sets the role up in the child, and returns the function that answers requests.
    fn start(self) -> Result<impl FnMut(Self::Request) -> Result<Self::Reply>>;
}

/// A child process that plays the role `R`. It is killed when dropped.
pub(crate) struct Worker<R> {
    process: Process,
    channel: BufReader<UnixStream>,
    role: PhantomData<R>,
}

impl<R: Role> Worker<R> {
    /// Starts the child, and waits until its role is set up.
    pub(crate) fn start(role: R) -> Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        ours.set_read_timeout(Some(TIMEOUT))?;
        let process = Process::start(
            Command::new(own_program())
                .args([ROLE_FLAG, R::NAME])
                .stdin(OwnedFd::from(theirs.try_clone()?))
                .stdout(OwnedFd::from(theirs)),
        );
        let mut worker = Self { process, channel: BufReader::new(ours), role: PhantomData };
        worker.exchange::<()>(&role)?;
        Ok(worker)
    }

    /// Sends a request, and waits up to [`TIMEOUT`] for the reply.
    pub(crate) fn ask(&mut self, request: R::Request) -> Result<R::Reply> {
        self.exchange(&request)
    }

    fn exchange<T: DeserializeOwned>(&mut self, request: &impl Serialize) -> Result<T> {
        let reply: Result<T, String> = write_line(self.channel.get_mut(), request)
            .and_then(|()| read_line(&mut self.channel))
            .with_context(|| format!("the {} process did not answer", R::NAME))?;
        reply.map_err(|error| anyhow!("the {} process failed: {error}", R::NAME))
    }

    pub(crate) fn usage(&self) -> Result<Usage> {
        Usage::of(self.process.id())
    }

    pub(crate) fn freeze(&mut self) {
        self.process.freeze();
    }

    /// Sends SIGKILL, and does not wait for the process to die.
    pub(crate) fn start_killing(&self) {
        process::signal(self.process.id(), Signal::KILL);
    }
}

/// Returns a command that runs `program`, which the kernel kills if the benchmark itself is killed.
/// Start it from the main thread, because the kernel watches the thread that started a child.
pub(crate) fn command_that_ends_with_benchmark(program: &Path) -> Command {
    let mut command = Command::new(own_program());
    command.arg(EXEC_FLAG).arg(program);
    command
}

/// The benchmark's program. This path stays valid if a rebuild replaces the file during a run.
fn own_program() -> &'static Path {
    Path::new("/proc/self/exe")
}

/// If this process is a child of the benchmark, does the child's job and returns the exit status.
pub(crate) fn run_if_child() -> Option<ExitCode> {
    let mut arguments = env::args_os().skip(1);
    let flag = arguments.next().filter(|flag| flag == ROLE_FLAG || flag == EXEC_FLAG)?;
    let name = arguments.next()?;
    set_parent_process_death_signal(Some(Signal::KILL)).unwrap();
    let outcome = if flag == ROLE_FLAG {
        roles::serve_named(&name.to_string_lossy())
    } else {
        Err(Command::new(&name).args(arguments).exec().into())
    };
    Some(outcome.map_or_else(
        |error| {
            eprintln!("{}: {error:#}", name.display());
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    ))
}

/// The child's side of a [`Worker`]. Answers requests until the benchmark closes the channel.
pub(crate) fn serve<R: Role>() -> Result<()> {
    let mut input = io::stdin().lock();
    let mut answer = match read_line::<R>(&mut input)?.start() {
        Ok(answer) => answer,
        Err(error) => return send_reply::<()>(Err(error)),
    };
    send_reply(Ok(()))?;
    for line in input.lines() {
        send_reply(answer(serde_json::from_str(&line?)?))?;
    }
    Ok(())
}

fn send_reply<T: Serialize>(reply: Result<T>) -> Result<()> {
    write_line(&mut io::stdout(), &reply.map_err(|error| format!("{error:#}")))
}

fn write_line(output: &mut impl Write, value: &impl Serialize) -> Result<()> {
    output.write_all((serde_json::to_string(value)? + "\n").as_bytes())?;
    Ok(output.flush()?)
}

fn read_line<T: DeserializeOwned>(input: &mut impl BufRead) -> Result<T> {
    let mut line = String::new();
    ensure!(input.read_line(&mut line)? > 0, "the other process has exited");
    Ok(serde_json::from_str(&line)?)
}
