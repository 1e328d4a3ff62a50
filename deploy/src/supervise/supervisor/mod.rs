//! The supervisor: the process that a coordinator starts on each host.
//!
//! This module receives the requests, from standard input or the supervisor's Unix socket.
//! `host_processes` carries them out.

mod host_processes;

use std::io::{self, BufRead, BufReader, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::mpsc::{self, SyncSender};
use std::time::Duration;
use std::{env, mem, process, thread};

use anyhow::{Context, Result, ensure};
use fedmesh_pipes::Topic;
use serde_json::{Value, to_value};

use self::host_processes::HostProcesses;
use crate::supervise::framing::{self, Reply};
use crate::supervise::process::Logs;
use crate::supervise::protocol::{
    Handshake, LogDestination, SupervisorId, SupervisorInfo, SupervisorRequest,
};
use crate::supervise::run_directory::{ListeningSocket, RunDirectory};
use crate::{logging, stop};

/// The hidden subcommand that a supervisor runs.
pub(crate) const COMMAND: &str = "supervise";
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// A coordinator on the Unix socket is disconnected after being silent for this long.
const IDLE_TIMEOUT: Duration = Duration::from_secs(600);

/// What the connection threads send to the supervisor's main loop.
enum Event {
    /// A request, with the channel for its reply.
    Request(SupervisorRequest, SyncSender<Reply>),
    /// Standard input has closed, so the coordinator that started this supervisor is gone.
    CoordinatorGone,
}

struct Supervisor {
    processes: HostProcesses,
    socket: Option<ListeningSocket>,
    log_destination: LogDestination,
    logs: Logs,
    host: String,
    is_detached: bool,
}

/// Reads the handshake from standard input, and then either becomes a supervisor or relays requests
/// to an existing one.
pub(crate) fn run() -> Result<()> {
    // Start a new Unix session, so that the coordinator's terminal sends this process neither
    // SIGINT nor SIGHUP.
    _ = rustix::process::setsid();
    let refuse =
        |error: anyhow::Error| Ok(framing::write(io::stdout(), &Reply::Err(format!("{error:#}")))?);
    let handshake = framing::read(io::stdin().lock());
    match handshake {
        Err(error) => refuse(error),
        Ok(Handshake::Attach(id)) => match directory_of(&id).and_then(|it| it.connect()) {
            Err(error) => refuse(error),
            Ok(None) => Ok(framing::write(io::stdout(), &Reply::Ok(Value::Null))?),
            Ok(Some(supervisor)) => relay(supervisor),
        },
        Ok(Handshake::Open { id, logs, log_filter }) => {
            Supervisor::open(id, logs, log_filter).map_or_else(refuse, Supervisor::serve)
        }
    }
}

fn directory_of(SupervisorId { file, federation, host }: &SupervisorId) -> Result<RunDirectory> {
    RunDirectory::for_supervisor(file, federation, host)
}

/// Asks an existing supervisor to describe itself, and then connects its socket to standard input
/// and output.
fn relay(mut supervisor: UnixStream) -> Result<()> {
    framing::write(&supervisor, &SupervisorRequest::Describe)?;
    let mut inward = supervisor.try_clone()?;
    thread::Builder::new().spawn(move || {
        _ = copy_lines(io::stdin().lock(), &mut inward);
        inward.shutdown(Shutdown::Write)
    })?;
    // A failed write means that the coordinator is gone, so there is nobody to report it to.
    _ = copy_lines(BufReader::new(&mut supervisor), io::stdout());
    Ok(())
}

fn copy_lines(from: impl BufRead, mut to: impl Write) -> io::Result<()> {
    from.split(b'\n').try_for_each(|line| to.write_all(&[&line?[..], b"\n"].concat()))
}

impl Supervisor {
    fn open(
        id: SupervisorId,
        log_destination: LogDestination,
        filter: Option<String>,
    ) -> Result<Self> {
        let directory = directory_of(&id)?;
        ensure!(
            directory.sockets()?.is_empty(),
            "{} already runs here from this file. Change it with `fedmesh reload`, or stop it with \
             `fedmesh down`",
            id.federation
        );
        let log_directory = match &log_destination {
            LogDestination::Coordinator => None,
            LogDestination::Default => Some(default_log_directory(&id)?),
            LogDestination::Directory(path) => Some(path.clone()),
        };
        let logs = Logs { directory: log_directory, filter };
        logging::set_process_name(&id.host);
        stop::catch_signals()?;
        let (processes, socket) =
            (HostProcesses::new(id.file, logs.clone()), Some(directory.listen()?));
        Ok(Self { processes, socket, log_destination, logs, host: id.host, is_detached: false })
    }

    fn serve(mut self) -> Result<()> {
        framing::write(io::stdout(), &self.answer(SupervisorRequest::Describe))?;
        let (sender, events) = mpsc::sync_channel(0);
        let stdin_sender = sender.clone();
        thread::Builder::new().spawn(move || {
            serve_connection(io::stdin().lock(), io::stdout(), &stdin_sender);
            stdin_sender.send(Event::CoordinatorGone).is_ok()
        })?;
        while !stop::is_requested() {
            self.processes.keep_alive();
            self.accept(&sender);
            match events.recv_timeout(POLL_INTERVAL) {
                Ok(Event::Request(request, reply)) => _ = reply.send(self.answer(request)),
                Ok(Event::CoordinatorGone) if !self.is_detached => {
                    // Nobody is left to wait for a drain, so skip the destructor, which would wait
                    // for every child to stop. The children exit when their parent pipes close.
                    mem::forget(self.processes);
                    break;
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Accepts one waiting connection on the Unix socket, if there is one, and serves it on a new
    /// thread.
    fn accept(&self, events: &SyncSender<Event>) {
        let Some(Ok((connection, _))) = self.socket.as_ref().map(|it| it.listener.accept()) else {
            return;
        };
        let events = events.clone();
        _ = thread::Builder::new().spawn(move || -> io::Result<()> {
            connection.set_nonblocking(false)?;
            connection.set_read_timeout(Some(IDLE_TIMEOUT))?;
            connection.set_write_timeout(Some(IDLE_TIMEOUT))?;
            serve_connection(BufReader::new(&connection), &connection, &events);
            Ok(())
        });
    }

    fn answer(&mut self, request: SupervisorRequest) -> Reply {
        self.execute(request).map_err(|error| format!("{error:#}"))
    }

    fn execute(&mut self, request: SupervisorRequest) -> Result<Value> {
        match request {
            SupervisorRequest::Describe => return Ok(to_value(self.info())?),
            SupervisorRequest::Poll(milestone) => {
                return Ok(to_value(self.processes.pending_process(milestone)?)?);
            }
            SupervisorRequest::DrainProgress => {
                return Ok(to_value(self.processes.drain_progress())?);
            }
            SupervisorRequest::Status { with_routers } => {
                return Ok(to_value(self.processes.status(with_routers))?);
            }
            SupervisorRequest::Evict(name) => return Ok(to_value(self.processes.evict(&name))?),
            SupervisorRequest::Check(assignment) => self.processes.check(&assignment)?,
            SupervisorRequest::StopAllExcept(names) => self.processes.stop_all_except(&names),
            SupervisorRequest::Apply(assignment) => self.processes.apply(assignment)?,
            SupervisorRequest::StartFederates => self.processes.start_federates()?,
            SupervisorRequest::ShutOutFederates => self.processes.shut_out_federates(),
            SupervisorRequest::Detach => {
                // The leading underscore keeps this log's name different from that of every router
                // and federate.
                let log = self.logs.file(&format!("_supervisor-{}", self.host))?;
                rustix::stdio::dup2_stderr(log)?;
                self.is_detached = true;
            }
            SupervisorRequest::Close => (self.processes, self.socket) = Default::default(),
        }
        Ok(Value::Null)
    }

    fn info(&self) -> SupervisorInfo {
        SupervisorInfo {
            assignment: self.processes.assignment(),
            logs: self.log_destination.clone(),
            log_directory: self.logs.directory.clone(),
            is_detached: self.is_detached,
            can_evict: true,
        }
    }
}

/// Passes one coordinator's requests to the main loop and writes the replies, until the connection
/// ends. After replying to [`SupervisorRequest::Close`], exits the process. Each connection has its
/// own thread, so a coordinator that stops reading blocks nobody else.
fn serve_connection(
    mut input: impl BufRead,
    mut output: impl Write,
    events: &SyncSender<Event>,
) -> Option<()> {
    loop {
        let request = framing::read(&mut input).ok()?;
        let (is_last, (sender, reply)) =
            (matches!(request, SupervisorRequest::Close), mpsc::sync_channel(1));
        events.send(Event::Request(request, sender)).ok()?;
        let written = framing::write(&mut output, &reply.recv().ok()?);
        if is_last {
            process::exit(0);
        }
        written.ok()?;
    }
}

/// Returns the log directory under the user's state directory. Its name includes a hash of the
/// file's path, because two files may use the same federation name.
fn default_log_directory(SupervisorId { file, federation, .. }: &SupervisorId) -> Result<PathBuf> {
    let chosen = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    let state = chosen.or_else(|| Some(env::home_dir()?.join(".local/state")));
    let state = state.context("this user has no home for the logs. Give --logs DIR")?;
    // `Topic` serves here only as a hash function.
    let tag = Topic::new(&file.to_string_lossy()).to_bits() as u32;
    Ok(state.join(format!("fedmesh/{federation}-{tag:08x}")))
}
