//! `fedmesh route`: shows the path from one router's federates to another's.

use std::fmt;
use std::path::PathBuf;

use anyhow::Result;
use fedmesh_topology::{Route, Topology};
use serde::Serialize;

use crate::output::Format;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file
    file: PathBuf,
    /// The sender's router
    from: String,
    /// The receiver's router
    to: String,
    #[command(flatten)]
    format: Format,
}

pub(crate) fn run(Args { file, from, to, format }: Args) -> Result<()> {
    format.print(&Report::from(Topology::load(file)?.route(&from, &to)?))
}

#[derive(Debug, Serialize)]
pub(super) struct Report {
    links: usize,
    path: Vec<String>,
}

impl From<Route> for Report {
    fn from(Route { links, path, .. }: Route) -> Self {
        Self { links, path }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} links: federate -> {} -> federate", self.links, self.path.join(" -> "))
    }
}
