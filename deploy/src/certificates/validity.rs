//! Whether an identity on disk is fit for use.

use std::path::Path;
use std::time::SystemTime;

use anyhow::{Result, bail};
use fedmesh_pipes::security::{Holder, Identity};
use fedmesh_topology::Topology;

use crate::output;

/// What was found where a holder's identity belongs.
#[derive(Debug)]
pub(crate) enum Standing {
    Missing,
    /// With the cause, which names the file.
    Unusable(String),
    Expired(SystemTime),
    ValidUntil(SystemTime),
}

impl Standing {
    pub(crate) fn of(holder: &Holder, path: &Path) -> Self {
        if let Ok(false) = path.try_exists() {
            return Self::Missing;
        }
        match Identity::load(path) {
            Err(error) => Self::Unusable(error.to_string()),
            Ok(identity) if identity.holder() != holder => {
                let (path, found) = (path.display(), identity.holder());
                Self::Unusable(format!("{path} is the certificate of {found}, not of {holder}"))
            }
            Ok(identity) if identity.conflicts_with_ca_file() => Self::Unusable(format!(
                "{} is from another authority than the ca.pem beside it",
                path.display()
            )),
            Ok(identity) if identity.expires() < SystemTime::now() => {
                Self::Expired(identity.expires())
            }
            Ok(identity) => Self::ValidUntil(identity.expires()),
        }
    }
}

/// Each router with its standing. An open federation has none.
pub(crate) fn of_routers(topology: &Topology) -> impl Iterator<Item = (Holder, Standing)> {
    of(topology, topology.routers().iter().map(|router| Holder::router(router.name())))
}

/// The same for any holders.
pub(crate) fn of(
    topology: &Topology,
    holders: impl Iterator<Item = Holder>,
) -> impl Iterator<Item = (Holder, Standing)> {
    holders.filter_map(|holder| {
        let standing = Standing::of(&holder, &topology.certificates()?.identity(holder.name()));
        Some((holder, standing))
    })
}

/// The routers of a file, and the federates that it launches.
pub(crate) fn holders(topology: &Topology) -> impl Iterator<Item = Holder> {
    let routers = topology.routers().iter().map(|router| Holder::router(router.name()));
    routers.chain(topology.federates().iter().map(|federate| Holder::federate(federate.name())))
}

/// A router starts with an expired certificate, and its links would keep us waiting in vain.
pub(crate) fn require(
    mut standings: impl Iterator<Item = (Holder, Standing)>,
    file: &Path,
) -> Result<()> {
    let command = format!("fedmesh certs {}", output::quoted(file));
    standings.try_for_each(|(holder, standing)| {
        let role = if holder.is_router() { "router" } else { "federate" };
        let holder = format!("{role} {}", holder.name());
        match standing {
            Standing::Missing => bail!("{holder} has no certificate. Make it with: {command}"),
            Standing::Expired(_) => {
                bail!("the certificate of {holder} has expired. Renew it with: {command}")
            }
            Standing::Unusable(cause) => bail!("{cause}. Replace it with: {command} --renew"),
            Standing::ValidUntil(_) => Ok(()),
        }
    })
}

/// Like `2027-03-01T12:00:00Z`.
pub(crate) fn date(time: SystemTime) -> String {
    humantime::format_rfc3339_seconds(time).to_string()
}
