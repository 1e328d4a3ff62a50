//! A subscriber on router b reads a reliable flood from router a slowly. Flows that share the
//! flood's links must not notice, and neither must a federate that joins.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use fedmesh_topology::Transport;

use crate::network::Network;
use crate::report::{Report, mebibytes, number, time};
use crate::roles::Faults;
use crate::roles::flow::{Flow, Summary, Timing};
use crate::roles::newcomer::Newcomer;
use crate::roles::publisher::{self, Publisher, Traffic};
use crate::roles::subscriber::{self, Subscriber};
use crate::settings::Settings;
use crate::wait::{self, sleep_until};
use crate::worker::Worker;

const MIN_RATE_FRACTION: f64 = 0.9;
const MAX_P99: Duration = Duration::from_millis(50);
const MAX_SYNC_TIME: Duration = Duration::from_secs(1);

const TRICKLE_BYTES_PER_SECOND: usize = 100_000;
const MESSAGE_BYTES: usize = 1000;
/// The flood ends here if nothing holds it back, so that a faulty router cannot fill the machine.
const MAX_FLOOD_MESSAGES: usize = 2_000_000;
/// The flood has backed up to its sender once it sends less than this in a second.
const BACKED_UP_BYTES_PER_SECOND: usize = 5 * TRICKLE_BYTES_PER_SECOND;
const BACK_UP_LIMIT: Duration = Duration::from_secs(20);
const DRAIN_LIMIT: Duration = Duration::from_secs(20);
const NEWCOMER_LIMIT: Duration = Duration::from_secs(3);

const FLOW_INTERVAL: Duration = Duration::from_millis(1);
const WINDOW_ALONE: Duration = Duration::from_secs(2);
const WINDOW: Duration = Duration::from_secs(5);
/// Longer than the 20 s after which a `send` that makes no progress fails.
const LONG_WINDOW: Duration = Duration::from_secs(22);

/// The three places where federates attach, and their indexes.
const PLACES: [&str; 3] = ["a", "b", "c"];
const A: usize = 0;
const B: usize = 1;
const C: usize = 2;
const FLOWS: [(usize, usize); 3] = [(A, C), (A, B), (C, B)];

struct Shape {
    name: &'static str,
    routers: &'static [&'static str],
    /// The router at each of the [`PLACES`].
    places: [&'static str; 3],
    /// The RON text of the shapes, with `OVER` in place of the transport.
    network: &'static str,
    /// How long the flows are measured beside the slow subscriber.
    window: Duration,
}

const SHAPES: [Shape; 3] = [
    // The flood takes a, root, branch, b. The flow from c to b shares its last link.
    Shape {
        name: "tree",
        routers: &["root", "branch", "a", "b", "c"],
        places: PLACES,
        network: r#"Tree(parent: "root", children: ["a", "branch"], over: OVER),
                    Tree(parent: "branch", children: ["b", "c"], over: OVER)"#,
        window: WINDOW,
    },
    Shape {
        name: "mesh",
        routers: &["a", "b", "c", "d"],
        places: PLACES,
        network: r#"Mesh(members: ["a", "b", "c", "d"], over: OVER)"#,
        window: WINDOW,
    },
    // The flood takes n0, n1, n3, n7, so c is on its route.
    Shape {
        name: "hypercube",
        routers: &["n0", "n1", "n2", "n3", "n4", "n5", "n6", "n7"],
        places: ["n0", "n7", "n3"],
        network: r#"Hypercube(members: ["n[0-7]"], over: OVER)"#,
        window: LONG_WINDOW,
    },
];

pub(super) fn run(settings: &Settings, report: &mut Report) {
    for shape in &SHAPES {
        for (label, transport) in [("TCP", Transport::Tcp), ("QUIC", Transport::Quic)] {
            let heading = format!("trickle: {}, {label}", shape.name);
            report.case(&heading, |report| measure(settings, shape, transport, report));
        }
    }
}

fn measure(settings: &Settings, shape: &Shape, over: Transport, report: &mut Report) -> Result<()> {
    let shapes = shape.network.replace("OVER", &format!("{over:?}"));
    let network = Network::start(&settings.program, shape.routers, &shapes, "")?;
    let url = |place: usize| network.url_over(shape.places[place], over);
    let start_flow = |&(from, to): &(usize, usize)| {
        let name = format!("{}-to-{}", PLACES[from], PLACES[to]);
        Worker::start(Flow {
            name,
            from_url: url(from),
            to_url: url(to),
            interval: FLOW_INTERVAL,
            timing: Timing::OneWay,
        })
    };
    let mut flows = FLOWS.iter().map(start_flow).collect::<Result<Vec<_>>>()?;
    let (alone, ()) = measure_flows(&mut flows, settings.scaled_time(WINDOW_ALONE), || Ok(()))?;

    let mut trickler = Worker::start(Subscriber {
        url: url(B),
        name: "trickler".to_owned(),
        message_bytes: MESSAGE_BYTES,
        bytes_per_second: Some(TRICKLE_BYTES_PER_SECOND),
    })?;
    let mut flood = Worker::start(Publisher {
        url: url(A),
        index: 0,
        message_bytes: MESSAGE_BYTES,
        messages: MAX_FLOOD_MESSAGES,
        cells: 1,
        traffic: Traffic::Reliable,
    })?;
    start_flood_and_await_back_up(&mut flood)?;

    let (began, read_before) = (Instant::now(), trickler.ask(subscriber::Request::Progress)?);
    let (beside, newcomers) =
        measure_flows(&mut flows, settings.scaled_time(shape.window), || {
            time_newcomers(settings, [A, B, C].map(url))
        })?;
    let read = trickler.ask(subscriber::Request::Progress)?.received;
    let read_rate =
        ((read - read_before.received) * MESSAGE_BYTES) as f64 / began.elapsed().as_secs_f64();
    let backlog = flood.ask(publisher::Request::Progress)?.sent.saturating_sub(read);
    report.note("the trickler read", format!("{:.0} KB/s", read_rate / 1000.0));
    report.note("sent by the flood and not yet read", mebibytes(backlog * MESSAGE_BYTES));
    report_flows(alone, beside, report);
    for (name, outcome) in newcomers {
        report_newcomer(name, outcome, report);
    }
    drain(flood, trickler, report)
}

/// Measures the flows while `meanwhile` runs, and for at least `length`.
fn measure_flows<T>(
    flows: &mut [Worker<Flow>],
    length: Duration,
    meanwhile: impl FnOnce() -> Result<T>,
) -> Result<(Vec<Summary>, T)> {
    flows.iter_mut().try_for_each(Worker::begin_window)?;
    let end = Instant::now() + length;
    let value = meanwhile()?;
    sleep_until(end);
    flows.iter_mut().try_for_each(Worker::end_window)?;
    Ok((flows.iter_mut().map(Worker::summary).collect::<Result<_>>()?, value))
}

fn start_flood_and_await_back_up(flood: &mut Worker<Publisher>) -> Result<()> {
    let mut sent = flood.ask(publisher::Request::Start)?.sent;
    let is_backed_up_in_next_second = || {
        thread::sleep(Duration::from_secs(1));
        let progress = flood.ask(publisher::Request::Progress)?;
        let cause = progress.faults.first().unwrap_or("nothing held it back");
        ensure!(!progress.has_ended, "the flood ended early: {cause}");
        let bytes = (progress.sent - sent) * MESSAGE_BYTES;
        sent = progress.sent;
        Ok(sent > 0 && bytes < BACKED_UP_BYTES_PER_SECOND)
    };
    let is_backed_up = wait::poll(BACK_UP_LIMIT, is_backed_up_in_next_second, |&is| is)?;
    ensure!(is_backed_up, "the flood did not back up to its sender within {BACK_UP_LIMIT:?}");
    Ok(())
}

/// A newcomer's time or error, or `None` if it had not synced within [`NEWCOMER_LIMIT`].
type SyncOutcome = Option<Result<Duration, String>>;

/// Has two newcomers join at each of a, b and c: a new connection, and one that fails over from a
/// router outside the network. Returns the worst outcome of each kind.
fn time_newcomers(
    settings: &Settings,
    urls: [String; 3],
) -> Result<[(&'static str, SyncOutcome); 2]> {
    let outside = Network::single(&settings.program, "")?;
    let start = |kind: &str, fails_over_from: Option<String>| -> Result<Vec<_>> {
        let newcomers = PLACES.iter().zip(&urls).map(|(place, url)| Newcomer {
            name: format!("{kind}-at-{place}"),
            url: url.clone(),
            fails_over_from: fails_over_from.clone(),
        });
        newcomers.map(Worker::start).collect()
    };
    let worst = |mut newcomers: Vec<Worker<Newcomer>>| -> Result<SyncOutcome> {
        let ask_all = || newcomers.iter_mut().map(|newcomer| newcomer.ask(())).collect();
        let outcomes: Option<Vec<_>> = wait::poll(NEWCOMER_LIMIT, ask_all, Option::is_some)?;
        // An error sorts after every time.
        Ok(outcomes.and_then(|outcomes| outcomes.into_iter().max()))
    };
    let new = worst(start("new", None)?)?;
    // The first link is always TCP, on which the federates notice at once that the router is gone.
    let reconnecting = start("reconnecting", Some(outside.url(Network::SINGLE)))?;
    drop(outside);
    Ok([
        ("newcomer's sync, worst of a, b, c", new),
        ("the same, subscribed in its first snapshot", worst(reconnecting)?),
    ])
}

fn report_flows(alone: Vec<Summary>, beside: Vec<Summary>, report: &mut Report) {
    let mut faults = Faults::default();
    for (((from, to), alone), beside) in FLOWS.into_iter().zip(alone).zip(beside) {
        let name = format!("{} to {}", PLACES[from], PLACES[to]);
        let fraction = beside.rate / alone.rate;
        report.check(
            &format!("{name}: rate kept, of {}/s alone", number(alone.rate.round() as usize)),
            format!("{:.1}%", 100.0 * fraction),
            &format!("at least {}%", 100.0 * MIN_RATE_FRACTION),
            fraction.is_finite() && fraction >= MIN_RATE_FRACTION,
        );
        report.time_under(&format!("{name}: p99, {} alone", time(alone.p99)), beside.p99, MAX_P99);
        faults.merge(alone.faults);
        faults.merge(beside.faults);
    }
    report.no_faults("gaps and disconnections in the flows", &faults);
}

fn report_newcomer(name: &str, outcome: SyncOutcome, report: &mut Report) {
    let target = format!("under {MAX_SYNC_TIME:?}");
    match outcome {
        Some(Ok(time)) => report.time_under(name, time, MAX_SYNC_TIME),
        Some(Err(error)) => report.check(name, error, &target, false),
        None => report.check(name, format!("over {NEWCOMER_LIMIT:?}"), &target, false),
    }
}

/// Stops the flood, and checks that the trickler gets all of it once it reads at full speed.
fn drain(
    mut flood: Worker<Publisher>,
    mut trickler: Worker<Subscriber>,
    report: &mut Report,
) -> Result<()> {
    flood.ask(publisher::Request::Stop)?;
    trickler.ask(subscriber::Request::ReadAtFullSpeed)?;
    let sent = flood.await_end(DRAIN_LIMIT)?;
    let read = trickler.await_publishers_left(1, DRAIN_LIMIT)?;
    report.no_faults("failures of the flood's send and close", &sent.faults);
    report.count_is("messages that the trickler got", read.received, sent.sent);
    report.no_faults("damaged, out of order, or Left without Done", &read.faults);
    Ok(())
}
