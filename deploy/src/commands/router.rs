//! `fedmesh router`: one router process.

use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use fedmesh_router::Server;
use fedmesh_topology::Topology;

use crate::{logging, stop};

const POLL: Duration = Duration::from_millis(50);

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file
    file: PathBuf,
    /// Which of its routers to be
    name: String,
}

pub(super) fn run(Args { file, name }: Args) -> Result<()> {
    let plan = Topology::load(file)?.plan(&name)?;
    logging::sign_as(&name);
    stop::catch_signals()?;
    let server = Server::start(plan)?;
    while !stop::is_requested() {
        ensure!(server.is_running(), "{name} stopped on an internal fault. Its log has the cause");
        thread::sleep(POLL);
    }
    server.stop();
    Ok(())
}
