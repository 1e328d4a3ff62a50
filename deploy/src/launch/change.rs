//! Changing a running network to an edited topology.

use std::net::TcpListener;
use std::thread;

use anyhow::{Context, Result};
use fedmesh_topology::{Router, Topology};

use super::network::{self, Network, POLL};
use super::router_process::RouterProcess;
use super::tether::Order;
use crate::control::{self, Changes};

impl Network {
    /// What [`change_to`](Self::change_to) would do, or why it would refuse.
    pub(crate) fn check_change(&self, next: &Topology) -> Result<Changes> {
        network::check_launchable(next, &self.file)?;
        let mut changes = Changes::default();
        for name in self.topology.routers().iter().map(Router::name) {
            let stays = control::next_plan(&self.topology.plan(name)?, next)?.is_some();
            if stays { &mut changes.reloaded } else { &mut changes.stopped }.push(name.to_owned());
        }
        for router in next.routers().iter().filter(|new| self.topology.router(new.name()).is_err())
        {
            self.check_ports(router)?;
            changes.started.push(router.name().to_owned());
        }
        Ok(changes)
    }

    /// The file is sound, so a port that one of our own routers holds is about to be given up.
    fn check_ports(&self, added: &Router) -> Result<()> {
        let ports = |router: &Router| [router.port(), router.port() + 1];
        let is_ours = |port: &u16| self.topology.routers().iter().any(|r| ports(r).contains(port));
        let (name, bind) = (added.name(), added.bind());
        for port in ports(added).into_iter().filter(|port| !is_ours(port)) {
            TcpListener::bind((bind, port)).with_context(|| {
                format!("the new router {name} needs another `port`, as it cannot listen on {bind}:{port}")
            })?;
        }
        Ok(())
    }

    /// Drains the routers that go, changes those that stay, starts the new ones, and waits until
    /// all are ready.
    pub(crate) fn change_to(&mut self, next: &Topology) -> Result<Changes> {
        let changes = self.check_change(next)?;
        self.drain_all_but(next);

        self.topology = next.clone();
        let order = Order::Run(next.text().to_owned());
        for process in &mut self.routers {
            process.router = next.router(process.name())?.clone();
            process.order(&order);
        }
        let first_added = self.routers.len();
        for name in &changes.started {
            self.routers.push(RouterProcess::new(next.router(name)?, &self.file));
        }
        let readiness = self.wait_until_ready(|network| {
            network.keep_alive();
            network.routers[first_added..].iter_mut().try_for_each(RouterProcess::check_started)
        });
        readiness.context("the file is applied, but the network is not ready")?;
        Ok(changes)
    }

    /// This comes first: a router needs its links to drain, and its ports may go to a new one.
    fn drain_all_but(&mut self, next: &Topology) {
        let goes = |process: &mut RouterProcess| next.router(process.name()).is_err();
        let mut leaving: Vec<_> = self.routers.extract_if(.., goes).collect();
        leaving.iter_mut().for_each(RouterProcess::release);
        while !leaving.is_empty() {
            thread::sleep(POLL);
            self.keep_alive();
            leaving.retain_mut(RouterProcess::is_draining);
        }
    }
}
