//! A topology's *weak points*: the routers whose loss would disconnect other routers from each
//! other.

use std::fmt;

use fedmesh_topology::Topology;
use serde::Serialize;

use crate::output::{counted, listed};

/// The text lists at most this many routers whose loss cuts off others. JSON has them all.
const MAX_SHOWN: usize = 5;
/// A line break, indented to the report's second column.
const NEXT_LINE: &str = "\n                 ";

/// The weak points of a topology, starting with the router whose loss cuts off the most.
#[derive(Debug, Serialize)]
pub(super) struct WeakPoints<'a>(Vec<WeakPoint<'a>>);

#[derive(Debug, Serialize)]
struct WeakPoint<'a> {
    router: &'a str,
    cuts_off: Vec<&'a str>,
    relays_in_hypercube: bool,
}

impl<'a> WeakPoints<'a> {
    pub(super) fn of(topology: &'a Topology) -> Self {
        let named = |point: fedmesh_topology::WeakPoint<'a>| WeakPoint {
            router: point.router.name(),
            cuts_off: point.cuts_off.iter().map(|router| router.name()).collect(),
            relays_in_hypercube: point.relays_in_hypercube,
        };
        Self(topology.weak_points().into_iter().map(named).collect())
    }
}

impl fmt::Display for WeakPoints<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cuts: Vec<_> = self.0.iter().filter(|point| !point.cuts_off.is_empty()).collect();
        let (shown, rest) = cuts.split_at(cuts.len().min(MAX_SHOWN));
        let line = |WeakPoint { router, cuts_off, .. }: &WeakPoint<'_>| {
            let count = counted(cuts_off.len(), "router");
            format!("losing {router} cuts off {count}: {}", listed(cuts_off))
        };
        let mut lines: Vec<_> = shown.iter().copied().map(line).collect();
        if let Some(worst) = rest.first() {
            let most = counted(worst.cuts_off.len(), "router");
            lines.push(format!("and {} more, cutting off up to {most} each", rest.len()));
        }
        let relays = self.0.iter().filter(|point| point.relays_in_hypercube);
        let relays: Vec<_> = relays.map(|point| point.router).collect();
        if !relays.is_empty() {
            lines.push(format!("a hypercube loses the routes through any of {}", listed(&relays)));
        }
        if lines.is_empty() {
            return write!(f, "none: losing any one router leaves the others joined");
        }
        write!(f, "{}", lines.join(NEXT_LINE))
    }
}
