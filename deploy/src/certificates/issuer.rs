//! Creates or opens a federation's certificate authority, and signs identities with it.

use std::fs::{self, Permissions};
use std::ops::Range;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail, ensure};
use fedmesh_pipes::security::{Authority, Holder};
use fedmesh_topology::CertificateDir;
use tempfile::TempDir;

use super::disk::{self, PRIVATE_DIRECTORY_MODE, ReadableBy};

pub(super) const DAY: Duration = Duration::from_secs(24 * 3600);
/// How long the authority's certificate is valid. It should outlast any federation, because
/// replacing the authority means replacing every certificate.
const AUTHORITY_LIFETIME_DAYS: u32 = 30 * 365;
/// New certificates are backdated by this much, so that they are already valid on a machine whose
/// clock is behind.
const CLOCK_SKEW: Duration = Duration::from_secs(3600);

/// A federation's certificate authority, with its private key loaded.
#[derive(Debug)]
pub(crate) struct Issuer(Authority);

impl Issuer {
    /// Returns true if `dir` has the authority's certificate or its key.
    pub(crate) fn exists_in(dir: &CertificateDir) -> bool {
        dir.authority().exists() || dir.authority_key().exists()
    }

    /// Creates a new authority in `dir`. Fails if `dir` has any `.pem` file, because that
    /// certificate belongs to another authority.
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
        let authority = Authority::create(federation, validity_period(AUTHORITY_LIFETIME_DAYS))?;
        disk::write(&dir.authority_key(), &authority.key_pem(), ReadableBy::Owner)?;
        disk::write(&dir.authority(), authority.certificate_pem(), ReadableBy::Anyone)?;
        Ok(Self(authority))
    }

    /// Loads the authority in `dir`. Fails if its private key is not there.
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
            let bytes =
                fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
            String::from_utf8(bytes).ok().with_context(|| {
                format!("{} is not PEM text. Convert it with `openssl`", path.display())
            })
        };
        let authority = Authority::from_pem(&read(&certificate)?, &read(&key)?)
            .with_context(|| format!("cannot use {} with its ca.key", certificate.display()))?;
        Ok(Self(authority))
    }

    /// Writes a new private key and certificate for `holder` to `path`, valid for `days`. Returns
    /// the expiry time.
    pub(crate) fn issue(&self, holder: &Holder, days: u32, path: &Path) -> Result<SystemTime> {
        let valid = validity_period(days);
        disk::write(path, &self.0.issue(holder, valid.clone())?, ReadableBy::Owner)?;
        Ok(valid.end)
    }
}

/// A federate's identity file that is deleted on drop. It expires after a day, in case the process
/// dies before deleting it.
#[derive(Debug)]
pub(crate) struct TemporaryIdentity(TempDir);

impl TemporaryIdentity {
    pub(crate) fn issue(issuer: &Issuer, name: &str) -> Result<Self> {
        // The identity gets a directory of its own, because loading it would also trust any ca.pem
        // in the same directory.
        let private = Permissions::from_mode(PRIVATE_DIRECTORY_MODE);
        let directory = tempfile::Builder::new().permissions(private).tempdir();
        let identity = Self(directory.context("cannot make a temporary directory. Set TMPDIR")?);
        issuer.issue(&Holder::federate(name), 1, &identity.path())?;
        Ok(identity)
    }

    pub(crate) fn path(&self) -> PathBuf {
        self.0.path().join("identity.pem")
    }
}

fn validity_period(days: u32) -> Range<SystemTime> {
    let now = SystemTime::now();
    now - CLOCK_SKEW..now + DAY * days
}
