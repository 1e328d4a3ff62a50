//! The federate through which the dashboard's map receives summaries. It subscribes to nothing
//! else.

use std::io;
use std::sync::{Arc, Weak};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use fedmesh_gateways::summary::{Summary, TOPIC};
use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::security::Identity;
use fedmesh_pipes::{Error, Event, Options, Presence, Topic};
use fedmesh_topology::Topology;
use parking_lot::Mutex;

use super::state::DashboardState;

/// While the federate is joined, the longest time between checks for an edited topology, a lost
/// link or the dashboard's shutdown.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const RETRY_DELAY: Duration = Duration::from_secs(1);

const NO_IDENTITY: &str = "The federation is secured, so the dashboard needs a certificate to hear \
    the summaries. Make one with `fedmesh certs FILE --federate dashboard`, and start the dashboard \
    with --identity.";
const NO_LINK: &str = "The dashboard has lost its router, and is trying all the others.";

/// Starts a thread that passes summaries to the map until the dashboard's state is dropped.
pub(super) fn spawn(
    state: Weak<Mutex<DashboardState>>,
    identity: Option<Identity>,
) -> io::Result<JoinHandle<()>> {
    let subscriber = SummarySubscriber { state, identity };
    thread::Builder::new().name("map".to_owned()).spawn(move || {
        while let Some(topology) = subscriber.topology() {
            let has_maps = subscriber.with_state(|state| state.has_maps());
            let problem = match (has_maps, topology.certificates(), &subscriber.identity) {
                (None | Some(false), ..) => None,
                (_, Some(_), None) => Some(NO_IDENTITY.to_owned()),
                _ => subscriber
                    .listen(&topology)
                    .err()
                    .map(|error| format!("The dashboard cannot join the federation: {error}")),
            };
            subscriber.with_state(|state| state.map.set_connection_error(problem));
            thread::park_timeout(RETRY_DELAY);
        }
    })
}

struct SummarySubscriber {
    state: Weak<Mutex<DashboardState>>,
    identity: Option<Identity>,
}

impl SummarySubscriber {
    fn with_state<T>(&self, action: impl FnOnce(&mut DashboardState) -> T) -> Option<T> {
        Some(action(&mut self.state.upgrade()?.lock()))
    }

    fn topology(&self) -> Option<Arc<Topology>> {
        self.with_state(|state| Arc::clone(&state.topology))
    }

    fn best_url(&self) -> Option<String> {
        self.with_state(|state| state.best_url().map(str::to_owned)).flatten()
    }

    /// Joins the federation and subscribes to the summaries. The connection tries the URL `first`
    /// and then every other router in turn, both at the start and after each lost link.
    fn join(&self, topology: &Topology, first: Option<&String>) -> Result<Connection, Error> {
        let options = match self.identity.clone().filter(|_| topology.certificates().is_some()) {
            Some(identity) => Options::new(identity.holder().name()).identity(identity),
            None => Options::new("dashboard"),
        };
        let mut urls: Vec<_> = topology.routers().iter().map(|it| it.url().to_string()).collect();
        urls.sort_by_key(|url| Some(url) != first);
        let options = options.federation(topology.name()).patience(CONNECT_TIMEOUT);
        let pipe = options.presence(Presence::Senders).connect_blocking(&urls.join(","))?;
        pipe.subscribe(Topic::new(TOPIC), 0)?;
        Ok(pipe)
    }

    /// Joins the federation, and receives summaries until the topology changes,
    /// [`DashboardState::best_url`] names another router, or the dashboard's state is dropped.
    fn listen(&self, topology: &Arc<Topology>) -> Result<(), Error> {
        let chosen = self.best_url();
        let mut pipe = self.join(topology, chosen.as_ref())?;
        while self.topology().is_some_and(|latest| Arc::ptr_eq(&latest, topology))
            && self.best_url().is_none_or(|best| Some(best) == chosen)
        {
            let problem = (pipe.statistics().links == 0).then(|| NO_LINK.to_owned());
            self.with_state(|state| state.map.set_connection_error(problem));
            match pipe.recv_timeout(CHECK_INTERVAL)? {
                Some(Event::Message(message)) => {
                    let summary = Summary::decode(message.payload());
                    self.with_state(|state| state.map.receive(message.sender(), summary));
                }
                Some(Event::Left(federate, _)) => {
                    self.with_state(|state| state.map.note_left(federate.id()));
                }
                _ => {}
            }
        }
        _ = pipe.close();
        Ok(())
    }
}
