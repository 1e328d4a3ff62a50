//! Something that happens once.

use fedmesh_interest::Region;

use crate::{Time, Value};

/// Something that happens once, such as a detonation or a radio call.
#[derive(Clone, Debug, PartialEq)]
pub struct Interaction {
    pub(crate) class: String,
    pub(crate) parameters: Vec<(String, Value)>,
    pub(crate) region: Option<Region>,
    pub(crate) time: Option<Time>,
}

impl Interaction {
    /// One of a class that the topology file lists under `interactions`.
    pub fn new(class: &str) -> Self {
        Self { class: class.to_owned(), parameters: Vec::new(), region: None, time: None }
    }

    /// Gives it a parameter. As with an object, one that is named after a dimension places it.
    pub fn with(mut self, parameter: &str, value: impl Into<Value>) -> Self {
        self.parameters.retain(|(name, _)| name != parameter);
        self.parameters.push((parameter.to_owned(), value.into()));
        self
    }

    /// Sends it to this region, instead of the place that its parameters give.
    pub fn within(self, region: Region) -> Self {
        Self { region: Some(region), ..self }
    }

    /// Has it happen at this time, instead of as soon as it can. It reaches those who subscribe then.
    pub fn at(self, time: Time) -> Self {
        Self { time: Some(time), ..self }
    }

    /// The name of its class.
    pub fn class(&self) -> &str {
        &self.class
    }

    /// A parameter, if it was given.
    pub fn get(&self, parameter: &str) -> Option<&Value> {
        self.parameters().find(|&(name, _)| name == parameter).map(|(_, value)| value)
    }

    /// Each parameter that was given, with its name.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.parameters.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// The region that it was sent to, if its class has a space.
    pub fn region(&self) -> Option<&Region> {
        self.region.as_ref()
    }
}
