//! The live web page of a running network.
//!
//! One thread polls the routers, one serves the page, and one receives summaries for the map. The
//! HTML is rendered here, in Rust, and `page.js` fetches the page again and patches what differs.
//! Only the map is drawn in the browser.
//!
//! | Module | Job |
//! |---|---|
//! | `state`, `history`, `events` | The current state, and the recent metrics and faults |
//! | `topology_watcher`, `poller` | Detect edits of the topology file, and find out what runs |
//! | `http`, `query` | The routes and their access checks, and the reader's choices |
//! | `map`, `summary_subscriber` | The map of a routing space, from the gateways' summaries |
//! | `page`, `detail`, `federates`, `plot`, `tables` | The HTML |
//! | `assets/` | The scripts, style sheets and icon |

mod detail;
mod events;
mod federates;
mod history;
mod http;
mod map;
mod page;
mod plot;
mod poller;
mod query;
mod state;
mod summary_subscriber;
mod tables;
mod topology_watcher;

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use fedmesh_pipes::security::Identity;
use fedmesh_topology::Topology;
use parking_lot::Mutex;
use tokio::sync::oneshot;

use self::poller::Poller;
use self::state::DashboardState;
pub(crate) use self::topology_watcher::TopologyWatcher;
use crate::monitor::health::{TopicNames, fetch};
use crate::output;

const DEFAULT_PORT: u16 = 24_580;
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

/// Binds the dashboard's socket to `address`. The default is the loopback address, on the default
/// port or, if that is taken, on any free port.
pub(crate) fn listen(address: Option<SocketAddr>) -> Result<TcpListener> {
    let Some(address) = address else {
        let on = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
        return on(DEFAULT_PORT).or_else(|_| on(0)).context("cannot listen on loopback");
    };
    let listener = TcpListener::bind(address)
        .with_context(|| format!("the dashboard cannot listen on {address}"))?;
    if !address.ip().to_canonical().is_loopback() {
        output::warning(format_args!("anyone who can reach {address} can read the page"));
    }
    Ok(listener)
}

/// A running dashboard. It serves until it is dropped.
pub(crate) struct Dashboard {
    address: SocketAddr,
    state: Arc<Mutex<DashboardState>>,
    threads: [JoinHandle<()>; 3],
    /// Dropping this sender stops the server thread. The other threads stop when `state` is
    /// dropped.
    _stop_server: oneshot::Sender<()>,
}

impl Dashboard {
    /// Starts the dashboard. Returns once every router has answered the first poll or failed to.
    /// `path` is the file that `topology` was read from, if any.
    pub(crate) fn start(
        topology: Topology,
        path: Option<PathBuf>,
        listener: TcpListener,
        topics: TopicNames,
        identity: Option<Identity>,
    ) -> Result<Self> {
        let address = listener.local_addr()?;
        let file = Arc::new(topology);
        let mut poller = Poller::new(path, Arc::clone(&file));
        let first = poller.poll(&file);
        let state = Arc::new(Mutex::new(DashboardState::new(file, first, topics)));
        let (_stop_server, stopped) = oneshot::channel();
        let server = http::spawn(listener, Arc::clone(&state), stopped);
        let weak_state = Arc::downgrade(&state);
        let poller = thread::Builder::new().name("watch".to_owned()).spawn(move || {
            let mut polled_at = Instant::now();
            loop {
                thread::sleep(fetch::POLL_INTERVAL.saturating_sub(polled_at.elapsed()));
                let Some(state) = weak_state.upgrade() else { return };
                polled_at = Instant::now();
                let file = Arc::clone(&state.lock().file);
                let poll = poller.poll(&file);
                state.lock().update(poll);
            }
        });
        let subscriber = summary_subscriber::spawn(Arc::downgrade(&state), identity);
        let threads = [server.context("cannot serve the dashboard")?, poller?, subscriber?];
        Ok(Self { address, state, threads, _stop_server })
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    pub(crate) fn is_running(&self) -> bool {
        !self.threads.iter().any(JoinHandle::is_finished)
    }

    /// Stops the dashboard. Waits briefly for the federate that receives the map's summaries to
    /// leave cleanly, because its router would otherwise report a lost connection.
    pub(crate) fn close(self) {
        let Self { state, threads: [.., subscriber], _stop_server: stop_server, .. } = self;
        drop((state, stop_server));
        let began = Instant::now();
        while !subscriber.is_finished() && began.elapsed() < CLOSE_TIMEOUT {
            subscriber.thread().unpark();
            thread::sleep(CLOSE_TIMEOUT / 100);
        }
    }

    /// Switches to an edited topology once it is in force. If the edit is invalid, the page keeps the
    /// old topology and shows the error.
    pub(crate) fn apply_edit(&self, edit: Result<Topology, fedmesh_topology::Error>) {
        self.state.lock().apply_edit(edit);
    }
}
