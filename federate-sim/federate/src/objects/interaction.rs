//! Interactions: one-time events that federates send to each other.

use fedmesh_interest::Region;

use crate::{Time, Value};

/// A one-time event, such as a detonation or a radio call.
#[derive(Clone, Debug, PartialEq)]
pub struct Interaction {
    pub(crate) class: String,
    pub(crate) parameters: Vec<(String, Value)>,
    pub(crate) region: Option<Region>,
    pub(crate) time: Option<Time>,
}

impl Interaction {
    /// Creates an interaction of a class that the topology file lists under `interactions`.
    pub fn new(class: &str) -> Self {
        Self { class: class.to_owned(), parameters: Vec::new(), region: None, time: None }
    }

    /// Sets a parameter. A parameter that is named after a dimension of the class's space sets the
    /// interaction's location in that dimension.
    pub fn with(mut self, parameter: &str, value: impl Into<Value>) -> Self {
        self.parameters.retain(|(name, _)| name != parameter);
        self.parameters.push((parameter.to_owned(), value.into()));
        self
    }

    /// Sends the interaction to this region, instead of the location that its parameters give.
    pub fn within(self, region: Region) -> Self {
        Self { region: Some(region), ..self }
    }

    /// Schedules the interaction for this time, instead of the earliest possible time. It reaches
    /// the federates that are subscribed at that time. If the sender closes earlier, the
    /// interaction is sent on closing, so a receiver must already subscribe to its cells by then. A
    /// time that is too early makes sending fail on logical time, and means "at once" in real time.
    pub fn at(self, time: Time) -> Self {
        Self { time: Some(time), ..self }
    }

    /// Returns the name of the interaction's class.
    pub fn class(&self) -> &str {
        &self.class
    }

    /// Returns the value of a parameter, or `None` if the parameter was not set.
    pub fn get(&self, parameter: &str) -> Option<&Value> {
        self.parameters().find(|&(name, _)| name == parameter).map(|(_, value)| value)
    }

    /// Returns the name and value of each parameter that was set.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.parameters.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// Returns the interaction's region. A received interaction has one if its class has a space.
    pub fn region(&self) -> Option<&Region> {
        self.region.as_ref()
    }
}
