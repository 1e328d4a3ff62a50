//! The dashboard as a federate. It subscribes to the summaries, and to nothing else.

use std::io;
use std::sync::{Arc, Weak};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use fedmesh_gateways::summary::{Summary, TOPIC};
use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::security::Identity;
use fedmesh_pipes::{Error, Event, Options, Topic};
use fedmesh_topology::Topology;
use parking_lot::Mutex;

use super::state::Board;

/// How soon the feed notices an edited file, a lost link, or the dashboard's end.
const GLANCE: Duration = Duration::from_millis(250);
const PATIENCE: Duration = Duration::from_secs(2);
const RETRY_AFTER: Duration = Duration::from_secs(1);

const NO_IDENTITY: &str = "The federation is secured, so the dashboard needs a certificate to hear \
    the summaries. Make one with `fedmesh certs FILE --federate dashboard`, and start the dashboard \
    with --identity.";
const NO_LINK: &str = "The dashboard has lost its router, and is trying all the others.";

/// Feeds the board's map for as long as there is a board.
pub(super) fn spawn(
    board: Weak<Mutex<Board>>,
    identity: Option<Identity>,
) -> io::Result<JoinHandle<()>> {
    let feed = Feed { board, identity };
    thread::Builder::new().name("map".to_owned()).spawn(move || {
        while let Some(topology) = feed.topology() {
            let fault = match (topology.spaces(), topology.certificates(), &feed.identity) {
                ([], ..) => None,
                (_, Some(_), None) => Some(NO_IDENTITY.to_owned()),
                _ => feed
                    .listen(&topology)
                    .err()
                    .map(|error| format!("The dashboard cannot join the federation: {error}")),
            };
            feed.change(|board| board.map.fault = fault);
            thread::park_timeout(RETRY_AFTER);
        }
    })
}

struct Feed {
    board: Weak<Mutex<Board>>,
    identity: Option<Identity>,
}

impl Feed {
    fn change<T>(&self, change: impl FnOnce(&mut Board) -> T) -> Option<T> {
        Some(change(&mut self.board.upgrade()?.lock()))
    }

    fn topology(&self) -> Option<Arc<Topology>> {
        self.change(|board| Arc::clone(&board.wanted))
    }

    fn best_url(&self) -> Option<String> {
        self.change(|board| board.best_url().map(str::to_owned)).flatten()
    }

    /// The connection tries `first` and then every router in turn, now and after each loss.
    fn join(&self, topology: &Topology, first: Option<&String>) -> Result<Connection, Error> {
        let options = match self.identity.clone().filter(|_| topology.certificates().is_some()) {
            Some(identity) => Options::new(identity.holder().name()).identity(identity),
            None => Options::new("dashboard"),
        };
        let mut urls: Vec<_> = topology.routers().iter().map(|it| it.url().to_string()).collect();
        urls.sort_by_key(|url| Some(url) != first);
        let options = options.federation(topology.name()).patience(PATIENCE);
        let pipe = options.connect_blocking(&urls.join(","))?;
        pipe.subscribe(Topic::new(TOPIC), 0)?;
        Ok(pipe)
    }

    /// Returns when the board has another topology or a better router, or has gone.
    fn listen(&self, topology: &Arc<Topology>) -> Result<(), Error> {
        let chosen = self.best_url();
        let mut pipe = self.join(topology, chosen.as_ref())?;
        while self.topology().is_some_and(|wanted| Arc::ptr_eq(&wanted, topology))
            && self.best_url().is_none_or(|best| Some(best) == chosen)
        {
            let fault = (pipe.statistics().links == 0).then(|| NO_LINK.to_owned());
            self.change(|board| board.map.fault = fault);
            match pipe.recv_timeout(GLANCE)? {
                Some(Event::Message(message)) => {
                    let summary = Summary::decode(message.payload());
                    self.change(|Board { map, .. }| match summary {
                        Ok(summary) => map.take(message.sender(), summary),
                        Err(error) => map.unreadable = Some(error.to_string()),
                    });
                }
                Some(Event::Left(federate, _)) => {
                    self.change(|board| board.map.note_left(federate.id()));
                }
                _ => {}
            }
        }
        _ = pipe.close();
        Ok(())
    }
}
