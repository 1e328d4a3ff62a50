//! Decides which certificates are missing, have expired or are to be replaced, and issues them.

use std::time::SystemTime;

use anyhow::{Result, bail, ensure};
use fedmesh_pipes::security::Holder;
use fedmesh_topology::{CertificateDir, Topology};
use serde::Serialize;

use super::validity::{Validity, format_time, holders, role};
use super::{Issuer, disk};

/// Which certificates to issue, and for how long.
#[derive(Debug)]
pub(crate) struct IssueOptions {
    /// The names of the federates to certify. If the list is empty, the topology's routers and
    /// federates are certified instead.
    pub(crate) federates: Vec<String>,
    /// True to replace each chosen certificate, even one that is still valid or is unusable.
    /// Otherwise only expired ones are replaced, and an unusable one is an error.
    pub(crate) renew: bool,
    /// How long each new certificate is valid.
    pub(crate) days: u32,
}

/// What [`issue`] did. `fedmesh certs --json` prints these fields.
#[derive(Debug, Serialize)]
pub(crate) struct IssueReport {
    /// The path of the authority's certificate.
    pub(crate) authority: String,
    pub(crate) authority_is_new: bool,
    pub(crate) certificates: Vec<Certificate>,
}

/// The row for one router or federate in an [`IssueReport`].
#[derive(Debug, Serialize)]
pub(crate) struct Certificate {
    pub(crate) name: String,
    pub(crate) role: &'static str,
    pub(crate) path: String,
    pub(crate) action: IssueAction,
    pub(crate) expires: String,
}

/// What was done about one router's or federate's certificate.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum IssueAction {
    Made,
    Renewed,
    Kept,
}

/// What to do about one router's or federate's certificate.
enum Decision {
    Keep { expires: SystemTime },
    Issue(IssueAction),
}

/// Writes the certificates that `options` asks for into `dir`. Creates the federation's authority
/// if a certificate is needed and `dir` has no authority yet.
pub(crate) fn issue(
    topology: &Topology,
    dir: &CertificateDir,
    options: &IssueOptions,
) -> Result<IssueReport> {
    let holders = options.holders(topology)?;
    let _lock = disk::lock(dir.path())?;

    // Decide for every holder before writing any file, so that a refusal changes nothing.
    let decisions =
        holders.iter().map(|holder| options.decide(holder, dir)).collect::<Result<Vec<_>>>()?;
    let mut report = IssueReport::new(dir);
    let mut issuer = None;
    for (holder, decision) in holders.iter().zip(decisions) {
        let path = dir.identity(holder.name());
        let (action, expires) = match decision {
            Decision::Keep { expires } => (IssueAction::Kept, expires),
            Decision::Issue(action) => {
                let issuer = match &issuer {
                    Some(issuer) => issuer,
                    None => issuer.insert(report.open_or_create_issuer(dir, topology.name())?),
                };
                (action, issuer.issue(holder, options.days, &path)?)
            }
        };
        report.certificates.push(Certificate {
            name: holder.name().to_owned(),
            role: role(holder),
            path: path.display().to_string(),
            action,
            expires: format_time(expires),
        });
    }
    Ok(report)
}

impl IssueOptions {
    /// Returns the routers and federates to certify, without duplicates.
    fn holders(&self, topology: &Topology) -> Result<Vec<Holder>> {
        let routers = || topology.routers().iter().map(|router| router.name());
        if self.federates.is_empty() {
            return Ok(holders(topology).collect());
        }
        let mut holders = Vec::new();
        for name in &self.federates {
            // Each name becomes a file name, and some file systems ignore case.
            let is_taken = routers().any(|router| router.eq_ignore_ascii_case(name));
            ensure!(!is_taken, "{name} is a router's name. Choose another for the federate");
            if !holders.contains(&Holder::federate(name)) {
                holders.push(Holder::federate(name));
            }
        }
        Ok(holders)
    }

    fn decide(&self, holder: &Holder, dir: &CertificateDir) -> Result<Decision> {
        Ok(match Validity::of(holder, &dir.identity(holder.name())) {
            Validity::Missing => Decision::Issue(IssueAction::Made),
            Validity::ValidUntil(expires) if !self.renew => Decision::Keep { expires },
            Validity::Unusable(cause) if !self.renew => {
                bail!("{cause}. Mend or remove the file, or replace it with --renew")
            }
            _ => Decision::Issue(IssueAction::Renewed),
        })
    }
}

impl IssueReport {
    fn new(dir: &CertificateDir) -> Self {
        let authority = dir.authority().display().to_string();
        Self { authority, authority_is_new: false, certificates: Vec::new() }
    }

    /// Opens the authority in `dir`. If there is none, creates one and notes that in the report.
    fn open_or_create_issuer(&mut self, dir: &CertificateDir, federation: &str) -> Result<Issuer> {
        self.authority_is_new = !Issuer::exists_in(dir);
        if self.authority_is_new { Issuer::create(dir, federation) } else { Issuer::open(dir) }
    }
}
