//! What must hold for objects and logical time. The observer also checks every single event.

use std::time::Duration;

use fastrand::Rng;
use fedmesh_federate::Time;

use super::scenario::Scenario;
use super::simulator::{LOGICAL_FRAME, Plan};
use crate::for_each_seed;

fn real_time(_: &mut Rng) -> Option<Duration> {
    None
}

fn logical_time(random: &mut Rng) -> Option<Duration> {
    Some(LOGICAL_FRAME * random.u32(1..=6))
}

/// Runs simulators through a period of faults. Then ends the faults and the simulators' changes,
/// and requires that time advances and that every view becomes exact.
fn recover_from_faults(seed: u64, lookahead: fn(&mut Rng) -> Option<Duration>) -> Scenario {
    // The random pauses between dials come from the thread's generator. Seed it too, so that a
    // second call with the same seed repeats the run exactly.
    fastrand::seed(seed);
    let mut scenario = Scenario::new(if seed.is_multiple_of(4) { 2 } else { 1 }, seed);
    let add = |scenario: &mut Scenario| {
        let lookahead = lookahead(&mut scenario.world.random);
        scenario.add_open_ended(lookahead);
    };
    (0..scenario.world.random.usize(2..5)).for_each(|_| add(&mut scenario));
    scenario.run_with_faults(lookahead);
    // Add two more federates, because faults may have ended all the others, and a federate on
    // logical time may wait for a second one before it starts.
    (0..2).for_each(|_| add(&mut scenario));
    scenario.heal();

    scenario.may_act = false;
    scenario.run_until_no(|scenario| scenario.first_behind(Time::ZERO));
    // The second round shows that the views stay exact.
    for _ in 0..2 {
        let foremost = scenario.running().filter_map(|(_, simulator)| simulator.reached()).max();
        let is_logical = lookahead(&mut Rng::with_seed(0)).is_some();
        if is_logical {
            let goal = foremost.unwrap_or_default() + LOGICAL_FRAME * 8;
            scenario.run_until_no(|scenario| scenario.first_behind(goal));
        } else {
            (0..30).for_each(|_| scenario.step());
        }
        scenario.run_until_no(|scenario| scenario.first_wrong_view());
    }
    scenario
}

#[test]
fn in_real_time_every_view_becomes_exact_once_the_faults_end() {
    // Seed 855 covers a rare case: a subscriber learns that its copy of a car is stale only because
    // the owner's answer to its query does not list that car.
    for_each_seed((0..150).chain([855]), |seed| drop(recover_from_faults(seed, real_time)));
}

/// This test allows an object update to arrive after its logical time has passed. Federates do
/// not wait for a peer that has become unreachable, so after the network heals its updates are in
/// their past. The engine then applies them at its current time, which keeps the events in order.
#[test]
fn on_logical_time_events_stay_in_order_and_time_and_views_recover_once_the_faults_end() {
    for_each_seed(0..150, |seed| drop(recover_from_faults(seed, logical_time)));
}

#[test]
fn a_seed_replays_the_same_events() {
    for_each_seed(0..20, |seed| {
        for lookahead in [real_time, logical_time] {
            let [first, second] = [(); 2].map(|()| recover_from_faults(seed, lookahead));
            assert_same_events(&first, &second, |_| true);
        }
    });
}

#[test]
fn without_faults_logical_time_matches_the_model_at_every_frame_on_any_network() {
    for_each_seed(0..100, |seed| {
        let mut random = Rng::with_seed(seed);
        let (lookahead, federates) = (logical_time(&mut random), random.usize(2..6));
        let stop_at = Time::ZERO + LOGICAL_FRAME * 30;
        let plan =
            |_| Plan { seed: random.u64(..), lookahead, federates, stop_at, leave_at: Time::MAX };
        let mut plans: Vec<_> = (0..federates).map(plan).collect();
        if random.bool() {
            plans[0].leave_at = Time::ZERO + LOGICAL_FRAME * random.u32(10..25);
        }
        let [first, second] = [1, random.usize(1..=2)].map(|networks| {
            let mut scenario = Scenario::new(networks, random.u64(..));
            plans.iter().for_each(|&plan| scenario.add(plan));
            scenario.run_until_no(|scenario| {
                let (number, simulator) = scenario.running().find(|(_, it)| !it.has_stopped())?;
                Some(format!("f{number} waits for {}", simulator.describe_wait()))
            });
            assert_matches_model(&scenario, &plans[0]);
            scenario
        });
        assert_same_events(&first, &second, |time| !is_during_departure(&plans[0], time));
    });
}

/// Returns true from just after a federate starts to leave until its objects are removed.
///
/// Views are neither exact nor repeatable in this period. The leaving federate answers no more
/// queries, so a subscription that gains cells may miss its objects there. Depending on network
/// timing, the subscription may also discover one of them with an outdated value.
fn is_during_departure(plan: &Plan, time: Time) -> bool {
    let removal = plan.leave_at + plan.lookahead.unwrap() + Duration::from_nanos(1);
    plan.leave_at < time && time <= removal
}

/// Compares a fault-free run on logical time with the model. Only the first federate may leave.
fn assert_matches_model(scenario: &Scenario, first: &Plan) {
    let (model, leaver) = (&scenario.model, scenario.simulators[0].id);
    let departure = first.leave_at + first.lookahead.unwrap();
    for (number, simulator) in scenario.simulators.iter().enumerate() {
        assert_eq!(simulator.late_notices(), 0, "f{number} got notices for its past");
        for (time, view) in simulator.snapshots() {
            if !is_during_departure(first, *time) {
                let is_present = |owner| owner != leaver || *time <= departure;
                assert_eq!(
                    *view,
                    model.view(simulator.id, *time, is_present),
                    "f{number} at {time}"
                );
            }
        }
        // Every action is taken at the end of a frame, and a lookahead is a whole number of frames.
        // So each event falls at the end of a frame, unless the departure causes it.
        for (time, event) in simulator.observer().log() {
            let is_at_frame_end = time.as_nanos() % LOGICAL_FRAME.as_nanos() as i64 == 0;
            let is_departure = *time == departure + Duration::from_nanos(1);
            assert!(is_at_frame_end || is_departure, "f{number} got {event} at the wrong time");
        }
        let mut horns = simulator.observer().horns().to_vec();
        horns.sort_unstable();
        assert_eq!(horns, model.horns_until(simulator.reached().unwrap()), "at f{number}");
    }
}

/// Asserts that each federate had the same events in both runs, wherever `is_compared` holds.
fn assert_same_events(first: &Scenario, second: &Scenario, is_compared: impl Fn(Time) -> bool) {
    assert_eq!(first.simulators.len(), second.simulators.len());
    for (number, (first, second)) in first.simulators.iter().zip(&second.simulators).enumerate() {
        let [first, second]: [Vec<_>; 2] = [first, second].map(|simulator| {
            simulator.observer().log().iter().filter(|(time, _)| is_compared(*time)).collect()
        });
        for index in 0..first.len().max(second.len()) {
            assert_eq!(first.get(index), second.get(index), "event {index} of f{number} differs");
        }
    }
}
