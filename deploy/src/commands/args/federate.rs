//! The arguments of a command that joins a federation.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{env, process, thread};

use anyhow::Result;
use fedmesh_pipes::blocking::{Connection, Sender};
use fedmesh_pipes::security::Identity;
use fedmesh_pipes::{Options, Presence, environment};

use crate::failure::UsageError;
use crate::{output, stop};

#[derive(Clone, Debug, clap::Args)]
#[group(id = "federate")]
#[command(allow_missing_positional = true)]
pub(crate) struct Args {
    /// A router, such as tcp://127.0.0.1:24600. Also tls://, udp:// and quic://. The list `a,b`
    /// fails over from a to b. `a+b` attaches to two independent networks at once, and loses
    /// nothing while either of them works
    #[arg(env = environment::URL)]
    url: Option<String>,

    /// This federate's name, as others see it [default: its certificate's, or else the command and its process id]
    #[arg(long, env = environment::NAME)]
    name: Option<String>,

    /// This federate's certificate and key, for a secured federation
    #[arg(long, value_name = "PEM", env = environment::IDENTITY)]
    identity: Option<PathBuf>,
}

impl Args {
    /// Builds the arguments for a command that takes the URL in a flag of its own.
    pub(crate) fn at(url: &str, identity: Option<PathBuf>) -> Self {
        Self { url: Some(url.to_owned()), name: env::var(environment::NAME).ok(), identity }
    }

    /// Returns a copy with another federate name. With a certificate, the name in the certificate
    /// is used instead.
    pub(crate) fn renamed(&self, name: &str) -> Self {
        let name = self.identity.is_none().then(|| name.to_owned());
        Self { name, ..self.clone() }
    }

    /// Connects to the router. `command` is the prefix of the default federate name.
    pub(crate) fn connect(self, command: &str) -> Result<Connection> {
        self.connect_with(command, Presence::Everyone)
    }

    /// Like [`connect`](Self::connect), with a choice of the federates that the connection gets
    /// `Joined` and `Left` for. The choice matters only to a connection that subscribes.
    pub(crate) fn connect_with(self, command: &str, presence: Presence) -> Result<Connection> {
        let (url, options) = self.resolve(command)?;
        let _connecting = notify_if_slow_to_connect(&url);
        Ok(options.presence(presence).connect_blocking(&url)?)
    }

    /// Returns the URL and the options to connect with. `command` is the prefix of the default
    /// federate name.
    pub(crate) fn resolve(self, command: &str) -> Result<(String, Options)> {
        let url = self.url.ok_or(UsageError("no router was named. Give a URL such as tcp://127.0.0.1:24600 before the other arguments, or set FEDMESH_URL"))?;
        let identity = self.identity.map(Identity::load).transpose()?;
        let certified = identity.as_ref().map(|identity| identity.holder().name().to_owned());
        let name =
            self.name.or(certified).unwrap_or_else(|| format!("{command}-{}", process::id()));
        let mut options = identity.into_iter().fold(Options::new(&name), Options::identity);
        // The environment's federation name describes the environment's URL, so require that name
        // only when connecting to that URL. A gateway that `up` launched may be given another
        // federation's URL.
        if env::var(environment::URL).is_ok_and(|launched| launched == url)
            && let Some(federation) =
                env::var(environment::FEDERATION).ok().filter(|it| !it.is_empty())
        {
            options = options.federation(&federation);
        }
        Ok((url, options))
    }
}

/// Makes Ctrl-C and SIGTERM close the connection before they end the process, so that other
/// federates do not see a crash.
pub(crate) fn leave_on_signal(pipe: &Sender) -> Result<()> {
    let pipe = pipe.clone();
    stop::clean_up_on_signal(move || _ = pipe.close())
}

/// If standard error is a terminal, prints a "waiting for a router" notice after one second. Drop
/// the returned value once connected, to cancel the notice.
pub(crate) fn notify_if_slow_to_connect(url: &str) -> mpsc::SyncSender<()> {
    let ((connecting, connected), url) = (mpsc::sync_channel(0), url.to_owned());
    if io::stderr().is_terminal() {
        _ = thread::Builder::new().spawn(move || {
            if connected.recv_timeout(Duration::from_secs(1)) == Err(RecvTimeoutError::Timeout) {
                output::notice(format_args!(
                    "waiting for a router at {url}. `fedmesh up` starts them"
                ));
            }
        });
    }
    connecting
}

/// Parses the positional argument that follows the optional URL, and rejects a URL. When the user
/// gives only a URL, clap assigns it to this argument.
pub(crate) fn after_url<T: From<String>>(text: &str) -> Result<T, &'static str> {
    match text.split_once("://") {
        Some(("tcp" | "tls" | "udp" | "quic", _)) => {
            Err("that is the URL. Give this argument after it")
        }
        _ => Ok(text.to_owned().into()),
    }
}
