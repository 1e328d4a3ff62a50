//! A radar reports on every cell, and each listener must get exactly the cells it asked for.

use std::ops::RangeInclusive;

use anyhow::{Result, ensure};
use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Event, Reason, Topic};
use fedmesh_topology::Topology;
use serde::Serialize;

use super::{join, next_event};

const TRACKS: Topic = Topic::new("tracks");
pub(crate) const CELLS: u32 = 100;
const REPORTS: u32 = 100 * CELLS;

pub(crate) const RADAR_ROUTER: &str = "east";
/// Each listener's name, router and cells. Two of the ranges overlap, and 60 of the 100 cells have
/// no listener.
const LISTENERS: [(&str, &str, RangeInclusive<u32>); 3] =
    [("tower", "east", 0..=9), ("fighter", "west", 30..=49), ("frigate", "island", 45..=59)];

#[derive(Debug, Serialize)]
pub(crate) struct Sweep {
    pub(crate) published: u64,
    pub(crate) sent: u64,
    pub(crate) squelched: u64,
    pub(crate) listeners: Vec<Listener>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Listener {
    pub(crate) name: &'static str,
    pub(crate) router: &'static str,
    pub(crate) cells: RangeInclusive<u32>,
    pub(crate) delivered: usize,
}

pub(super) fn run(topology: &Topology) -> Result<Sweep> {
    let mut pipes = Vec::new();
    for (name, router, cells) in LISTENERS {
        let pipe = join(topology, router, name)?;
        pipe.subscribe(TRACKS, cells)?;
        pipe.sync()?;
        pipes.push(pipe);
    }

    let mut radar = join(topology, RADAR_ROUTER, "radar")?;
    // Until a sender has learned the subscribers' interest, it treats every cell as wanted, and the
    // counts would vary. So wait until cell number `CELLS`, to which nobody subscribes, stops being
    // wanted.
    while radar.is_wanted(TRACKS, CELLS) {
        next_event(&mut radar)?;
    }
    for report in 0..REPORTS {
        radar.send(TRACKS.cell(report % CELLS), &report.to_le_bytes())?;
    }
    radar.close()?;

    let mut listeners = Vec::new();
    for ((name, router, cells), pipe) in LISTENERS.into_iter().zip(&mut pipes) {
        let delivered = receive_exactly(pipe, &cells)?;
        listeners.push(Listener { name, router, cells, delivered });
    }
    let (sent, squelched) =
        (radar.statistics().messages_sent, radar.statistics().messages_squelched);
    let wanted = reports_in(|cell| LISTENERS.iter().any(|(.., cells)| cells.contains(&cell)));
    let wanted = wanted.count() as u64;
    ensure!(sent == wanted, "the radar sent {sent} reports, where {wanted} were wanted");
    Ok(Sweep { published: REPORTS.into(), sent, squelched, listeners })
}

/// Receives until the radar leaves, and returns the number of reports. Fails unless exactly the
/// reports for `cells` arrived, in order.
fn receive_exactly(pipe: &mut Connection, cells: &RangeInclusive<u32>) -> Result<usize> {
    let mut payloads = Vec::new();
    let reason = loop {
        match next_event(pipe)? {
            Event::Message(message) => payloads.push(message.into_payload()),
            Event::Left(federate, reason) if federate.name() == "radar" => break reason,
            _ => {}
        }
    };
    let (listener, delivered) = (pipe.federate(), payloads.len());
    ensure!(reason == Reason::Done, "{listener} lost the radar: {reason}");
    let due = reports_in(|cell| cells.contains(&cell)).map(u32::to_le_bytes);
    let is_exact = payloads.iter().map(|payload| &payload[..]).eq(due);
    ensure!(is_exact, "the {delivered} reports that {listener} got are not those it asked for");
    Ok(delivered)
}

fn reports_in(is_wanted: impl Fn(u32) -> bool) -> impl Iterator<Item = u32> {
    (0..REPORTS).filter(move |report| is_wanted(report % CELLS))
}
