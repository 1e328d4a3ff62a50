//! Checks whether the certificates on disk can be used.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Result, bail};
use fedmesh_pipes::security::{Holder, Identity};
use fedmesh_topology::Topology;

use super::issuer::DAY;
use crate::output::{self, listed};

/// A certificate that expires within this many days gets a warning.
const EXPIRY_WARNING_DAYS: u32 = 30;

/// The state of the file that should hold one router's or federate's certificate and key.
#[derive(Debug)]
pub(super) enum Validity {
    Missing,
    /// The file is unreadable or holds the wrong certificate. The text says why, and names the
    /// file.
    Unusable(String),
    Expired(SystemTime),
    ValidUntil(SystemTime),
}

impl Validity {
    pub(super) fn of(holder: &Holder, path: &Path) -> Self {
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

/// Returns each of `holders` with the validity of its certificate. Returns nothing if the
/// federation does not use TLS.
fn validities(
    topology: &Topology,
    holders: impl Iterator<Item = Holder>,
) -> impl Iterator<Item = (Holder, Validity)> {
    holders.filter_map(|holder| {
        let validity = Validity::of(&holder, &topology.certificates()?.identity(holder.name()));
        Some((holder, validity))
    })
}

/// Returns the certificate holder for each router of `topology`.
pub(crate) fn router_holders(topology: &Topology) -> impl Iterator<Item = Holder> {
    topology.routers().iter().map(|router| Holder::router(router.name()))
}

/// Returns the certificate holder for each router of `topology`, and each federate that it
/// launches.
pub(crate) fn holders(topology: &Topology) -> impl Iterator<Item = Holder> {
    router_holders(topology)
        .chain(topology.federates().iter().map(|federate| Holder::federate(federate.name())))
}

/// Fails, naming the command that fixes the problem, if the federation uses TLS and any of
/// `holders` has no valid certificate. `file` is the path of `topology`.
///
/// Call this before starting routers. A router does start with an expired certificate, but its
/// links never come up, so the caller would wait for them in vain.
pub(crate) fn require_valid(
    topology: &Topology,
    holders: impl Iterator<Item = Holder>,
    file: &Path,
) -> Result<()> {
    let command = format!("fedmesh certs {}", output::quoted(file));
    validities(topology, holders).try_for_each(|(holder, validity)| {
        let (name, holder) = (holder.name(), format!("{} {}", role(&holder), holder.name()));
        match validity {
            Validity::Missing if let Some(other) = misnamed_certificate(topology, name) => bail!(
                "{holder} has no certificate. If {} is its own, rename that to .pem",
                other.display()
            ),
            Validity::Missing => bail!("{holder} has no certificate. Make it with: {command}"),
            Validity::Expired(_) => {
                bail!("the certificate of {holder} has expired. Renew it with: {command}")
            }
            Validity::Unusable(cause) => bail!("{cause}. Replace it with: {command} --renew"),
            Validity::ValidUntil(_) => Ok(()),
        }
    })
}

/// Returns the file `NAME.crt` or `NAME.cer` in the certificate directory, if there is one.
fn misnamed_certificate(topology: &Topology, name: &str) -> Option<PathBuf> {
    let path = topology.certificates()?.identity(name);
    ["crt", "cer"].map(|end| path.with_extension(end)).into_iter().find(|it| it.exists())
}

/// Returns a warning for each certificate of `topology` that is unusable, has expired or expires
/// soon, and one warning for all that are missing.
pub(crate) fn warnings(topology: &Topology) -> Vec<String> {
    let Some(dir) = topology.certificates() else { return Vec::new() };
    let soon = SystemTime::now() + DAY * EXPIRY_WARNING_DAYS;
    let (mut warnings, mut missing) = (Vec::new(), Vec::new());
    for (holder, validity) in validities(topology, holders(topology)) {
        let name = holder.name().to_owned();
        match validity {
            Validity::Missing => missing.push(name),
            Validity::Unusable(cause) => warnings.push(cause),
            Validity::Expired(time) => warnings.push(format!(
                "the certificate of {name} expired at {}. `fedmesh certs` renews it",
                format_time(time)
            )),
            Validity::ValidUntil(time) if time < soon => warnings.push(format!(
                "the certificate of {name} expires at {}. `fedmesh certs --renew` renews it",
                format_time(time)
            )),
            Validity::ValidUntil(_) => {}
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

pub(super) fn role(holder: &Holder) -> &'static str {
    if holder.is_router() { "router" } else { "federate" }
}

/// Formats a time like `2027-03-01T12:00:00Z`.
pub(super) fn format_time(time: SystemTime) -> String {
    humantime::format_rfc3339_seconds(time).to_string()
}
