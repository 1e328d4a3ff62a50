//! Many senders each send one reliable message of the largest size, all at once.

use std::time::{Duration, Instant};

use anyhow::Result;

use crate::network::Network;
use crate::report::{Report, mebibytes, time};
use crate::rig::process::TIMEOUT;
use crate::roles::Faults;
use crate::roles::publisher::{self, Publisher, Traffic};
use crate::roles::subscriber::Subscriber;
use crate::settings::Settings;
use crate::usage::MIB;
use crate::worker::Worker;

const SENDERS: usize = 24;
const MESSAGE_MIB: usize = 64;
/// The least time that a worker is waited for, even if earlier waits have used up the time limit.
const MIN_WAIT: Duration = Duration::from_millis(100);

struct Case {
    label: &'static str,
    /// The senders are spread over all of these routers.
    routers: &'static [&'static str],
    network: &'static str,
    /// The routers that have a subscriber.
    subscribers: &'static [&'static str],
}

const CASES: [Case; 2] = [
    Case { label: "one router", routers: &["a"], network: "", subscribers: &["a"] },
    Case {
        label: "a mesh",
        routers: &["a", "b", "c"],
        network: r#"Mesh(members: ["a", "b", "c"])"#,
        subscribers: &["b", "c"],
    },
];

pub(super) fn run(settings: &Settings, report: &mut Report) {
    let mib = settings.scaled(MESSAGE_MIB, 1);
    for case in &CASES {
        let heading = format!("large: {SENDERS} messages of {mib} MiB, {}", case.label);
        report.case(&heading, |report| measure(settings, case, mib * MIB, report));
    }
}

fn measure(
    settings: &Settings,
    case: &Case,
    message_bytes: usize,
    report: &mut Report,
) -> Result<()> {
    let network = Network::start(&settings.program, case.routers, case.network, "")?;
    let subscribers = case.subscribers.iter().map(|router| {
        let (url, name) = (network.url(router), format!("subscriber-{router}"));
        Worker::start(Subscriber { url, name, message_bytes, bytes_per_second: None })
    });
    let mut subscribers = subscribers.collect::<Result<Vec<_>>>()?;
    let senders = (0..SENDERS).zip(case.routers.iter().cycle()).map(|(index, router)| {
        let (url, traffic) = (network.url(router), Traffic::Reliable);
        Worker::start(Publisher { url, index, message_bytes, messages: 1, cells: 1, traffic })
    });
    let mut senders = senders.collect::<Result<Vec<_>>>()?;

    let began = Instant::now();
    let time_left = || TIMEOUT.saturating_sub(began.elapsed()).max(MIN_WAIT);
    for sender in &mut senders {
        sender.ask(publisher::Request::Start)?;
    }
    let mut faults = Faults::default();
    for sender in &mut senders {
        faults.merge(sender.await_end(time_left())?.faults);
    }
    report.no_faults("failures of send and close", &faults);
    for (subscriber, router) in subscribers.iter_mut().zip(case.subscribers) {
        let progress = subscriber.await_publishers_left(SENDERS, time_left())?;
        let name = |figure: &str| format!("subscriber on {router}: {figure}");
        report.count_is(&name("intact messages"), progress.received, SENDERS);
        report.no_faults(&name("damage, or Left without Done"), &progress.faults);
        report.note(&name("peak memory"), mebibytes(subscriber.usage()?.peak_bytes));
    }
    report.note("time", time(began.elapsed()));
    for router in case.routers {
        let peak = network.usage(router)?.peak_bytes;
        report.note(&format!("router {router}: peak memory"), mebibytes(peak));
    }
    Ok(())
}
