//! A federate that times its first sync with a router.

use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use fedmesh_pipes::blocking::{self, Connection};
use fedmesh_pipes::{Error, Event, Topic};
use serde::{Deserialize, Serialize};

use crate::worker::Role;

#[derive(Serialize, Deserialize)]
pub(crate) struct Newcomer {
    /// The federate's name, and the topic that it subscribes to.
    pub(crate) name: String,
    pub(crate) url: String,
    /// With `None`, the time covers `connect`, `subscribe` and `sync`. Otherwise the federate first
    /// subscribes at this other router, and fails over to `url` when that router is killed. Its
    /// subscription is then in its first interest snapshot. The time runs from `Disconnected` to
    /// the end of a `sync`.
    pub(crate) fails_over_from: Option<String>,
}

impl Role for Newcomer {
    const NAME: &str = "newcomer";
    type Request = ();
    /// The time or the error, or `None` while the federate is still waiting.
    type Reply = Option<Result<Duration, String>>;

    fn start(self) -> Result<impl FnMut(()) -> Result<Self::Reply>> {
        let urls = self.fails_over_from.as_ref().map(|first| format!("{first},{}", self.url));
        let attached = urls.map(|urls| self.join(&urls)).transpose()?;
        let outcome = Arc::new(OnceLock::new());
        thread::spawn({
            let outcome = Arc::clone(&outcome);
            move || {
                let time = attached.map_or_else(|| self.time_join(), time_failover);
                _ = outcome.set(time.map_err(|error| error.to_string()));
            }
        });
        Ok(move |()| Ok(outcome.get().cloned()))
    }
}

impl Newcomer {
    fn join(&self, url: &str) -> Result<Connection, Error> {
        let pipe = blocking::connect(url, &self.name)?;
        pipe.subscribe(Topic::new(&self.name), ..)?;
        pipe.sync()?;
        Ok(pipe)
    }

    fn time_join(&self) -> Result<Duration, Error> {
        let began = Instant::now();
        let _pipe = self.join(&self.url)?;
        Ok(began.elapsed())
    }
}

fn time_failover(mut pipe: Connection) -> Result<Duration, Error> {
    while !matches!(pipe.recv()?, Event::Disconnected(_)) {}
    let began = Instant::now();
    pipe.sync()?;
    Ok(began.elapsed())
}
