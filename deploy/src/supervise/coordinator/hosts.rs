//! All the supervisors of a federation, asked side by side.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use serde::de::DeserializeOwned;

use super::Launcher;
use super::session::Session;
use crate::stop;
use crate::supervise::control::gather;
use crate::supervise::process::{GRACE, READY_WITHIN};
use crate::supervise::protocol::{Greeting, Laggard, Milestone, Names, Request, Standing};

pub(super) const POLL: Duration = Duration::from_millis(10);

#[derive(Default)]
pub(super) struct Hosts {
    pub(super) by_name: BTreeMap<String, Host>,
    /// Those that could not be asked, with the cause.
    pub(super) lost: BTreeMap<String, String>,
}

pub(super) struct Host {
    pub(super) session: Session,
    /// What it runs.
    pub(super) names: Names,
    pub(super) log_directory: Option<PathBuf>,
}

impl Hosts {
    /// Greets each of `hosts`, and takes on those that have a supervisor then.
    pub(super) fn greet<'a>(
        &mut self,
        launcher: &Launcher,
        hosts: impl Iterator<Item = &'a String>,
        greeting: impl Fn(&str) -> Greeting,
    ) -> Vec<Result<Standing>> {
        let mut sessions = Vec::new();
        for host in hosts.filter(|&host| !self.by_name.contains_key(host)) {
            let mut session = launcher.route_to(host).and_then(Session::start);
            session.iter_mut().for_each(|session| session.ask(&greeting(host)));
            sessions.push((host, session));
        }
        let mut standings = Vec::new();
        for (name, session) in sessions {
            self.lost.remove(name);
            match session.and_then(|mut it| Ok((it.answer::<Option<Standing>>()?, it))) {
                Ok((None, _)) => {}
                Ok((Some(standing), session)) => {
                    let names = standing.part.iter().flat_map(|part| part.names.clone()).collect();
                    let log_directory = standing.log_directory.clone();
                    self.by_name.insert(name.clone(), Host { session, names, log_directory });
                    standings.push(Ok(standing));
                }
                Err(error) => {
                    self.lost.insert(name.clone(), format!("{error:#}"));
                    standings.push(Err(error.context(format!("on {name}"))));
                }
            }
        }
        standings
    }

    /// Each router and federate, after its host.
    pub(super) fn names(&self) -> impl Iterator<Item = (&str, &str)> {
        let hosts = self.by_name.iter();
        hosts.flat_map(|(host, it)| it.names.iter().map(|name| (host.as_str(), name.as_str())))
    }

    /// Each host's answer, or a failure that names it.
    pub(super) fn ask_each<T: DeserializeOwned>(
        &mut self,
        request: impl Fn(&str, &Names) -> Request,
    ) -> Vec<Result<T>> {
        self.by_name.iter_mut().for_each(|(name, it)| it.session.ask(&request(name, &it.names)));
        let answer = |(name, host): (&String, &mut Host)| {
            host.session.answer().with_context(|| format!("on {name}"))
        };
        self.by_name.iter_mut().map(answer).collect()
    }

    /// Fails if any host does.
    pub(super) fn tell(&mut self, request: impl Fn(&str, &Names) -> Request) -> Result<()> {
        gather(self.ask_each::<()>(request)).map(drop)
    }

    /// Waits for as long as some router or federate is ready every so often.
    pub(super) fn await_ready(&mut self) -> Result<()> {
        let (mut awaited, mut since) = (Vec::new(), Instant::now());
        loop {
            thread::sleep(POLL);
            stop::check()?;
            let answers = self.ask_each::<Option<Laggard>>(|_, _| Request::Await(Milestone::Ready));
            let laggards = self.by_name.keys().zip(gather(answers)?);
            let laggards: Vec<_> = laggards.filter_map(|(host, it)| Some((host, it?))).collect();
            let names: Vec<_> = laggards.iter().map(|(_, it)| it.who.clone()).collect();
            if std::mem::replace(&mut awaited, names) != awaited {
                since = Instant::now();
            }
            if laggards.is_empty() || since.elapsed() >= READY_WITHIN {
                let fault = |(host, Laggard { who, why })| {
                    Err::<(), _>(anyhow!(
                        "on {host}: {who} is not ready after {READY_WITHIN:?}: {why}"
                    ))
                };
                return gather(laggards.into_iter().map(fault).collect()).map(drop);
            }
        }
    }

    /// Stops all that `stays` does not name, and waits. A host that fails is not waited for.
    pub(super) fn retire(&mut self, stays: impl Fn(&str, &str) -> bool) {
        for (host, Host { names, .. }) in &mut self.by_name {
            names.retain(|name| stays(host, name));
        }
        _ = self.tell(|_, names| Request::RetireAllBut(names.clone()));
        // By then its supervisor has killed whatever was late.
        let deadline = Instant::now() + GRACE + GRACE / 4;
        while Instant::now() < deadline {
            let answers =
                self.ask_each::<Option<Laggard>>(|_, _| Request::Await(Milestone::Retired));
            if !answers.iter().any(|answer| matches!(answer, Ok(Some(_)))) {
                return;
            }
            thread::sleep(POLL);
        }
    }

    /// Ends the supervisors that run nothing, unless they are still wanted.
    pub(super) fn close_idle(&mut self, is_wanted: impl Fn(&str) -> bool) {
        self.note_losses();
        let is_idle = |name: &String, host: &mut Host| host.names.is_empty() && !is_wanted(name);
        let by_name = self.by_name.extract_if(.., is_idle).collect();
        _ = Self { by_name, lost: BTreeMap::new() }.tell(|_, _| Request::Close);
    }

    /// Sets aside those that can no longer be asked, and names them.
    pub(super) fn note_losses(&mut self) -> Vec<String> {
        let failed = self.by_name.extract_if(.., |_, host| host.session.fault().is_some());
        let cause = |(name, mut host): (String, Host)| {
            (name, host.session.fault().unwrap_or_default().to_owned())
        };
        let losses: Vec<_> = failed.map(cause).collect();
        self.lost.extend(losses.clone());
        losses.into_iter().map(|(name, _)| name).collect()
    }

    pub(super) fn check_none_lost(&self) -> Result<()> {
        let lost =
            self.lost.iter().map(|(host, cause)| Err::<(), _>(anyhow!("on {host}: {cause}")));
        gather(lost.collect()).map(drop)
    }
}
