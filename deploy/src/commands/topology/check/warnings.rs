//! What is sound in a file, and yet likely to keep its network from running.

use std::time::SystemTime;

use fedmesh_topology::Topology;

use crate::certificates::{self, DAY, Standing, date};
use crate::output::listed;

const NOTICE_DAYS: u32 = 30;

pub(super) fn about(topology: &Topology) -> Vec<String> {
    let mut warnings = about_certificates(topology);
    warnings.extend(topology.loopback_dials().map(|(from, to)| {
        let (from, host, to, loopback) = (from.name(), from.host(), to.name(), to.host());
        format!(
            "{from} is on {host} and dials {to} at {loopback}, which works only if they share a \
             machine. Give {to} a `host`, or `dials_only: true`"
        )
    }));
    warnings
}

fn about_certificates(topology: &Topology) -> Vec<String> {
    let Some(dir) = topology.certificates() else { return Vec::new() };
    let soon = SystemTime::now() + DAY * NOTICE_DAYS;
    let (mut warnings, mut missing) = (Vec::new(), Vec::new());
    for (holder, standing) in certificates::of(topology, certificates::holders(topology)) {
        let name = holder.name().to_owned();
        match standing {
            Standing::Missing => missing.push(name),
            Standing::Unusable(cause) => warnings.push(cause),
            Standing::Expired(time) => warnings.push(format!(
                "the certificate of {name} expired at {}. `fedmesh certs` renews it",
                date(time)
            )),
            Standing::ValidUntil(time) if time < soon => warnings.push(format!(
                "the certificate of {name} expires at {}. `fedmesh certs --renew` renews it",
                date(time)
            )),
            Standing::ValidUntil(_) => {}
        }
    }
    if !missing.is_empty() {
        warnings.push(format!(
            "{} has no certificate for {}. Each needs its own, on its own host: \
             `fedmesh certs` makes them",
            dir.path().display(),
            listed(&missing)
        ));
    }
    warnings
}
