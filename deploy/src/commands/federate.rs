//! The arguments of a command that joins a federation.

use std::path::PathBuf;
use std::process;

use anyhow::Result;
use fedmesh_pipes::Options;
use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::security::Identity;

#[derive(Debug, clap::Args)]
#[group(id = "federate")]
pub(super) struct Args {
    /// A router, such as tcp://127.0.0.1:24600. Also tls://, udp:// and quic://. The list `a,b`
    /// moves to b when a fails. `a+b` attaches to two independent networks at once, and loses
    /// nothing while either is whole
    url: String,

    /// This federate's name, as others see it [default: its certificate's, or else the command and its process id]
    #[arg(long)]
    name: Option<String>,

    /// This federate's certificate and key, for a secured federation
    #[arg(long, value_name = "PEM", env = "FEDMESH_IDENTITY")]
    identity: Option<PathBuf>,
}

impl Args {
    pub(super) fn connect(self, command: &str) -> Result<Connection> {
        let options = match self.identity.map(Identity::load).transpose()? {
            Some(identity) => {
                Options::new(self.name.as_deref().unwrap_or(identity.holder().name()))
                    .identity(identity)
            }
            None => {
                Options::new(&self.name.unwrap_or_else(|| format!("{command}-{}", process::id())))
            }
        };
        Ok(options.connect_blocking(&self.url)?)
    }
}
