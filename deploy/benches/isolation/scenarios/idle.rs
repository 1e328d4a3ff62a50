//! What routers cost while no message is sent. With a baseline, the two programs run in alternate
//! rounds, and never at the same time.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use fedmesh_sims::median;

use crate::network::Network;
use crate::report::{Report, number};
use crate::roles::group::{Group, PresenceOption, Specification};
use crate::settings::Settings;
use crate::usage::KIB;

/// The idle mesh must cost less than this fraction of what the baseline's costs.
const MAX_MESH_RATIO: f64 = 0.5;

const MESH_ROUTERS: usize = 128;
const FEDERATES: usize = 1000;
/// The rounds for each program, if there is a baseline. Without one, there is a single round.
const ROUNDS: usize = 2;
/// Longer than a heartbeat, so that start-up is over and routers have freed their idle buffers.
const SETTLING_TIME: Duration = Duration::from_secs(2);
const WINDOW: Duration = Duration::from_secs(4);

pub(super) fn run(settings: &Settings, report: &mut Report) {
    let routers = settings.scaled(MESH_ROUTERS, 4);
    report.case(&format!("idle: a mesh of {routers} routers"), |report| {
        let ([cores], baseline) =
            compare(settings, |program| measure_mesh(settings, program, routers))?;
        report.note("CPU of all routers", percent_of_core(cores));
        if let Some([baseline]) = baseline {
            report.note("the same for the baseline", percent_of_core(baseline));
            let (ratio, target) = (cores / baseline, format!("under {MAX_MESH_RATIO}"));
            report.check("ratio", format!("{ratio:.2}"), &target, ratio < MAX_MESH_RATIO);
        } else {
            report.note("ratio, not checked without --baseline", "-");
        }
        Ok(())
    });

    let federates = settings.scaled(FEDERATES, 2);
    report.case(&format!("idle: one router with {} federates", number(federates)), |report| {
        let (program, baseline) =
            compare(settings, |program| measure_federates(settings, program, federates))?;
        for (label, figures) in [("router", Some(program)), ("baseline", baseline)] {
            let Some([cores, bytes]) = figures else { continue };
            report.note(&format!("{label} CPU"), percent_of_core(cores));
            let size = format!("{:.1} KiB", bytes / KIB as f64);
            report.note(&format!("{label} memory per federate"), size);
        }
        Ok(())
    });
}

/// Returns the median of each figure for the program under test, and for the baseline if any.
fn compare<const N: usize>(
    settings: &Settings,
    measure: impl Fn(&Path) -> Result<[f64; N]>,
) -> Result<([f64; N], Option<[f64; N]>)> {
    let Some(baseline) = &settings.baseline else { return Ok((measure(&settings.program)?, None)) };
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..settings.scaled(ROUNDS, 1) {
        ours.push(measure(&settings.program)?);
        theirs.push(measure(baseline).context("with the baseline")?);
    }
    let medians = |rounds: &[[f64; N]]| {
        std::array::from_fn(|figure| {
            median(rounds.iter().map(|round| round[figure])).expect("at least one round")
        })
    };
    Ok((medians(&ours), Some(medians(&theirs))))
}

/// Returns the cores that all the routers of a mesh use.
fn measure_mesh(settings: &Settings, program: &Path, routers: usize) -> Result<[f64; 1]> {
    let names: Vec<_> = (1..=routers).map(|index| format!("r{index}")).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    let network = Network::start(program, &names, &format!("Mesh(members: {names:?})"), "")?;
    let cores = measure_cores(settings, &network)?;
    for name in names {
        ensure!(network.is_ready(name)?, "router {name} has lost a link");
    }
    Ok([cores])
}

/// Returns the cores that a router with idle subscribers uses, and the resident bytes that each
/// subscriber adds to the router.
fn measure_federates(settings: &Settings, program: &Path, federates: usize) -> Result<[f64; 2]> {
    let network = Network::single(program, "")?;
    let before = network.usage(Network::SINGLE)?.resident_bytes;
    let (url, presence) = (network.url(Network::SINGLE), PresenceOption::Default);
    let mut group = Group::joined(Specification { url, federates, cells: federates, presence })?;
    let cores = measure_cores(settings, &network)?;
    let after = network.usage(Network::SINGLE)?.resident_bytes;
    if let Some(fault) = group.progress()?.faults.first() {
        bail!("an idle federate had a fault: {fault}");
    }
    Ok([cores, after.saturating_sub(before) as f64 / federates as f64])
}

fn measure_cores(settings: &Settings, network: &Network) -> Result<f64> {
    thread::sleep(SETTLING_TIME);
    let (began, before) = (Instant::now(), network.total_cpu()?);
    thread::sleep(settings.scaled_time(WINDOW));
    // Reading many routers' clocks takes time, so the window runs from the start of one pass over
    // the routers to the start of the next.
    let window = began.elapsed();
    Ok(network.total_cpu()?.saturating_sub(before).div_duration_f64(window))
}

fn percent_of_core(cores: f64) -> String {
    format!("{:.2}% core", 100.0 * cores)
}
