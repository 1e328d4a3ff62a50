//! A certificate, its key, and the authorities that its holder trusts, kept in step with their files.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;

use super::configs::Configs;
use super::files::{Credentials, Files, roots_beside};
use super::{CertificateError, Holder};

/// A certificate with its private key, and the authorities that its holder trusts.
///
/// The files are read again for each new link, so a renewed certificate needs no restart.
#[derive(Clone)]
pub struct Identity(Arc<Loaded>);

struct Loaded {
    path: PathBuf,
    holder: Holder,
    latest: Mutex<Latest>,
}

struct Latest {
    /// The contents of the files when they were last read, even if they were invalid.
    files: Files,
    credentials: Credentials,
}

impl Identity {
    /// Loads an identity from `NAME.pem`, which holds a certificate and any intermediate
    /// certificates. The private key is in the same file, or in `NAME.key`. The authority's
    /// certificate is in the same file, or else in `ca.pem` in the same directory. Each file is
    /// PEM text or one DER item.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, CertificateError> {
        let path = path.as_ref();
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let unusable = |fault| {
            CertificateError(format!("cannot use the identity {}: {fault}", path.display()))
        };
        let files = Files::read(&path).map_err(unusable)?;
        let credentials = files.parse().map_err(unusable)?;
        let (holder, latest) = (credentials.holder.clone(), Latest { files, credentials });
        Ok(Self(Arc::new(Loaded { path, holder, latest: Mutex::new(latest) })))
    }

    /// Returns the router or federate that the certificate was issued to.
    pub fn holder(&self) -> &Holder {
        &self.0.holder
    }

    /// Returns the expiry time of the certificate that was last loaded successfully.
    pub fn expires(&self) -> SystemTime {
        self.0.latest.lock().credentials.expires
    }

    /// Returns true if the same directory has a `ca.pem` that shares no authority with this
    /// identity. `fedmesh certs` uses it to find certificates from an earlier authority.
    #[doc(hidden)]
    pub fn conflicts_with_ca_file(&self) -> bool {
        let (beside, latest) = (roots_beside(&self.0.path), self.0.latest.lock());
        !beside.is_empty() && !latest.credentials.roots.iter().any(|root| beside.contains(root))
    }

    /// Reads the files again, and returns the TLS configuration for a new link. If the files are
    /// missing or invalid, for example during a renewal, or if they name another holder, it returns
    /// the last valid configuration.
    pub(crate) fn current(&self) -> Configs {
        let mut latest = self.0.latest.lock();
        let path = self.0.path.display();
        if let Ok(files) = Files::read(&self.0.path)
            && files != latest.files
        {
            match files.parse() {
                Ok(renewed) if renewed.holder == self.0.holder => {
                    tracing::info!("new links use the renewed identity {path}");
                    latest.credentials = renewed;
                }
                Ok(Credentials { holder, .. }) => {
                    tracing::warn!("keeping the old identity: {path} is now {holder}'s")
                }
                Err(fault) => tracing::warn!("keeping the old identity {path}: {fault}"),
            }
            latest.files = files;
        }
        latest.credentials.configs.clone()
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Identity").field(&self.0.path).finish()
    }
}
