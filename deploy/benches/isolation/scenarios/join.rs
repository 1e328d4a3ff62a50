//! Thousands of subscribing federates join one router, and are then killed at once. Two pairs of
//! bystanders exchange messages throughout: one on that router, and one across its link to a second
//! router. If the link is dropped, the second pair gets `Left`.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::network::Network;
use crate::report::{Report, mebibytes, number, time};
use crate::rig::process::TIMEOUT;
use crate::roles::Faults;
use crate::roles::flow::{Flow, Timing};
use crate::roles::group::{Group, PresenceOption, Specification};
use crate::settings::Settings;
use crate::usage::MIB;
use crate::wait;
use crate::worker::Worker;

const MAX_KILL_CPU: Duration = Duration::from_secs(2);

/// The router that the federates join, and the router that it has a link to.
const NEAR: &str = "near";
const FAR: &str = "far";
const LINK: &str = r#"Tree(parent: "near", children: ["far"])"#;
const LIMITS: &str = "clients: 20000";
/// The bystanders send seldom, because their traffic counts towards the router's CPU time.
const BYSTANDER_INTERVAL: Duration = Duration::from_millis(10);
/// Both federates of one pair, and one of the other.
const BYSTANDERS_ON_NEAR: usize = 3;
/// How long CPU time is still counted after the last connection has closed, to include work that
/// the router has put off.
const AFTERMATH: Duration = Duration::from_secs(1);

struct Case {
    label: &'static str,
    federates: usize,
    presence: PresenceOption,
    max_join_cpu: Option<Duration>,
    max_memory_bytes: usize,
}

const CASES: [Case; 2] = [
    Case {
        label: "Presence::Senders",
        federates: 10_000,
        presence: PresenceOption::Senders,
        max_join_cpu: Some(Duration::from_secs(10)),
        max_memory_bytes: 300 * MIB,
    },
    Case {
        label: "default presence",
        federates: 5_000,
        presence: PresenceOption::Default,
        max_join_cpu: None,
        max_memory_bytes: 150 * MIB,
    },
];

pub(super) fn run(settings: &Settings, report: &mut Report) {
    for case in &CASES {
        let federates = settings.scaled(case.federates, 2);
        let heading = format!("join: {} federates, {}", number(federates), case.label);
        report.case(&heading, |report| measure(settings, case, federates, report));
    }
}

fn measure(settings: &Settings, case: &Case, federates: usize, report: &mut Report) -> Result<()> {
    let network = Network::start(&settings.program, &[NEAR, FAR], LINK, LIMITS)?;
    let start_pair = |to: &str| {
        Worker::start(Flow {
            name: format!("bystander-{to}"),
            from_url: network.url(NEAR),
            to_url: network.url(to),
            interval: BYSTANDER_INTERVAL,
            timing: Timing::RoundTrip,
        })
    };
    let mut pairs = [start_pair(NEAR)?, start_pair(FAR)?];
    let (url, presence) = (network.url(NEAR), case.presence);
    let mut group = Group::prepare(Specification { url, federates, cells: federates, presence })?;
    let descriptors_before = network.open_descriptors(NEAR)?;

    pairs.iter_mut().try_for_each(Worker::begin_window)?;
    let (began, before) = (Instant::now(), network.usage(NEAR)?);
    let progress = group.join()?;
    let after = network.usage(NEAR)?;
    report.note("join: time", time(began.elapsed()));
    report.count_is("join: federates that synced", progress.synced, federates);
    if presence == PresenceOption::Default {
        report.count_is(
            "join: federates that saw all the others",
            progress.know_all_others,
            federates,
        );
    }
    match case.max_join_cpu {
        Some(limit) => report.time_under("join: router CPU", after.cpu - before.cpu, limit),
        None => report.note("join: router CPU", time(after.cpu - before.cpu)),
    }
    report.memory_under("join: router peak memory", after.peak_bytes, case.max_memory_bytes);
    report_bystanders("join", &mut pairs, report)?;
    report.no_faults("join: federates' errors and disconnections", &group.progress()?.faults);

    pairs.iter_mut().try_for_each(Worker::begin_window)?;
    let before = network.usage(NEAR)?;
    group.kill();
    // Counting the router's descriptors costs it nothing, unlike asking for its status.
    wait::poll(TIMEOUT, || network.open_descriptors(NEAR), |&open| open <= descriptors_before)?;
    thread::sleep(AFTERMATH);
    let attached = network.status(NEAR)?.federates;
    let after = network.usage(NEAR)?;
    report.time_under("kill: router CPU", after.cpu - before.cpu, MAX_KILL_CPU);
    report.note("kill: router peak memory", mebibytes(after.peak_bytes));
    report.count_is("kill: federates still attached", attached, BYSTANDERS_ON_NEAR);
    report_bystanders("kill", &mut pairs, report)
}

fn report_bystanders(
    phase: &str,
    pairs: &mut [Worker<Flow>; 2],
    report: &mut Report,
) -> Result<()> {
    pairs.iter_mut().try_for_each(Worker::end_window)?;
    let mut faults = Faults::default();
    for (pair, place) in pairs.iter_mut().zip(["on the router", "across the link"]) {
        let summary = pair.summary()?;
        report.note(&format!("{phase}: worst round trip {place}"), time(summary.worst));
        faults.merge(summary.faults);
        if summary.overdue > 0 {
            faults.record(format!("{} messages {place} got no echo", summary.overdue));
        }
    }
    report.no_faults(&format!("{phase}: bystanders dropped or unanswered"), &faults);
    Ok(())
}
