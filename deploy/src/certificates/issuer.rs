//! The authority on disk, and the identities that it signs.

use std::fs::{self, Permissions};
use std::ops::Range;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail, ensure};
use fedmesh_pipes::security::{Authority, Holder};
use fedmesh_topology::CertificateDir;
use tempfile::TempDir;

use super::disk::{self, PRIVATE_DIRECTORY, Readers};

pub(crate) const DAY: Duration = Duration::from_secs(24 * 3600);
/// Longer than any federation, since a new authority means a new certificate for everyone.
const AUTHORITY_DAYS: u32 = 30 * 365;
/// A new certificate must already be valid on a machine whose clock is behind.
const CLOCK_SKEW: Duration = Duration::from_secs(3600);

/// A federation's authority, with its key at hand.
#[derive(Debug)]
pub(crate) struct Issuer(Authority);

impl Issuer {
    /// Whether any part of an authority is in the directory.
    pub(crate) fn is_in(dir: &CertificateDir) -> bool {
        dir.authority().exists() || dir.authority_key().exists()
    }

    /// Makes a new authority, in a directory that has none.
    pub(crate) fn create(dir: &CertificateDir, federation: &str) -> Result<Self> {
        let entries = fs::read_dir(dir.path().join("."))?;
        let mut paths = entries.flatten().map(|entry| entry.path());
        if let Some(pem) = paths.find(|path| path.extension().is_some_and(|end| end == "pem")) {
            bail!(
                "{} is from an authority that is not here, and a new one would split the \
                 federation. Run `fedmesh certs` where ca.key is, or empty the directory to start \
                 afresh",
                pem.display()
            );
        }
        let authority = Authority::create(federation, from_now(AUTHORITY_DAYS))?;
        disk::write(&dir.authority_key(), &authority.key_pem(), Readers::Owner)?;
        disk::write(&dir.authority(), authority.certificate_pem(), Readers::Anyone)?;
        Ok(Self(authority))
    }

    /// Reads the directory's authority.
    pub(crate) fn open(dir: &CertificateDir) -> Result<Self> {
        let (certificate, key) = (dir.authority(), dir.authority_key());
        ensure!(
            key.exists(),
            "the authority's key {} is not here. Run `fedmesh certs` where it is. If ca.pem is \
             your site's, have the site sign the certificate, with the holder's name as CN and, \
             for a router, OU=router, and save it as {}",
            key.display(),
            dir.identity("NAME").display()
        );
        let read = |path: &Path| {
            fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))
        };
        let authority = Authority::from_pem(&read(&certificate)?, &read(&key)?)
            .with_context(|| format!("cannot use {} with its ca.key", certificate.display()))?;
        Ok(Self(authority))
    }

    /// Writes a new identity to `path`, and tells when it expires.
    pub(crate) fn issue(&self, holder: &Holder, days: u32, path: &Path) -> Result<SystemTime> {
        let valid = from_now(days);
        disk::write(path, &self.0.issue(holder, valid.clone())?, Readers::Owner)?;
        Ok(valid.end)
    }
}

/// A federate's identity that is removed when dropped, and good for a day if it never is.
#[derive(Debug)]
pub(crate) struct TemporaryIdentity(TempDir);

impl TemporaryIdentity {
    pub(crate) fn issue(issuer: &Issuer, name: &str) -> Result<Self> {
        // In a directory of its own, because a ca.pem beside it would be trusted.
        let private = Permissions::from_mode(PRIVATE_DIRECTORY);
        let directory = tempfile::Builder::new().permissions(private).tempdir();
        let identity = Self(directory.context("cannot make a temporary directory. Set TMPDIR")?);
        issuer.issue(&Holder::federate(name), 1, &identity.path())?;
        Ok(identity)
    }

    pub(crate) fn path(&self) -> PathBuf {
        self.0.path().join("identity.pem")
    }
}

fn from_now(days: u32) -> Range<SystemTime> {
    let now = SystemTime::now();
    now - CLOCK_SKEW..now + DAY * days
}
