//! The performance targets for fedmesh, and whether the results meet them.

use serde::Serialize;

use self::Bound::{AtLeast, AtMost, Under};
use crate::report::Metric::{self, IdleCpu, InForce, Memory, MemoryEach, P50, Rate};
use crate::report::Row;

/// A workload, a candidate, a metric, the baseline candidates and a bound. The bound applies to the
/// candidate's value divided by the best baseline's, or to the value itself if there are no
/// baselines.
struct Target(&'static str, &'static str, Metric, &'static [&'static str], Bound);

const PEERS: &[&str] = &["nats", "zenoh"];
const TARGETS: &[Target] = &[
    Target("flood-64", "fedmesh", Rate, PEERS, AtLeast(3.0)),
    Target("flood-1k", "fedmesh", Rate, PEERS, AtLeast(1.6)),
    Target("flood-8k", "fedmesh", Rate, PEERS, AtLeast(1.6)),
    Target("fan-out", "fedmesh", Rate, PEERS, AtLeast(2.2)),
    Target("round-trip", "fedmesh", P50, &["floor"], AtMost(1.25)),
    Target("round-trip", "fedmesh", P50, &["async-nats"], Under(1.0)),
    Target("round-trip", "fedmesh", P50, &["zenoh", "zenoh-low-latency"], Under(1.0)),
    Target("triads", "mesh", P50, &["tree"], AtMost(1.1)),
    Target("subscribe", "fedmesh", InForce, PEERS, AtMost(0.1)),
    Target("subscribe", "fedmesh", Memory, &[], Under(8.0)),
    Target("spread", "scattered", Rate, &["one-cell"], AtLeast(0.5)),
    Target("crowd", "crowded", Rate, &["alone"], AtLeast(0.85)),
    Target("crowd", "crowded", MemoryEach, &[], Under(64.0)),
    Target("crowd", "alone", IdleCpu, &[], Under(1.0)),
    Target("crowd", "crowded", IdleCpu, &[], Under(1.0)),
    Target("best-effort", "udp", Rate, &["tcp"], AtLeast(0.5)),
];

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Bound {
    AtLeast(f64),
    AtMost(f64),
    Under(f64),
}

#[derive(Debug, Serialize)]
pub(crate) struct TargetResult {
    pub(crate) workload: &'static str,
    #[serde(rename = "entrant")]
    pub(crate) candidate: &'static str,
    pub(crate) metric: Metric,
    pub(crate) over_best_of: &'static [&'static str],
    pub(crate) measured: f64,
    pub(crate) target: Bound,
    pub(crate) holds: bool,
}

/// Evaluates every target whose candidate and baselines were all measured.
pub(crate) fn evaluate(rows: &[Row]) -> Vec<TargetResult> {
    TARGETS.iter().filter_map(|target| target_result(target, rows)).collect()
}

fn target_result(target: &Target, rows: &[Row]) -> Option<TargetResult> {
    let &Target(workload, candidate, metric, baselines, target) = target;
    let find = |name| rows.iter().find(|row| row.workload == workload && row.candidate == name);
    let row =
        find(candidate).filter(|_| baselines.iter().all(|&baseline| find(baseline).is_some()))?;
    let measured = match baselines {
        [] => row.median(metric)?,
        _ => row.ratio(metric, rows, |row| baselines.contains(&row.candidate))?,
    };
    let holds = match target {
        AtLeast(bound) => measured >= bound,
        AtMost(bound) => measured <= bound,
        Under(bound) => measured < bound,
    };
    Some(TargetResult {
        workload,
        candidate,
        metric,
        over_best_of: baselines,
        measured,
        target,
        holds,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workload;

    #[test]
    fn no_target_goes_unjudged_for_a_misspelt_name() {
        let workloads = workload::all();
        for Target(name, candidate, _, baselines, _) in TARGETS {
            let workload = workloads.iter().find(|workload| workload.name == *name).expect(name);
            for &name in baselines.iter().chain([candidate]) {
                assert!(
                    workload.candidates.iter().any(|candidate| candidate.name == name),
                    "{name}"
                );
            }
        }
    }
}
