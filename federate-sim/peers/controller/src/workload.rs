//! The workloads, and the candidates that run each one.

use anyhow::{Result, bail, ensure};

use crate::system::{Candidate, Library, System, Variant};

const FEDMESH: Candidate = Candidate::plain("fedmesh", Library::FedmeshBlocking);
const FLOOR: Candidate = Candidate::plain("floor", Library::Floor);
const NATS: Candidate = Candidate::plain("nats", Library::NatsRaw);
const ZENOH: Candidate = Candidate::plain("zenoh", Library::Zenoh);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Flood {
        size: usize,
        sinks: usize,
    },
    RoundTrip,
    Subscribe,
    /// Measures the router while it is idle, and then under a flood.
    Crowd,
}

#[derive(Debug)]
pub(crate) struct Workload {
    pub(crate) name: &'static str,
    pub(crate) kind: Kind,
    pub(crate) candidates: Vec<Candidate>,
}

pub(crate) fn all() -> Vec<Workload> {
    let workload =
        |name, kind, candidates: &[_]| Workload { name, kind, candidates: candidates.into() };
    let (flood, fedmesh) = (|size| Kind::Flood { size, sinks: 1 }, Candidate::fedmesh);
    let everyone = [FEDMESH, FLOOR, NATS, ZENOH];
    let libraries = [
        FEDMESH,
        Candidate::plain("fedmesh-async", Library::FedmeshAsync),
        FLOOR,
        NATS,
        Candidate::plain("async-nats", Library::AsyncNats),
        ZENOH,
        Candidate::plain("zenoh-low-latency", Library::ZenohLowLatency),
    ];
    let shapes = [fedmesh("mesh", Variant::Mesh), fedmesh("tree", Variant::Tree)];
    let cells = [fedmesh("scattered", Variant::Scattered), fedmesh("one-cell", Variant::Plain)];
    let populations = [fedmesh("crowded", Variant::Crowded), fedmesh("alone", Variant::Plain)];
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
        workload("crowd", Kind::Crowd, &populations),
        workload("best-effort", flood(256), &pipes),
    ]
}

/// Selects the workloads and systems whose names start with a word in `only`. If `only` names no
/// workload, all workloads are kept, and likewise for systems.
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
        workload
            .candidates
            .retain(|candidate| is_kept(candidate.library.system().name(), &system_names));
        is_kept(workload.name, &workload_names) && !workload.candidates.is_empty()
    });
    ensure!(!workloads.is_empty(), "those workloads are not run on those systems");
    Ok(workloads)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn selected(only: &str) -> Result<Vec<(&'static str, usize)>> {
        let workloads = select(&only.split(',').map(str::to_owned).collect::<Vec<_>>())?;
        Ok(workloads.iter().map(|workload| (workload.name, workload.candidates.len())).collect())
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
