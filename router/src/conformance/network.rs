//! Two routers and their federates, all joined by the pipe under test.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::security::{Authority, Holder, Identity};
use fedmesh_pipes::{Event, Message, Options, Url};
use fedmesh_proto::Flags;

use super::Suite;
use crate::{End, NetworkLink, Plan, Server, StartError};

pub(super) type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// The timeout for waits that must succeed. A working pipe never reaches it.
pub(super) const TIMEOUT: Duration = Duration::from_secs(60);
const FEDERATION: &str = "conformance";
/// How many times to retry starting a router. It needs two adjacent ports, and the second may be in
/// use.
const MAX_START_RETRIES: usize = 20;

pub(super) struct TestNetwork<'a> {
    suite: &'a Suite,
    authority: Option<Authority>,
    /// The URLs of the parent router and the child router.
    urls: Vec<Url>,
    parent: Option<Server>,
    child: Option<Server>,
}

impl<'a> TestNetwork<'a> {
    pub(super) fn start(suite: &'a Suite) -> Outcome<Self> {
        let authority = suite.certificates.as_ref().map(|_| Authority::create(FEDERATION, today()));
        let authority = authority.transpose()?;
        let mut network = Self { suite, authority, urls: Vec::new(), parent: None, child: None };
        let (parent, parent_url) = network.start_router("parent", "child", Flags::LOWER, None)?;
        network.urls.push(parent_url);
        let upward = Flags { upper: true, persistent: true, ..Flags::LOWER };
        let (child, child_url) = network.start_router("child", "parent", upward, None)?;
        network.urls.push(child_url);
        (network.parent, network.child) = (Some(parent), Some(child));
        network.wait_ready().map(|()| network)
    }

    fn start_router(
        &self,
        name: &str,
        peer: &str,
        flags: Flags,
        at: Option<&Url>,
    ) -> Outcome<(Server, Url)> {
        let mut retries = 0;
        loop {
            let url = at.cloned().map_or_else(|| (self.suite.free_url)().parse(), Ok)?;
            let mut plan = Plan::new(FEDERATION, name);
            // The parent never dials, so its own URL serves as a placeholder in its plan.
            let parent_url = self.urls.first().unwrap_or(&url).clone();
            plan.links.push(NetworkLink::new(
                "link",
                peer,
                End { object: Plan::MAIN, flags },
                parent_url,
            ));
            plan.identity = self.certify(&Holder::router(name))?;
            let builder = Server::builder(plan).transports(self.suite.transports.clone());
            match builder.listen(url).start() {
                Err(StartError::Listen { .. }) if retries < MAX_START_RETRIES => retries += 1,
                started => {
                    let server = started?;
                    let url = server.urls().last().ok_or("no listener")?.clone();
                    return Ok((server, url));
                }
            }
        }
    }

    fn certify(&self, holder: &Holder) -> Outcome<Option<PathBuf>> {
        let (Some(authority), Some(directory)) = (&self.authority, &self.suite.certificates) else {
            return Ok(None);
        };
        let path = directory.join(format!("{}.pem", holder.name()));
        std::fs::write(&path, authority.issue(holder, today())?)?;
        Ok(Some(path))
    }

    fn wait_ready(&self) -> Outcome {
        match [&self.child, &self.parent].into_iter().flatten().find(|r| !r.wait_ready(TIMEOUT)) {
            Some(router) => {
                Err(format!("the routers did not link: {:?}", router.status().links).into())
            }
            None => Ok(()),
        }
    }

    pub(super) fn stop_parent(&mut self) {
        self.parent = None;
    }

    pub(super) fn restart_parent(&mut self) -> Outcome {
        self.parent =
            Some(self.start_router("parent", "child", Flags::LOWER, self.urls.first())?.0);
        self.wait_ready()
    }

    /// Connects a sender to the child router and a receiver to the parent router.
    pub(super) fn federates(&self) -> Outcome<(Connection, Connection)> {
        Ok((self.join("sender", &self.urls[1])?, self.join("receiver", &self.urls[0])?))
    }

    fn join(&self, name: &str, url: &Url) -> Outcome<Connection> {
        let mut options = Options::new(name).transports(self.suite.transports.clone());
        if let Some(path) = self.certify(&Holder::federate(name))? {
            options = options.identity(Identity::load(path)?);
        }
        Ok(options.patience(TIMEOUT).connect_blocking(&url.to_string())?)
    }
}

/// Returns the period of validity for the suite's certificates.
fn today() -> std::ops::Range<SystemTime> {
    let half_a_day = Duration::from_secs(12 * 3600);
    SystemTime::now() - half_a_day..SystemTime::now() + half_a_day
}

pub(super) fn next_event(pipe: &mut Connection) -> Outcome<Event> {
    Ok(pipe.recv_timeout(TIMEOUT)?.ok_or("nothing arrived")?)
}

pub(super) fn next_message(pipe: &mut Connection) -> Outcome<Message> {
    loop {
        match next_event(pipe)? {
            Event::Message(message) => return Ok(message),
            event @ (Event::Left(..) | Event::Disconnected(_)) => {
                return Err(format!("{event:?}").into());
            }
            _ => {}
        }
    }
}
