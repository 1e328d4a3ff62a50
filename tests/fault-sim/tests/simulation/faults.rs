//! Injects faults into a simulated network, and ends them.

use fedmesh_pipes::Presence;

use crate::connection::Stage;
use crate::federate::Lifecycle;
use crate::traffic::Traffic;
use crate::world::{Party, World};

/// A change of membership that the caller must carry out, because the steps differ between
/// federates that send plain messages and those that run an object engine.
pub(crate) enum FederateFault {
    Close(usize),
    Add,
}

impl World {
    /// Picks a random router of this network, and injects or repairs a fault there. A repair may
    /// also end one cut, in any network.
    pub(crate) fn inject_fault(&mut self, network: usize) {
        let hosts: Vec<_> =
            (0..self.hosts.len()).filter(|&at| self.hosts[at].network == network).collect();
        let at = hosts[self.random.usize(..hosts.len())];
        let (router, is_running) = (Party::Router(at), self.hosts[at].node.is_some());
        let ends_here = |&connection: &usize| {
            self.connections[connection]
                .iter()
                .any(|end| end.party == router && end.stage != Stage::Closed)
        };
        let connections: Vec<_> = (0..self.connections.len()).filter(ends_here).collect();
        match (self.random.u8(..10), self.random.choice(connections)) {
            _ if !is_running => self.apply_file(at),
            (0, _) => {
                let is_silent = self.random.bool();
                self.kill(router, is_silent);
            }
            (1, _) => {
                self.kill(router, true);
                self.apply_file(at);
            }
            (2, _) => self.hosts[at].is_paused ^= true,
            (3, _) => self.hosts[at].is_draining = true,
            (4 | 5, Some(connection)) => {
                let ends = &mut self.connections[connection];
                ends[self.random.usize(..2)].incoming.reset();
            }
            (kind @ (6 | 7), Some(connection)) => {
                let mut parties = self.connections[connection].each_ref().map(|end| end.party);
                self.random.shuffle(&mut parties);
                let [one, other] = parties;
                trace!(
                    "cut from {} to {}, both ways: {}",
                    self.name(one),
                    self.name(other),
                    kind == 7
                );
                self.cuts
                    .extend([(one, other)].into_iter().chain((kind == 7).then_some((other, one))));
            }
            _ => {
                self.cuts.pop_first();
                self.hosts[at].is_paused = false;
            }
        }
    }

    /// Stalls, slows, resumes or kills one federate, or returns a fault for the caller to carry out.
    pub(crate) fn inject_federate_fault(&mut self) -> Option<FederateFault> {
        let running = self.running();
        match (self.random.u8(..8), self.random.choice(running)) {
            (6 | 7, Some(number)) => {
                let rate = [None, Some(20), Some(300), Some(5000)][self.random.usize(..4)];
                self.federates[number].read_rate = rate;
            }
            (0..=2, Some(number)) => self.federates[number].is_stalled ^= true,
            (3, Some(number)) => {
                let is_silent = self.random.bool();
                self.kill(Party::Federate(number), is_silent);
            }
            (4, Some(number)) => return Some(FederateFault::Close(number)),
            _ => return Some(FederateFault::Add),
        }
        None
    }

    /// Repairs every cut, and resumes every paused router and stalled or slow federate.
    pub(crate) fn end_faults(&mut self) {
        trace!("the faults end");
        self.cuts.clear();
        self.hosts.iter_mut().for_each(|host| host.is_paused = false);
        for federate in &mut self.federates {
            (federate.is_stalled, federate.read_rate) = (false, None);
        }
    }

    /// Starts, reloads or drains every router to match the topology file. A draining router can
    /// restart only after it has stopped. If one is still draining, returns a text that names it,
    /// and must be called again.
    pub(crate) fn restart_routers(&mut self) -> Option<String> {
        (0..self.hosts.len()).for_each(|at| self.apply_file(at));
        self.hosts.iter().find(|host| host.is_draining).map(|host| format!("{} drains", host.name))
    }
}

impl Traffic {
    /// Stalls, slows, resumes, kills, closes or adds one federate.
    pub(crate) fn inject_federate_fault(&mut self) {
        match self.world.inject_federate_fault() {
            Some(FederateFault::Close(number)) => {
                self.world.federates[number].lifecycle = Lifecycle::Closing;
            }
            Some(FederateFault::Add) => self.add_any_federate(),
            None => {}
        }
    }

    /// Adds a federate on random networks. If there are two, most federates attach to both.
    pub(crate) fn add_any_federate(&mut self) {
        let choices: &[&[usize]] = match self.world.networks.len() {
            1 => &[&[0]],
            _ => &[&[0, 1], &[0, 1], &[1, 0], &[0], &[1]],
        };
        let networks = choices[self.world.random.usize(..choices.len())];
        let presence =
            if self.world.random.u8(..4) == 0 { Presence::Senders } else { Presence::Everyone };
        self.add_federate(networks, presence);
    }

    /// Ends every fault, and requires that the network recovers completely.
    pub(crate) fn heal(&mut self) {
        self.world.end_faults();
        self.wait_until_no(|traffic| traffic.world.restart_routers());
        // Wait until every dead link has timed out and every close has arrived. Until `settled_at`,
        // an empty string stands in for a problem, to keep the wait going.
        let settled_at = self.world.now + 2 * self.world.limits().dead_after;
        self.wait_until_no(|traffic| {
            (traffic.world.now < settled_at).then(String::new).or_else(|| traffic.first_problem())
        });
    }
}
