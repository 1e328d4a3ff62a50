//! A simulated network whose federates each run a simulator.

use std::time::Duration;

use fastrand::Rng;
use fedmesh_federate::Time;
use fedmesh_pipes::Presence;

use super::model::{DECLARATIONS, Model};
use super::simulator::{Plan, Simulator};
use crate::faults::FederateFault;
use crate::federate::Lifecycle;
use crate::nesting::Nesting;
use crate::world::{STEP, World, topology};

/// The simulated wall-clock time at which every scenario starts.
const START: Time = Time::from_nanos(1_700_000_000_000_000_000);
/// The most virtual time that a scenario may wait for a condition.
const MAX_WAIT: Duration = Duration::from_secs(200);

pub(super) struct Scenario {
    pub(super) world: World,
    pub(super) model: Model,
    /// Indexed like the world's federates.
    pub(super) simulators: Vec<Simulator>,
    /// False once the simulators only advance, and no longer change anything.
    pub(super) may_act: bool,
    wall_clock: Time,
}

impl Scenario {
    /// Starts the routers of this many independent networks, each with a random shape.
    pub(super) fn new(networks: usize, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let mut network = |number| {
            let nesting = Nesting::grown(random.u64(..), random.usize(1..=2), true);
            topology(&nesting, number, DECLARATIONS)
        };
        let mut world = World::new((0..networks).map(&mut network).collect(), random);
        (0..world.hosts.len()).for_each(|host| world.apply_file(host));
        let (model, simulators) = Default::default();
        Self { world, model, simulators, may_act: true, wall_clock: START }
    }

    /// Adds a federate that attaches to every network.
    pub(super) fn add(&mut self, plan: Plan) {
        let networks: Vec<_> = (0..self.world.networks.len()).collect();
        let number = self.world.add_federate(&networks, Presence::Everyone);
        trace!("f{number} starts with {plan:?}");
        self.simulators.push(Simulator::new(self.world.federates[number].id(), plan));
    }

    /// Adds a federate that runs until a fault ends it. On logical time it waits for at most one
    /// other federate, because a fault may end any of the others before they meet.
    pub(super) fn add_open_ended(&mut self, lookahead: Option<Duration>) {
        let (seed, federates) = (self.world.random.u64(..), self.world.random.usize(1..=2));
        self.add(Plan { seed, lookahead, federates, stop_at: Time::MAX, leave_at: Time::MAX });
    }

    pub(super) fn step(&mut self) {
        self.world.step();
        self.wall_clock = self.wall_clock + STEP;
        for (federate, simulator) in self.world.federates.iter_mut().zip(&mut self.simulators) {
            // A simulator skips steps at random, as if it were computing.
            let is_busy = self.world.random.u8(..3) == 0;
            if federate.lifecycle == Lifecycle::Running && !federate.is_stalled && !is_busy {
                simulator.step(federate, self.wall_clock, &mut self.model, self.may_act);
            }
        }
    }

    /// Takes 300 steps, with random faults in routers, links and federates. `lookahead` chooses the
    /// lookahead of each federate that joins.
    pub(super) fn run_with_faults(&mut self, lookahead: fn(&mut Rng) -> Option<Duration>) {
        let fault_odds = [40, 100, 300][self.world.random.usize(..3)];
        for _ in 0..300 {
            let world = &mut self.world;
            let (network, host) = (
                world.random.usize(..world.networks.len()),
                world.random.usize(..world.hosts.len()),
            );
            match world.random.u32(..fault_odds) {
                0..3 => world.inject_fault(network),
                3 => match world.inject_federate_fault() {
                    Some(FederateFault::Close(number)) => self.simulators[number].leave_soon(),
                    Some(FederateFault::Add) => {
                        let lookahead = lookahead(&mut world.random);
                        self.add_open_ended(lookahead);
                    }
                    None => {}
                },
                4..12 if !world.hosts[host].is_paused => world.apply_file(host),
                _ => {}
            }
            self.step();
        }
    }

    /// Ends every fault, and steps until any dead link must have been noticed.
    pub(super) fn heal(&mut self) {
        self.world.end_faults();
        self.run_until_no(|scenario| scenario.world.restart_routers());
        let settled_at = self.world.now + 2 * self.world.limits().dead_after;
        self.run_until_no(|scenario| (scenario.world.now < settled_at).then(String::new));
    }

    /// Steps until `problem` returns `None`. Panics with the last problem after `MAX_WAIT`.
    pub(super) fn run_until_no(&mut self, mut problem: impl FnMut(&mut Self) -> Option<String>) {
        let deadline = self.world.now + MAX_WAIT;
        while let Some(problem) = problem(self) {
            assert!(self.world.now < deadline, "after {MAX_WAIT:?} of virtual time: {problem}");
            (0..5).for_each(|_| self.step());
        }
    }

    /// Returns the simulators that have neither left nor been killed, with their numbers.
    pub(super) fn running(&self) -> impl Iterator<Item = (usize, &Simulator)> {
        self.world.running().into_iter().map(|number| (number, &self.simulators[number]))
    }

    /// Describes a running simulator that has not reached `time`, if there is one.
    pub(super) fn first_behind(&self, time: Time) -> Option<String> {
        let (number, simulator) = self.running().find(|(_, it)| it.reached() < Some(time))?;
        let (reached, awaited) = (simulator.reached(), simulator.describe_wait());
        Some(format!("f{number} is at {reached:?}, before {time}, and waits for {awaited}"))
    }

    /// Describes the first difference between what a running simulator sees and what the model
    /// expects: the last values of the running owners' cars that match its subscriptions.
    pub(super) fn first_wrong_view(&self) -> Option<String> {
        let is_running = |owner| self.running().any(|(_, simulator)| simulator.id == owner);
        self.running().find_map(|(number, simulator)| {
            let expected = self.model.view(simulator.id, Time::MAX, is_running);
            let view = simulator.observer().view();
            let mut keys = view.keys().chain(expected.keys());
            let key = keys.find(|&key| view.get(key) != expected.get(key))?;
            let (seen, expected) = (view.get(key), expected.get(key));
            Some(format!("f{number} sees {key:?} as {seen:?}, and should see {expected:?}"))
        })
    }
}
