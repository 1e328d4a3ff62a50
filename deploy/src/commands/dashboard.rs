//! `fedmesh dashboard`: serves the live web page of a running network.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use fedmesh_pipes::security::Identity;

use crate::monitor::dashboard::{self, Dashboard, TopologyWatcher};
use crate::monitor::health::TopicNames;
use crate::{output, stop};

const CHECK_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file. The page follows its edits once they are in force
    file: PathBuf,
    /// Where to serve the page [default: 127.0.0.1:24580, or a free port if that is taken]
    #[arg(long, value_name = "ADDR:PORT", value_parser = super::args::address::address)]
    listen: Option<SocketAddr>,
    /// A federate's certificate and key, with which the map can join a secured federation
    #[arg(long, value_name = "PEM", env = fedmesh_pipes::environment::IDENTITY)]
    identity: Option<PathBuf>,
    #[command(flatten)]
    topics: TopicNames,
}

pub(super) fn run(Args { file, listen, identity, topics }: Args) -> Result<()> {
    let (mut watcher, topology) = TopologyWatcher::open(file.clone())?;
    let identity = identity.map(Identity::load).transpose()?;
    stop::catch_signals()?;
    let listener = dashboard::listen(listen)?;
    let dashboard = Dashboard::start(topology, Some(file), listener, topics, identity)?;
    output::line(format_args!("ready: {}", dashboard.url()))?;
    while !stop::is_requested() {
        ensure!(dashboard.is_running(), "the dashboard stopped on an internal fault");
        if let Some(edit) = watcher.next_edit() {
            dashboard.apply_edit(edit);
        }
        thread::sleep(CHECK_INTERVAL);
    }
    dashboard.close();
    Ok(())
}
