//! A federate that the compatibility guard compiles against each release and the working tree.
//!
//! Usage: `compat-probe ROLE`, with the router and name in `FEDMESH_URL` and `FEDMESH_NAME`.
//! Each role prints what it receives, and the guard compares that output between builds.
//!
//! The program may use only the API of the oldest release. It prints no private type with `{:?}`,
//! since that format may change between releases.

mod messages;
mod objects;
mod values;

use std::process::ExitCode;

use fedmesh_gateways::summary::{self, Summary};
use fedmesh_pipes::{Event, Topic, blocking};

use crate::objects::Clock;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    let Err(error) = run(&std::env::args().nth(1).unwrap_or_default()) else {
        return ExitCode::SUCCESS;
    };
    eprintln!("compat-probe: {error}");
    ExitCode::FAILURE
}

fn run(role: &str) -> Result {
    match role {
        "send" => messages::send(),
        "echo" => messages::echo(),
        "own" => objects::own(Clock::Real),
        "watch" => objects::watch(Clock::Real),
        "own-logical" => objects::own(Clock::Logical),
        "watch-logical" => objects::watch(Clock::Logical),
        "summaries" => print_summaries(),
        _ => Err(format!("there is no role {role:?}").into()),
    }
}

/// Decodes each message of the summary gateway, and prints its count of objects.
fn print_summaries() -> Result {
    let mut pipe = blocking::connect_from_env()?;
    pipe.subscribe(Topic::new(summary::TOPIC), ..)?;
    loop {
        if let Event::Message(message) = pipe.recv()? {
            let summary = Summary::decode(message.payload())?;
            let objects = summary.objects.map_or(0, |layer| layer.total);
            println!("{} has {objects} objects", summary.space);
        }
    }
}
