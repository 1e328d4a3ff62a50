//! The process that a conductor starts on each host.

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

use self::host_processes::Share;
use crate::supervise::framing::{self, Reply};
use crate::supervise::process::Logs;
use crate::supervise::protocol::{Greeting, LogPlace, Request, ShareId, Standing};
use crate::supervise::run_directory::{Directory, Socket};
use crate::{logging, stop};

/// The hidden subcommand that a supervisor runs.
pub(crate) const COMMAND: &str = "supervise";
const POLL: Duration = Duration::from_millis(50);
/// An attached conductor that says nothing for this long has gone.
const SILENCE: Duration = Duration::from_secs(600);

enum News {
    Asked(Request, SyncSender<Reply>),
    /// Standard input has ended.
    ConductorGone,
}

struct Supervisor {
    share: Share,
    socket: Option<Socket>,
    place: LogPlace,
    logs: Logs,
    host: String,
    is_detached: bool,
}

pub(crate) fn run() -> Result<()> {
    // The conductor's terminal then neither interrupts us nor hangs up on us.
    _ = rustix::process::setsid();
    let refuse =
        |error: anyhow::Error| Ok(framing::write(io::stdout(), &Reply::Err(format!("{error:#}")))?);
    let greeting = framing::read(io::stdin().lock());
    match greeting {
        Err(error) => refuse(error),
        Ok(Greeting::Attach(share)) => match directory_of(&share).and_then(|it| it.connect()) {
            Err(error) => refuse(error),
            Ok(None) => Ok(framing::write(io::stdout(), &Reply::Ok(Value::Null))?),
            Ok(Some(supervisor)) => relay(supervisor),
        },
        Ok(Greeting::Open { share, logs, log_filter }) => {
            Supervisor::open(share, logs, log_filter).map_or_else(refuse, Supervisor::serve)
        }
    }
}

fn directory_of(ShareId { file, federation, host }: &ShareId) -> Result<Directory> {
    Directory::for_share(file, federation, host)
}

fn relay(mut supervisor: UnixStream) -> Result<()> {
    framing::write(&supervisor, &Request::Introduce)?;
    let mut inward = supervisor.try_clone()?;
    thread::Builder::new().spawn(move || {
        _ = pass_lines(io::stdin().lock(), &mut inward);
        inward.shutdown(Shutdown::Write)
    })?;
    // A conductor that has gone needs no complaint about that.
    _ = pass_lines(BufReader::new(&mut supervisor), io::stdout());
    Ok(())
}

fn pass_lines(from: impl BufRead, mut to: impl Write) -> io::Result<()> {
    from.split(b'\n').try_for_each(|line| to.write_all(&[&line?[..], b"\n"].concat()))
}

impl Supervisor {
    fn open(id: ShareId, place: LogPlace, filter: Option<String>) -> Result<Self> {
        let directory = directory_of(&id)?;
        ensure!(
            directory.sockets()?.is_empty(),
            "{} already runs here from this file. Change it with `fedmesh reload`, or stop it with \
             `fedmesh down`",
            id.federation
        );
        let log_directory = match &place {
            LogPlace::Conductor => None,
            LogPlace::Default => Some(default_log_directory(&id)?),
            LogPlace::Directory(path) => Some(path.clone()),
        };
        let logs = Logs { directory: log_directory, filter };
        logging::sign_as(&id.host);
        stop::catch_signals()?;
        let (share, socket) = (Share::new(id.file, logs.clone()), Some(directory.listen()?));
        Ok(Self { share, socket, place, logs, host: id.host, is_detached: false })
    }

    fn serve(mut self) -> Result<()> {
        framing::write(io::stdout(), &self.answer(Request::Introduce))?;
        let (sender, news) = mpsc::sync_channel(0);
        let from_conductor = sender.clone();
        thread::Builder::new().spawn(move || {
            converse(io::stdin().lock(), io::stdout(), &from_conductor);
            from_conductor.send(News::ConductorGone).is_ok()
        })?;
        while !stop::is_requested() {
            self.share.keep_alive();
            self.accept(&sender);
            match news.recv_timeout(POLL) {
                Ok(News::Asked(request, reply)) => _ = reply.send(self.answer(request)),
                Ok(News::ConductorGone) if !self.is_detached => {
                    // Nobody waits for a drain. Our children notice our end, and follow.
                    mem::forget(self.share);
                    break;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn accept(&self, news: &SyncSender<News>) {
        let Some(Ok((caller, _))) = self.socket.as_ref().map(|it| it.listener.accept()) else {
            return;
        };
        let news = news.clone();
        _ = thread::Builder::new().spawn(move || -> io::Result<()> {
            caller.set_nonblocking(false)?;
            caller.set_read_timeout(Some(SILENCE))?;
            caller.set_write_timeout(Some(SILENCE))?;
            converse(BufReader::new(&caller), &caller, &news);
            Ok(())
        });
    }

    fn answer(&mut self, request: Request) -> Reply {
        self.carry_out(request).map_err(|error| format!("{error:#}"))
    }

    fn carry_out(&mut self, request: Request) -> Result<Value> {
        match request {
            Request::Introduce => return Ok(to_value(self.standing())?),
            Request::Await(milestone) => return Ok(to_value(self.share.laggard(milestone)?)?),
            Request::Measure => return Ok(to_value(self.share.measure())?),
            Request::Look { with_routers } => return Ok(to_value(self.share.look(with_routers))?),
            Request::Check(part) => self.share.check(&part)?,
            Request::RetireAllBut(names) => self.share.retire_all_but(&names),
            Request::Apply(part) => self.share.apply(part)?,
            Request::StartFederates => self.share.start_federates()?,
            Request::ShutOut => self.share.shut_out_federates(),
            Request::Detach => {
                // No router or federate has a name that starts like this.
                let log = self.logs.file(&format!("_supervisor-{}", self.host))?;
                rustix::stdio::dup2_stderr(log)?;
                self.is_detached = true;
            }
            Request::Close => (self.share, self.socket) = Default::default(),
        }
        Ok(Value::Null)
    }

    fn standing(&self) -> Standing {
        Standing {
            part: self.share.part(),
            logs: self.place.clone(),
            log_directory: self.logs.directory.clone(),
            is_detached: self.is_detached,
        }
    }
}

/// Each conductor has a thread, so that one that has stopped reading holds nothing up.
fn converse(
    mut input: impl BufRead,
    mut output: impl Write,
    news: &SyncSender<News>,
) -> Option<()> {
    loop {
        let request = framing::read(&mut input).ok()?;
        let (is_last, (sender, reply)) = (matches!(request, Request::Close), mpsc::sync_channel(1));
        news.send(News::Asked(request, sender)).ok()?;
        let written = framing::write(&mut output, &reply.recv().ok()?);
        if is_last {
            process::exit(0);
        }
        written.ok()?;
    }
}

/// Two files may give their federations one name, so the path has a part in it.
fn default_log_directory(ShareId { file, federation, .. }: &ShareId) -> Result<PathBuf> {
    let chosen = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    let state = chosen.or_else(|| Some(env::home_dir()?.join(".local/state")));
    let state = state.context("this user has no home for the logs. Give --logs DIR")?;
    let tag = Topic::new(&file.to_string_lossy()).to_bits() as u32;
    Ok(state.join(format!("fedmesh/{federation}-{tag:08x}")))
}
