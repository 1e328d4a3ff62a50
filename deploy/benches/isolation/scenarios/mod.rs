//! The scenarios. Each has one or more cases, and each case has routers and federates of its own.

mod idle;
mod join;
mod large;
mod memory;
mod pollers;
mod trickle;

use clap::ValueEnum;

use crate::report::Report;
use crate::settings::Settings;

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Scenario {
    /// Unrelated traffic beside a subscriber that reads a flood slowly
    Trickle,
    /// Thousands of federates join one router, and are killed at once
    Join,
    /// Many large reliable messages at once
    Large,
    /// A router's memory with subscribers that do not read
    Memory,
    /// Round trips while HTTP clients poll /status
    Pollers,
    /// The cost of idle links and idle federates
    Idle,
}

impl Scenario {
    pub(crate) fn run(self, settings: &Settings, report: &mut Report) {
        match self {
            Self::Trickle => trickle::run(settings, report),
            Self::Join => join::run(settings, report),
            Self::Large => large::run(settings, report),
            Self::Memory => memory::run(settings, report),
            Self::Pollers => pollers::run(settings, report),
            Self::Idle => idle::run(settings, report),
        }
    }
}
