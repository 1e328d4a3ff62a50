//! A certificate, its key, and the authorities that its holder trusts, read from PEM files.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;
use std::{fmt, fs, io};

use parking_lot::Mutex;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::configs::Configs;
use super::holder::CertificateInfo;
use super::{CertificateError, Holder};

/// The most bytes that are read from a PEM file. The rest of a longer file is ignored.
const MAX_FILE_BYTES: u64 = 1024 * 1024;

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
    pem: Vec<u8>,
    configs: Configs,
    expires: SystemTime,
}

impl Identity {
    /// Loads an identity from `NAME.pem`, which holds a certificate and any intermediate
    /// certificates. The private key is in the same file, or in `NAME.key`. The authority's
    /// certificate is in the same file, or else in `ca.pem` in the same directory.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, CertificateError> {
        let path = path.as_ref();
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let (holder, latest) = read_files(&path).and_then(parse).map_err(|fault| {
            CertificateError(format!("cannot use the identity {}: {fault}", path.display()))
        })?;
        Ok(Self(Arc::new(Loaded { path, holder, latest: Mutex::new(latest) })))
    }

    /// Returns the router or federate that the certificate was issued to.
    pub fn holder(&self) -> &Holder {
        &self.0.holder
    }

    /// Returns the expiry time of the certificate that was last loaded successfully.
    pub fn expires(&self) -> SystemTime {
        self.0.latest.lock().expires
    }

    /// Returns true if the same directory has a `ca.pem` that shares no authority with this
    /// identity. `fedmesh certs` uses it to find certificates from an earlier authority.
    #[doc(hidden)]
    pub fn conflicts_with_ca_file(&self) -> bool {
        let beside = read_pem(&self.0.path.with_file_name("ca.pem")).unwrap_or_default();
        let file_roots: Vec<_> = roots(&beside).collect();
        !file_roots.is_empty()
            && !roots(&self.0.latest.lock().pem).any(|root| file_roots.contains(&root))
    }

    /// Reads the files again, and returns the TLS configuration for a new link. If the files are
    /// missing or invalid, for example during a renewal, or if they name another holder, it returns
    /// the last valid configuration.
    pub(crate) fn current(&self) -> Configs {
        let mut latest = self.0.latest.lock();
        let path = self.0.path.display();
        if let Ok(pem) = read_files(&self.0.path)
            && pem != latest.pem
        {
            latest.pem.clone_from(&pem);
            match parse(pem) {
                Ok((holder, renewed)) if holder == self.0.holder => {
                    tracing::info!("new links use the renewed identity {path}");
                    *latest = renewed;
                }
                Ok((holder, _)) => {
                    tracing::warn!("keeping the old identity: {path} is now {holder}'s")
                }
                Err(fault) => tracing::warn!("keeping the old identity, since in {path} {fault}"),
            }
        }
        latest.configs.clone()
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Identity").field(&self.0.path).finish()
    }
}

/// Returns the contents of the identity file, followed by those of its `.key` file and, if the
/// identity file holds no authority's certificate, of `ca.pem`. Those two files may be missing.
fn read_files(path: &Path) -> Result<Vec<u8>, String> {
    let mut pem = read_pem(path).map_err(|error| error.to_string())?;
    // Read `ca.pem` only if the identity file names no authority. Otherwise a leftover `ca.pem`
    // would keep an earlier authority trusted.
    let authority = roots(&pem).next().is_none().then(|| path.with_file_name("ca.pem"));
    for beside in [path.with_extension("key")].into_iter().chain(authority) {
        match read_pem(&beside) {
            Ok(more) => pem.extend(more),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(format!("{}: {error}", beside.display())),
        }
    }
    Ok(pem)
}

/// Returns the self-issued authority certificates in `pem`.
fn roots(pem: &[u8]) -> impl Iterator<Item = CertificateDer<'static>> {
    let is_root = |info: CertificateInfo| info.is_authority && info.is_self_issued;
    CertificateDer::pem_slice_iter(pem)
        .flatten()
        .filter(move |it| CertificateInfo::read(it).is_some_and(is_root))
}

/// Reads a PEM file and normalises its lines. PEM is ASCII, so dropping zero bytes and all
/// non-ASCII bytes removes the byte-order mark and UTF-16 encoding that Windows editors add.
fn read_pem(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    fs::File::open(path)?.take(MAX_FILE_BYTES).read_to_end(&mut bytes)?;
    bytes.retain(|&byte| byte.is_ascii() && byte != 0);
    let lines = bytes.split(|byte| b"\r\n".contains(byte)).map(<[u8]>::trim_ascii);
    Ok(lines.flat_map(|line| [line, b"\n"]).flatten().copied().collect())
}

fn parse(pem: Vec<u8>) -> Result<(Holder, Latest), String> {
    let (mut own, mut intermediates, mut trusted) = (None, Vec::new(), Vec::new());
    for certificate in CertificateDer::pem_slice_iter(&pem) {
        let certificate =
            certificate.map_err(|error| format!("the PEM text is damaged ({error})"))?;
        let info = CertificateInfo::read(&certificate).ok_or("a certificate is damaged")?;
        match info {
            CertificateInfo { is_authority: false, .. } => {
                _ = own.get_or_insert((certificate, info))
            }
            CertificateInfo { is_self_issued: true, .. } => trusted.push(certificate),
            _ => intermediates.push(certificate),
        }
    }
    let (own, info) = own.ok_or("there is no certificate of a router or federate")?;
    let holder =
        info.holder.ok_or("the certificate has no common name (CN) that could be a name")?;
    let key = PrivateKeyDer::from_pem_slice(&pem).map_err(|error| match error {
        pem::Error::NoItemsFound => {
            "there is no unencrypted private key, here or in a .key file beside it".to_owned()
        }
        error => format!("the private key is damaged ({error})"),
    })?;
    if trusted.is_empty() {
        return Err(
            "there is no authority's own certificate, here or in ca.pem beside it".to_owned()
        );
    }
    let chain = [own].into_iter().chain(intermediates).collect();
    let configs = Configs::new(chain, key, trusted).map_err(|error| match error {
        rustls::Error::InconsistentKeys(_) => "the private key is not the certificate's".to_owned(),
        error if error.to_string().contains("UnsupportedCertVersion") => {
            "the certificate is not X.509 version 3. Sign it with extensions (-extfile)".to_owned()
        }
        error => error.to_string(),
    })?;
    Ok((holder, Latest { pem, configs, expires: info.expires }))
}
