//! Checks each event of one federate against that federate's earlier events, and against the model.
//! These checks hold under any fault.

use std::collections::{BTreeMap, BTreeSet};

use fedmesh_federate::{Event, FederateId, Object, ObjectId, Removal, Time, Value};

use super::model::{Car, Horn, Model, View};

#[derive(Default)]
pub(super) struct Observer {
    view: View,
    /// The latest version of each car that any subscription has seen.
    versions: BTreeMap<ObjectId, u32>,
    deleted: BTreeSet<ObjectId>,
    horns: Vec<Horn>,
    /// The time of the last event, or the end of the last frame if that is later.
    reached: Time,
    /// Every event as text, with its time.
    log: Vec<(Time, String)>,
}

impl Observer {
    pub(super) fn view(&self) -> &View {
        &self.view
    }

    pub(super) fn horns(&self) -> &[Horn] {
        &self.horns
    }

    pub(super) fn log(&self) -> &[(Time, String)] {
        &self.log
    }

    /// Records the engine's claim that every event up to `time` has been delivered.
    pub(super) fn end_frame(&mut self, time: Time) {
        self.reached = time;
    }

    /// Checks and records an event of the frame that ends at `frame_end`.
    pub(super) fn check(&mut self, event: &Event, frame_end: Time, model: &Model) {
        let time = event.time();
        assert!(time >= self.reached, "an event is before {}: {event:?}", self.reached);
        assert!(time <= frame_end, "an event is after {frame_end}: {event:?}");
        self.reached = time;
        self.log.push((time, format!("{event:?}")));
        match event {
            Event::Discover { subscription, object, .. } => {
                let car = self.check_state(object, model);
                let earlier = self.view.insert((*subscription, object.id()), car);
                assert_eq!(earlier, None, "discovered twice: {event:?}");
            }
            Event::Reflect { subscription, object, .. } => {
                let car = self.check_state(object, model);
                let earlier = self.view.insert((*subscription, object.id()), car);
                let earlier = earlier.unwrap_or_else(|| panic!("not discovered: {event:?}"));
                assert!(earlier.version < car.version, "nothing has changed: {event:?}");
            }
            Event::Remove { subscription, object, cause, .. } => {
                let earlier = self.view.remove(&(*subscription, object.id()));
                assert!(earlier.is_some(), "not discovered: {event:?}");
                if *cause == Removal::Deleted {
                    assert!(model.has_had(object, None), "never deleted: {event:?}");
                    self.deleted.insert(object.id());
                }
            }
            Event::Interaction { sender, interaction, .. } => {
                let number = interaction.get("number").and_then(Value::as_f64).unwrap() as u32;
                assert!(self.last_horn(sender.id()) < Some(number), "out of order: {event:?}");
                self.horns.push((time, sender.id(), number));
            }
            Event::Left { .. } => {}
            _ => panic!("no simulator causes {event:?}"),
        }
    }

    /// Checks that the owner really gave the object this state, and that the state is not stale.
    fn check_state(&mut self, object: &Object, model: &Model) -> Car {
        let car = Car::of(object);
        assert!(model.has_had(object, Some(car)), "its owner never set {object:?}");
        assert!(!self.deleted.contains(&object.id()), "back after its deletion: {object:?}");
        let latest = self.versions.insert(object.id(), car.version);
        assert!(latest <= Some(car.version), "{object:?} is older than version {latest:?}");
        car
    }

    fn last_horn(&self, sender: FederateId) -> Option<u32> {
        self.horns.iter().rfind(|horn| horn.1 == sender).map(|horn| horn.2)
    }
}
