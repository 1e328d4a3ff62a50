//! Measures the time for a message to reach another federate, and for its echo to return.

use std::time::{Duration, Instant};
use std::{panic, thread};

use anyhow::{Result, ensure};
use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Event, Message, Topic};
use fedmesh_topology::Topology;
use serde::Serialize;

use super::{join, next_event};

const PINGS: Topic = Topic::new("pings");
const ECHOES: Topic = Topic::new("echoes");
pub(crate) const TRIPS: usize = 500;

#[derive(Debug, Serialize)]
pub(crate) struct RoundTrip {
    pub(crate) from: String,
    pub(crate) to: String,
    pub(crate) links: usize,
    pub(crate) p50_us: u128,
    pub(crate) p99_us: u128,
}

pub(super) fn measure(topology: &Topology, from: &str, to: &str) -> Result<RoundTrip> {
    let (mut near, mut far) = (join(topology, from, "ping")?, join(topology, to, "echo")?);
    for (pipe, topic) in [(&near, ECHOES), (&far, PINGS)] {
        pipe.subscribe(topic, ..)?;
        pipe.sync()?;
    }
    let echoing =
        thread::Builder::new().spawn(move || (0..TRIPS).try_for_each(|_| echo(&mut far)))?;
    let mut times = (0..TRIPS).map(|trip| ping(&mut near, trip)).collect::<Result<Vec<_>>>()?;
    echoing.join().unwrap_or_else(|payload| panic::resume_unwind(payload))?;

    times.sort_unstable();
    let percentile = |percent: usize| times[TRIPS * percent / 100].as_micros();
    Ok(RoundTrip {
        from: from.to_owned(),
        to: to.to_owned(),
        links: topology.route(from, to)?.links,
        p50_us: percentile(50),
        p99_us: percentile(99),
    })
}

fn ping(pipe: &mut Connection, trip: usize) -> Result<Duration> {
    let (payload, start) = (trip.to_le_bytes(), Instant::now());
    pipe.send(PINGS.cell(0), &payload)?;
    ensure!(next_message(pipe)?.payload() == payload, "ping {trip} got another's echo");
    Ok(start.elapsed())
}

fn echo(pipe: &mut Connection) -> Result<()> {
    let ping = next_message(pipe)?;
    Ok(pipe.send(ECHOES.cell(0), ping.payload())?)
}

fn next_message(pipe: &mut Connection) -> Result<Message> {
    loop {
        if let Event::Message(message) = next_event(pipe)? {
            return Ok(message);
        }
    }
}
