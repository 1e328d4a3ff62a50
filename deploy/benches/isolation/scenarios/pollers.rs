//! The round trips of a pair of federates on a router with thousands of others, in alternate
//! windows without and with HTTP clients that poll `/status`.

use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use fedmesh_sims::median;

use crate::network::Network;
use crate::report::{Report, mebibytes, number, time};
use crate::roles::Faults;
use crate::roles::flow::{Flow, Timing};
use crate::roles::group::{Group, PresenceOption, Specification};
use crate::roles::pollers::{Pollers, Stop, Totals};
use crate::settings::Settings;
use crate::worker::Worker;

const MAX_P99_RATIO: f64 = 2.0;

const FEDERATES: usize = 5000;
const CLIENTS: usize = 32;
const PING_INTERVAL: Duration = Duration::from_millis(1);
const ROUNDS: usize = 5;
/// A whole number of heartbeats, so that every window has the same share of them.
const WINDOW: Duration = Duration::from_secs(3);
const ROUTER: &str = Network::SINGLE;

pub(super) fn run(settings: &Settings, report: &mut Report) {
    let federates = settings.scaled(FEDERATES, 2);
    let heading = format!("pollers: {CLIENTS} HTTP clients, {} federates", number(federates));
    report.case(&heading, |report| measure(settings, federates, report));
}

fn measure(settings: &Settings, federates: usize, report: &mut Report) -> Result<()> {
    let network = Network::single(&settings.program, "")?;
    let (url, address) = (network.url(ROUTER), network.http_address(ROUTER).parse()?);
    let mut group = Group::joined(Specification {
        url: url.clone(),
        federates,
        cells: federates,
        presence: PresenceOption::Senders,
    })?;
    let mut pair = Worker::start(Flow {
        name: "pair".to_owned(),
        from_url: url.clone(),
        to_url: url,
        interval: PING_INTERVAL,
        timing: Timing::RoundTrip,
    })?;

    let mut faults = Faults::default();
    let mut measure_p99 = || -> Result<f64> {
        pair.begin_window()?;
        thread::sleep(settings.scaled_time(WINDOW));
        pair.end_window()?;
        let summary = pair.summary()?;
        faults.merge(summary.faults);
        Ok(summary.p99.as_secs_f64())
    };
    let (mut without, mut with, mut totals) = (Vec::new(), Vec::new(), Totals::default());
    for _ in 0..settings.scaled(ROUNDS, 2) {
        without.push(measure_p99()?);
        let mut pollers = Worker::start(Pollers { address, clients: CLIENTS })?;
        with.push(measure_p99()?);
        totals.merge(pollers.ask(Stop)?);
    }
    faults.merge(group.progress()?.faults);

    let without = report_median("without", without, report)?;
    let ratio = report_median("with", with, report)? / without;
    let target = format!("at most {MAX_P99_RATIO}");
    report.check("ratio", format!("{ratio:.2}"), &target, ratio <= MAX_P99_RATIO);
    report.not_zero("responses that the pollers got", totals.responses);
    report.note("size of a response", mebibytes(totals.bytes / totals.responses.max(1)));
    report.no_faults("failed requests", &totals.faults);
    report.no_faults("federates' gaps and disconnections", &faults);
    Ok(())
}

/// Prints the median of the rounds' p99 with their range, and returns it. All are in seconds.
fn report_median(label: &str, mut rounds: Vec<f64>, report: &Report) -> Result<f64> {
    rounds.sort_by(f64::total_cmp);
    let median = median(rounds.iter().copied()).context("there was no round")?;
    let [low, middle, high] = [rounds[0], median, rounds[rounds.len() - 1]]
        .map(|seconds| time(Duration::from_secs_f64(seconds)));
    report.note(&format!("median p99 {label} pollers ({low} to {high})"), middle);
    Ok(median)
}
