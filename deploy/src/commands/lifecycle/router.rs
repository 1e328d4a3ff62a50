//! `fedmesh router`: runs one router of a topology file in this process.

use std::path::PathBuf;

use anyhow::Result;

use crate::supervise::{Parent, lifecycle};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file. SIGHUP reloads it
    file: PathBuf,
    /// The name of the router to run
    name: String,
}

pub(crate) fn run(Args { file, name }: Args, parent: Option<&Parent>) -> Result<()> {
    lifecycle::run_router(&file, name, parent)
}
