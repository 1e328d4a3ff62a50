//! The arguments of a command that joins a federation.

use std::process;

use anyhow::Result;
use fedmesh_pipes::blocking::{self, Connection};

#[derive(Debug, clap::Args)]
#[group(id = "federate")]
pub(super) struct Args {
    /// A router, such as tcp://127.0.0.1:24600
    url: String,

    /// This federate's name, as others see it [default: the command and its process id]
    #[arg(long)]
    name: Option<String>,
}

impl Args {
    pub(super) fn connect(self, command: &str) -> Result<Connection> {
        let name = self.name.unwrap_or_else(|| format!("{command}-{}", process::id()));
        Ok(blocking::connect(&self.url, &name)?)
    }
}
