//! Whether an identity on disk is fit for use.

use std::path::Path;
use std::time::SystemTime;

use fedmesh_pipes::security::{Holder, Identity};
use fedmesh_topology::Topology;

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
            Ok(identity) if identity.is_stray() => Self::Unusable(format!(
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

/// Each router's name and standing. An open federation has none.
pub(crate) fn of_routers(topology: &Topology) -> impl Iterator<Item = (&str, Standing)> {
    topology.routers().iter().filter_map(|router| {
        let (name, dir) = (router.name(), topology.certificates()?);
        Some((name, Standing::of(&Holder::router(name), &dir.identity(name))))
    })
}

/// Like `2027-03-01T12:00:00Z`.
pub(crate) fn date(time: SystemTime) -> String {
    humantime::format_rfc3339_seconds(time).to_string()
}
