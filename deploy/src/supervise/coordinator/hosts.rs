//! The coordinator's connections to all its supervisors.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use serde::de::DeserializeOwned;

use super::session::Session;
use super::{Launcher, Overview, login};
use crate::stop;
use crate::supervise::control::collect_replies;
use crate::supervise::eviction::{Eviction, OLDER_RELEASE};
use crate::supervise::process::{GRACE_PERIOD, READY_TIMEOUT};
use crate::supervise::protocol::{
    Handshake, HostStatus, Milestone, Names, PendingProcess, SupervisorInfo, SupervisorRequest,
};

pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// How long to wait for the reply to a status request. A slower host is listed as lost in that one
/// overview, but stays connected.
const STATUS_TIMEOUT: Duration = Duration::from_secs(6);
/// How long to wait for the outcome of an eviction. It is longer than a supervisor waits for its
/// routers.
const EVICT_TIMEOUT: Duration = Duration::from_secs(9);

/// The hosts of one federation. A request is sent to all of them before any reply is read, so they
/// work concurrently.
#[derive(Default)]
pub(super) struct Hosts {
    by_name: BTreeMap<String, Host>,
    /// The hosts that could not be reached or were disconnected, each with the cause.
    lost: BTreeMap<String, String>,
}

struct Host {
    session: Session,
    /// The routers and federates that the host runs.
    names: Names,
    log_directory: Option<PathBuf>,
    can_evict: bool,
}

impl Hosts {
    /// Connects to each of `hosts` that is not connected yet, and sends it its handshake. Returns a
    /// result for each, except for hosts that reply that they have no supervisor. A host that fails
    /// is recorded as lost.
    pub(super) fn connect<'a>(
        &mut self,
        launcher: &Launcher,
        hosts: impl Iterator<Item = &'a String>,
        handshake: impl Fn(&str) -> Handshake,
    ) -> Vec<Result<SupervisorInfo>> {
        let new = hosts.filter(|&host| !self.by_name.contains_key(host));
        let new: Vec<_> = new.map(|host| (host, handshake(host))).collect();
        let mut results = Vec::new();
        for (&(name, _), login) in new.iter().zip(login::log_in_to_all(launcher, &new)) {
            self.lost.remove(name);
            match login {
                Ok((_, None)) => {}
                Ok((session, Some(info))) => {
                    let names = info
                        .assignment
                        .iter()
                        .flat_map(|assignment| assignment.names.clone())
                        .collect();
                    let (log_directory, can_evict) = (info.log_directory.clone(), info.can_evict);
                    self.by_name
                        .insert(name.clone(), Host { session, names, log_directory, can_evict });
                    results.push(Ok(info));
                }
                Err(error) => {
                    self.lost.insert(name.clone(), format!("{error:#}"));
                    results.push(Err(error.context(format!("on {name}"))));
                }
            }
        }
        results
    }

    /// Like [`connect`](Self::connect), but fails if any host does. This is for starting new
    /// supervisors: no router or federate has been started on a host that fails here, so that host
    /// is not recorded as lost unless it already was.
    pub(super) fn connect_all<'a>(
        &mut self,
        launcher: &Launcher,
        hosts: impl Iterator<Item = &'a String>,
        handshake: impl Fn(&str) -> Handshake,
    ) -> Result<()> {
        let lost_before = self.lost.clone();
        let connected = collect_replies(self.connect(launcher, hosts, handshake));
        self.lost.retain(|host, _| lost_before.contains_key(host));
        connected.map(drop)
    }

    /// Returns true if no supervisor is connected.
    pub(super) fn is_empty(&self) -> bool {
        self.by_name.is_empty()
    }

    /// Returns the hosts that could not be reached or were disconnected, each with the cause.
    pub(super) fn lost(&self) -> &BTreeMap<String, String> {
        &self.lost
    }

    /// Forgets each lost host for which `is_wanted` is false, and returns them with their causes.
    pub(super) fn forget_lost(
        &mut self,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Vec<(String, String)> {
        self.lost.extract_if(.., |host, _| !is_wanted(host)).collect()
    }

    /// Returns each host that writes log files, with the directory that holds them.
    pub(super) fn log_directories(&self) -> Vec<(String, PathBuf)> {
        let hosts = self.by_name.iter();
        hosts.filter_map(|(name, host)| Some((name.clone(), host.log_directory.clone()?))).collect()
    }

    /// Records which routers and federates each host is to run. Sends no request.
    pub(super) fn set_names(&mut self, names_on: impl Fn(&str) -> Names) {
        self.by_name.iter_mut().for_each(|(name, host)| host.names = names_on(name));
    }

    /// Asks every connected host for the state of its federates, and of its routers if
    /// `with_routers` is true. A host that is slow to reply is listed as lost in the result, but
    /// stays connected.
    pub(super) fn overview(&mut self, with_routers: bool) -> Overview {
        let mut overview = Overview { lost: self.lost.clone(), ..Overview::default() };
        let hosts = &mut self.by_name;
        hosts.values_mut().for_each(|host| {
            // If the last status request is still unanswered, its reply serves as well.
            _ = host.session.send_if_idle(&SupervisorRequest::Status { with_routers });
        });
        for (name, host) in hosts {
            match host.session.brief_reply(STATUS_TIMEOUT) {
                Ok(HostStatus { routers, federates }) => {
                    overview.routers.extend(routers);
                    overview.federates.extend(federates);
                }
                Err(error) => {
                    overview.is_incomplete = true;
                    overview.lost.insert(name.clone(), format!("{error:#}"));
                }
            }
        }
        overview
    }

    /// Has the routers of every host disconnect their federates named `name`. A host that is slow
    /// to reply is reported as a fault, but stays connected.
    pub(super) fn evict(&mut self, name: &str) -> Eviction {
        let request = |host: &mut Host| {
            ensure!(host.can_evict, OLDER_RELEASE);
            let is_sent = host.session.send_if_idle(&SupervisorRequest::Evict(name.to_owned()));
            ensure!(is_sent, "it has not answered an earlier request. Try again");
            Ok(())
        };
        let requests: Vec<_> = self.by_name.values_mut().map(request).collect();
        let failed = |host, cause: &str| Eviction::failed(format!("on {host}: {cause}"));
        let outcomes = self.by_name.iter_mut().zip(requests).map(|((name, host), request)| {
            let reply = request.and_then(|()| host.session.brief_reply(EVICT_TIMEOUT));
            reply.unwrap_or_else(|error| failed(name, &format!("{error:#}")))
        });
        outcomes.chain(self.lost.iter().map(|(host, cause)| failed(host, cause))).collect()
    }

    /// Tells every supervisor to keep running without this coordinator, and disconnects from them.
    /// If any of them fails, all stay connected.
    pub(super) fn detach(&mut self) -> Result<()> {
        self.send_to_all(|_, _| SupervisorRequest::Detach)?;
        std::mem::take(&mut self.by_name).into_values().for_each(|host| host.session.disconnect());
        Ok(())
    }

    /// Returns a `(host, name)` pair for each router and federate.
    pub(super) fn names(&self) -> impl Iterator<Item = (&str, &str)> {
        let hosts = self.by_name.iter();
        hosts.flat_map(|(host, it)| it.names.iter().map(|name| (host.as_str(), name.as_str())))
    }

    /// Sends each host the request that `request` builds from the host's name and its processes.
    /// Returns each host's reply, or an error that names the host.
    pub(super) fn request_each<T: DeserializeOwned>(
        &mut self,
        request: impl Fn(&str, &Names) -> SupervisorRequest,
    ) -> Vec<Result<T>> {
        self.by_name.iter_mut().for_each(|(name, it)| it.session.send(&request(name, &it.names)));
        let answer = |(name, host): (&String, &mut Host)| {
            host.session.reply().with_context(|| format!("on {name}"))
        };
        self.by_name.iter_mut().map(answer).collect()
    }

    /// Like [`request_each`](Self::request_each), for requests that return nothing. Fails if any
    /// host does.
    pub(super) fn send_to_all(
        &mut self,
        request: impl Fn(&str, &Names) -> SupervisorRequest,
    ) -> Result<()> {
        collect_replies(self.request_each::<()>(request)).map(drop)
    }

    /// Waits until every router and federate is ready. Fails if a process does not start, a host
    /// does not reply, or the user asks to stop. Also fails if the hosts keep reporting the same
    /// pending processes for [`READY_TIMEOUT`], so a large network may take longer while it makes
    /// progress.
    pub(super) fn wait_until_ready(&mut self) -> Result<()> {
        let (mut awaited, mut since) = (Vec::new(), Instant::now());
        loop {
            thread::sleep(POLL_INTERVAL);
            stop::check()?;
            let answers = self.request_each::<Option<PendingProcess>>(|_, _| {
                SupervisorRequest::Poll(Milestone::Ready)
            });
            let pending = self.by_name.keys().zip(collect_replies(answers)?);
            let pending: Vec<_> = pending.filter_map(|(host, it)| Some((host, it?))).collect();
            let names: Vec<_> = pending.iter().map(|(_, it)| it.who.clone()).collect();
            if std::mem::replace(&mut awaited, names) != awaited {
                since = Instant::now();
            }
            if pending.is_empty() || since.elapsed() >= READY_TIMEOUT {
                let fault = |(host, PendingProcess { who, why })| {
                    Err::<(), _>(anyhow!(
                        "on {host}: {who} is not ready after {READY_TIMEOUT:?}: {why}"
                    ))
                };
                return collect_replies(pending.into_iter().map(fault).collect()).map(drop);
            }
        }
    }

    /// Stops each process for which `stays(host, name)` is false, and waits for them to exit. Does
    /// not wait for a host that fails to reply.
    pub(super) fn stop_all_except(&mut self, stays: impl Fn(&str, &str) -> bool) {
        for (host, Host { names, .. }) in &mut self.by_name {
            names.retain(|name| stays(host, name));
        }
        _ = self.send_to_all(|_, names| SupervisorRequest::StopAllExcept(names.clone()));
        // By this deadline, each supervisor has killed any process that did not stop in time.
        let deadline = Instant::now() + GRACE_PERIOD + GRACE_PERIOD / 4;
        while Instant::now() < deadline {
            let answers = self.request_each::<Option<PendingProcess>>(|_, _| {
                SupervisorRequest::Poll(Milestone::Stopped)
            });
            if !answers.iter().any(|answer| matches!(answer, Ok(Some(_)))) {
                return;
            }
            thread::sleep(POLL_INTERVAL);
        }
    }

    /// Records failed sessions as lost. Then ends each supervisor that runs nothing, unless
    /// `is_wanted` is true for its host.
    pub(super) fn close_idle(&mut self, is_wanted: impl Fn(&str) -> bool) {
        self.record_losses();
        let is_idle = |name: &String, host: &mut Host| host.names.is_empty() && !is_wanted(name);
        let by_name = self.by_name.extract_if(.., is_idle).collect();
        _ = Self { by_name, lost: BTreeMap::new() }.send_to_all(|_, _| SupervisorRequest::Close);
    }

    /// Moves each host whose session has failed from the connected hosts to the lost ones, and
    /// returns the names of those hosts.
    pub(super) fn record_losses(&mut self) -> Vec<String> {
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
        collect_replies(lost.collect()).map(drop)
    }
}
