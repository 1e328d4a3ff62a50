//! A radar reports on every cell, and each listener must get exactly the cells it asked for.

use std::ops::RangeInclusive;

use anyhow::{Result, ensure};
use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Event, Reason, Topic};
use fedmesh_topology::Topology;
use serde::Serialize;

use super::{join, next_event};

const TRACKS: Topic = Topic::new("tracks");
pub(super) const CELLS: u32 = 100;
const REPORTS: u32 = 100 * CELLS;

pub(super) const RADAR_ROUTER: &str = "east";
/// Each listener's name, router and cells. Two overlap, and most cells interest nobody.
const LISTENERS: [(&str, &str, RangeInclusive<u32>); 3] =
    [("tower", "east", 0..=9), ("fighter", "west", 30..=49), ("frigate", "island", 45..=59)];

#[derive(Debug, Serialize)]
pub(super) struct Sweep {
    pub(super) published: u64,
    pub(super) sent: u64,
    pub(super) squelched: u64,
    pub(super) listeners: Vec<Listener>,
}

#[derive(Debug, Serialize)]
pub(super) struct Listener {
    pub(super) name: &'static str,
    pub(super) router: &'static str,
    pub(super) cells: RangeInclusive<u32>,
    pub(super) delivered: usize,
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
    // Until a sender has learnt the interest it squelches nothing, and the counts would vary.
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

/// Listens until the radar has left, and counts the reports if they are the right ones in order.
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
