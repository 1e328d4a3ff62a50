//! The live page of a running network.
//!
//! One thread asks the routers, and another serves the page. All of it is written here, in Rust;
//! the page's script only fetches its parts again and changes what differs.
//!
//! | Module | Job |
//! |---|---|
//! | `board`, `history` | What is known now, and of the last minutes |
//! | `file` | Notices edits of the topology file |
//! | `http` | Routes and their guards |
//! | `map`, `feed` | The map of a routing space, from the gateways' summaries |
//! | `page`, `detail`, `plot`, `tables` | The HTML |

mod state;
mod detail;
mod summary_subscriber;
mod topology_watcher;
mod history;
mod http;
mod map;
mod page;
mod plot;
mod tables;

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use fedmesh_pipes::security::Identity;
use fedmesh_topology::Topology;
use parking_lot::Mutex;
use tokio::sync::oneshot;

use self::state::Board;
pub(crate) use self::topology_watcher::FollowedFile;
use crate::monitor::health::{TopicNames, fetch};
use crate::output;

const USUAL_PORT: u16 = 24_580;
const GOODBYE_WITHIN: Duration = Duration::from_secs(1);

/// Listens where the user says, or else on loopback.
pub(crate) fn listen(address: Option<SocketAddr>) -> Result<TcpListener> {
    let Some(address) = address else {
        let on = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
        return on(USUAL_PORT).or_else(|_| on(0)).context("cannot listen on loopback");
    };
    let listener = TcpListener::bind(address)
        .with_context(|| format!("the dashboard cannot listen on {address}"))?;
    if !address.ip().to_canonical().is_loopback() {
        output::warning(format_args!("anyone who can reach {address} can read the page"));
    }
    Ok(listener)
}

/// Serves until it is dropped.
pub(crate) struct Dashboard {
    address: SocketAddr,
    board: Arc<Mutex<Board>>,
    threads: [JoinHandle<()>; 3],
    /// The server ends when this is gone, and the watcher when the board is.
    _serving: oneshot::Sender<()>,
}

impl Dashboard {
    /// Returns once each router has answered or failed to.
    pub(crate) fn start(
        topology: Topology,
        listener: TcpListener,
        topics: TopicNames,
        identity: Option<Identity>,
    ) -> Result<Self> {
        let address = listener.local_addr()?;
        let answers = fetch::all(&topology);
        let board = Arc::new(Mutex::new(Board::new(Arc::new(topology), answers, topics)));
        let (_serving, stopped) = oneshot::channel();
        let server = http::spawn(listener, Arc::clone(&board), stopped);
        let watched = Arc::downgrade(&board);
        let watcher = thread::Builder::new().name("watch".to_owned()).spawn(move || {
            let mut asked = Instant::now();
            loop {
                thread::sleep(fetch::PERIOD.saturating_sub(asked.elapsed()));
                let Some(board) = watched.upgrade() else { return };
                asked = Instant::now();
                let topology = Arc::clone(&board.lock().wanted);
                let answers = fetch::all(&topology);
                board.lock().update(topology, answers);
            }
        });
        let feed = summary_subscriber::spawn(Arc::downgrade(&board), identity);
        let threads = [server.context("cannot serve the dashboard")?, watcher?, feed?];
        Ok(Self { address, board, threads, _serving })
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    pub(crate) fn is_running(&self) -> bool {
        !self.threads.iter().any(JoinHandle::is_finished)
    }

    /// Gives the map's federate a moment to say goodbye, or its router would report it lost.
    pub(crate) fn close(self) {
        let Self { board, threads: [.., feed], _serving: serving, .. } = self;
        drop((board, serving));
        let began = Instant::now();
        while !feed.is_finished() && began.elapsed() < GOODBYE_WITHIN {
            feed.thread().unpark();
            thread::sleep(GOODBYE_WITHIN / 100);
        }
    }

    /// Shows another topology from the next round on, or says why the old one stays.
    pub(crate) fn follow(&self, edit: Result<Topology, fedmesh_topology::Error>) {
        let mut board = self.board.lock();
        board.file_fault = edit.as_ref().err().map(ToString::to_string);
        if let Ok(topology) = edit {
            board.wanted = Arc::new(topology);
        }
    }
}
