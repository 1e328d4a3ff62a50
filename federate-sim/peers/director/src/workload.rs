//! What is measured, and on whom.

use anyhow::{Result, bail, ensure};

use crate::system::{Entrant, Library, System, Variant};

const FEDMESH: Entrant = Entrant::plain("fedmesh", Library::FedmeshBlocking);
const FLOOR: Entrant = Entrant::plain("floor", Library::Floor);
const NATS: Entrant = Entrant::plain("nats", Library::NatsRaw);
const ZENOH: Entrant = Entrant::plain("zenoh", Library::Zenoh);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Flood {
        size: usize,
        sinks: usize,
    },
    RoundTrip,
    Subscribe,
    /// An idle router, and then a flood.
    Crowd,
}

#[derive(Debug)]
pub(crate) struct Workload {
    pub(crate) name: &'static str,
    pub(crate) kind: Kind,
    pub(crate) entrants: Vec<Entrant>,
}

pub(crate) fn all() -> Vec<Workload> {
    let workload = |name, kind, entrants: &[_]| Workload { name, kind, entrants: entrants.into() };
    let (flood, fedmesh) = (|size| Kind::Flood { size, sinks: 1 }, Entrant::fedmesh);
    let everyone = [FEDMESH, FLOOR, NATS, ZENOH];
    let libraries = [
        FEDMESH,
        Entrant::plain("fedmesh-async", Library::FedmeshAsync),
        FLOOR,
        NATS,
        Entrant::plain("async-nats", Library::AsyncNats),
        ZENOH,
        Entrant::plain("zenoh-low-latency", Library::ZenohLowLatency),
    ];
    let shapes = [fedmesh("mesh", Variant::Mesh), fedmesh("tree", Variant::Tree)];
    let cells = [fedmesh("scattered", Variant::Scattered), fedmesh("one-cell", Variant::Plain)];
    let company = [fedmesh("crowded", Variant::Crowded), fedmesh("alone", Variant::Plain)];
    let pipes = ["tcp", "udp", "tls", "quic"].map(|pipe| fedmesh(pipe, Variant::BestEffort(pipe)));
    vec![
        workload("flood-64", flood(64), &everyone),
        workload("flood-1k", flood(1024), &everyone),
        workload("flood-8k", flood(8192), &everyone),
        workload("fan-out", Kind::Flood { size: 256, sinks: 8 }, &everyone),
        workload("round-trip", Kind::RoundTrip, &libraries),
        workload("triads", Kind::RoundTrip, &shapes),
        workload("subscribe", Kind::Subscribe, &[FEDMESH, NATS, ZENOH]),
        workload("spread", flood(64), &cells),
        workload("crowd", Kind::Crowd, &company),
        workload("best-effort", flood(256), &pipes),
    ]
}

/// Keeps the workloads that `only` names, or all if it names none; and the same for systems.
pub(crate) fn select(only: &[String]) -> Result<Vec<Workload>> {
    let mut workloads = all();
    let workload_names: Vec<_> = workloads.iter().map(|workload| workload.name).collect();
    let system_names = System::ALL.map(System::name);
    let names = [&workload_names[..], &system_names].concat();
    if let Some(word) = only.iter().find(|&word| !names.iter().any(|name| name.starts_with(word))) {
        bail!("no workload or system is called {word:?}. There are: {}", names.join(", "));
    }
    let is_named = |name: &&str| only.iter().any(|word| name.starts_with(word));
    let is_kept = |name, among: &[&str]| is_named(&name) || !among.iter().any(is_named);
    workloads.retain_mut(|workload| {
        workload.entrants.retain(|entrant| is_kept(entrant.library.system().name(), &system_names));
        is_kept(workload.name, &workload_names) && !workload.entrants.is_empty()
    });
    ensure!(!workloads.is_empty(), "those workloads are not run on those systems");
    Ok(workloads)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn selected(only: &str) -> Result<Vec<(&'static str, usize)>> {
        let workloads = select(&only.split(',').map(str::to_owned).collect::<Vec<_>>())?;
        Ok(workloads.iter().map(|workload| (workload.name, workload.entrants.len())).collect())
    }

    #[test]
    fn workloads_and_systems_are_chosen_independently() {
        assert_eq!(selected("flood").unwrap(), [("flood-64", 4), ("flood-1k", 4), ("flood-8k", 4)]);
        assert_eq!(selected("round,crowd,nats").unwrap(), [("round-trip", 2)]);
        assert_eq!(selected("floor").unwrap().len(), 5);
    }

    #[test]
    fn a_choice_of_nothing_is_an_error() {
        assert!(selected("flood,kafka").is_err() && selected("crowd,zenoh").is_err());
    }
}
