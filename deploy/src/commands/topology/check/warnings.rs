//! Warnings about a valid topology file whose network is still likely to fail when it runs.

use fedmesh_topology::Topology;

use crate::certificates;

pub(super) fn about(topology: &Topology) -> Vec<String> {
    let mut warnings = certificates::warnings(topology);
    warnings.extend(topology.loopback_dials().map(|(from, to)| {
        let (from, host, to, loopback) = (from.name(), from.host(), to.name(), to.host());
        format!(
            "{from} is on {host} and dials {to} at {loopback}, which works only if they share a \
             machine. Give {to} a `host`, or `dials_only: true`"
        )
    }));
    warnings
}
