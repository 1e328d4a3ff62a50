//! Detects leaks in the soak test, by sampling resource use and checking that it does not grow. It
//! samples two processes: the one router that the test never kills, and the test itself, which runs
//! the federates.

use std::fmt;

use crate::rig::federation::http_get;

const MIB: f64 = 1024.0 * 1024.0;

/// Each gauge's name and allowed growth: a fraction of its earlier value, plus an absolute amount
/// in the gauge's own unit.
const GAUGES: [(&str, f64, f64); 6] = [
    ("router MiB", 0.05, 1.0),
    ("router descriptors", 0.0, 2.0),
    ("router metric series", 0.0, 0.0),
    ("federates' MiB", 0.05, 1.0),
    ("federates' descriptors", 0.0, 2.0),
    ("federates' threads", 0.0, 2.0),
];

/// The gauges at one moment.
pub(crate) struct Sample([f64; GAUGES.len()]);

impl Sample {
    pub(crate) const HEADING: &str = "\
        \x20       ---------- router ---------  -------- federates --------\n\
        \x20  time      MiB      fds   series      MiB      fds  threads";

    pub(crate) fn take(router_address: &str) -> Self {
        let metrics = http_get(router_address, "/metrics").expect("the router's metrics");
        let series: Vec<_> =
            metrics.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).collect();
        let value = |name: &str| -> f64 {
            series.iter().find_map(|line| line.strip_prefix(name)?.trim().parse().ok()).expect(name)
        };
        let own = metrics_process::collector::collect();
        let known = |value: Option<u64>| value.expect("this process's own figures") as f64;
        Self([
            value("process_resident_memory_bytes") / MIB,
            value("process_open_fds"),
            series.len() as f64,
            known(own.resident_memory_bytes) / MIB,
            known(own.open_fds),
            known(own.threads),
        ])
    }
}

impl fmt::Display for Sample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|value| write!(f, "{:9}", (value * 10.0).round() / 10.0))
    }
}

/// Prints each gauge's median in the second and the last quarter of the run, and returns true if
/// none grew too much. The first quarter is warm-up.
pub(crate) fn check(samples: &[Sample]) -> bool {
    let quarter = samples.len().div_ceil(4);
    let (early, late) = (&samples[quarter..][..quarter], &samples[samples.len() - quarter..]);
    println!("median of the           second quarter  last quarter  at most");
    let mut all_hold = true;
    for (index, (name, fraction, number)) in GAUGES.into_iter().enumerate() {
        let (before, after) = (median(early, index), median(late, index));
        let limit = before * (1.0 + fraction) + number;
        let verdict = if after <= limit { "flat" } else { "GREW" };
        println!("{name:22}  {before:14.1}  {after:12.1}  {limit:7.1}  {verdict}");
        all_hold &= after <= limit;
    }
    all_hold
}

fn median(samples: &[Sample], gauge: usize) -> f64 {
    fedmesh_sims::median(samples.iter().map(|sample| sample.0[gauge])).unwrap()
}
