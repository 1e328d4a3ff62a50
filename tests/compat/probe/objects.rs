//! Two roles on the object API: `own` publishes objects, and `watch` prints the events about them.
//!
//! Each step waits for the other role, so the events have one order in real time too:
//! 1. The watcher discovers the object `sample`, and proposes a value for it.
//! 2. The owner receives the proposal, and sends an interaction.
//! 3. The watcher receives the interaction, and proposes a second value.
//! 4. The owner deletes `sample` and leaves.

use std::time::Duration;

use fedmesh_federate::{
    Event, Federate, Interaction, Kilometers, Motion, Position, Script, Settings, Speed,
    Subscription, Time, Value, pipes,
};

use crate::{Result, values};

const LOOKAHEAD: Duration = Duration::from_secs(2);
/// On logical time, the owner stays until its jet has crossed the watcher's sensor.
const FLIGHT: Duration = Duration::from_secs(200);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Clock {
    Real,
    Logical,
}

fn join(clock: Clock) -> Result<Federate> {
    let settings = match clock {
        Clock::Real => Settings::default(),
        Clock::Logical => Settings::default().logical_time(LOOKAHEAD, 2),
    };
    Ok(Federate::over(pipes::blocking::connect_from_env()?, settings)?)
}

fn next_event(federate: &mut Federate) -> Result<Event> {
    let deadline = federate.now() + Duration::from_secs(600);
    Ok(federate.next(deadline)?.ok_or("no event came")?)
}

fn wait_for_proposal(federate: &mut Federate) -> Result {
    while !matches!(next_event(federate)?, Event::Proposed { .. }) {}
    Ok(())
}

pub(crate) fn own(clock: Clock) -> Result {
    let mut federate = join(clock)?;
    let dover = Position::new(51.1, 1.4);
    let sample = federate.create("Sample", "sample", values::of_every_kind()?)?;
    if clock == Clock::Logical {
        let west =
            Motion::great_circle(Position::new(51.1, 1.9), 270.0, Speed::km_per_hour(1800.0));
        let flight = Script::new(federate.now() + LOOKAHEAD, west)?;
        federate.create("Aircraft", "jet", [("place", flight.into())])?;
    }
    federate.flush()?;
    println!("ready");

    wait_for_proposal(&mut federate)?;
    federate.send(Interaction::new("Detonation").with("place", dover).with("tons", 0.5))?;
    wait_for_proposal(&mut federate)?;
    federate.delete(sample)?;

    if clock == Clock::Logical {
        let end = federate.now() + FLIGHT;
        while federate.next(end)?.is_some() {}
        let postdated = Interaction::new("Detonation").with("place", dover).with("tons", 9.0);
        federate.send(postdated.at(end + FLIGHT))?;
    }
    Ok(federate.close()?)
}

pub(crate) fn watch(clock: Clock) -> Result {
    let mut federate = join(clock)?;
    let (dover, start) = (Position::new(51.1, 1.4), federate.now());
    let kent = federate.space("world")?.parse_region("place=51.2,1~200")?;
    federate.subscribe(Subscription::to("Detonation").within(kent.clone()))?;
    federate.subscribe(Subscription::to("Sample").within(kent))?;
    federate.subscribe(Subscription::to("Aircraft").near(dover, Kilometers(20.0)))?;

    let mut sample = None;
    loop {
        let event = next_event(&mut federate)?;
        print(&event, clock, start);
        match (event, sample) {
            (Event::Discover { object, .. }, _) if object.is_a("Sample") => {
                sample = Some(object.id());
                federate.propose(object.id(), "integer", Value::Integer(1))?;
            }
            (Event::Interaction { .. }, Some(id)) => federate.propose(id, "string", "second")?,
            (Event::Left { federate: member, .. }, _) if member.name() == "owner" => break,
            _ => {}
        }
    }
    if clock == Clock::Logical {
        // The owner sent one last interaction with a future time, so it arrives after `Left`.
        print(&next_event(&mut federate)?, clock, start);
    }
    Ok(federate.close()?)
}

/// Prints an event. Its time is printed only on logical time, where every run has the same times.
fn print(event: &Event, clock: Clock, start: Time) {
    let text = match event {
        Event::Discover { object, .. } => {
            let (name, class, owner) = (object.name(), object.class(), object.owner().name());
            format!("discover {name}, {class} of {owner}: {}", values::list(object.attributes()))
        }
        Event::Reflect { object, changed, .. } => {
            let changed = object.attributes().filter(|(name, _)| changed.iter().any(|c| c == name));
            format!("reflect {}: {}", object.name(), values::list(changed))
        }
        Event::Remove { object, cause, .. } => format!("remove {}: {cause:?}", object.name()),
        Event::Enter { object, .. } => format!("enter {}", object.name()),
        Event::Exit { object, .. } => format!("exit {}", object.name()),
        Event::Interaction { interaction, sender, .. } => {
            let parameters = values::list(interaction.parameters());
            format!("interaction {} from {}: {parameters}", interaction.class(), sender.name())
        }
        Event::Left { federate, reason, .. } => format!("left {}: {reason}", federate.name()),
        _ => return,
    };
    match clock {
        Clock::Real => println!("{text}"),
        Clock::Logical => println!("{text} at {:.6} s", event.time().secs_since(start)),
    }
}
