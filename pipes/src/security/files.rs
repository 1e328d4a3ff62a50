//! Reads the files of an identity, and sorts their contents into a chain, a key and trusted roots.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{fs, io};

use rustls::pki_types::CertificateDer;

use super::configs::Configs;
use super::contents::Contents;
use super::holder::CertificateInfo;
use super::{Holder, algorithms};

/// The most bytes that are read from a file. The rest of a longer file is ignored.
const MAX_FILE_BYTES: u64 = 1024 * 1024;
/// The names of the authority's certificate file, in order of preference.
const AUTHORITY_FILES: [&str; 3] = ["ca.pem", "ca.crt", "ca.cer"];

/// The identity file, followed by those files beside it that belong to it and exist.
#[derive(Clone, PartialEq)]
pub(super) struct Files(Vec<File>);

#[derive(Clone, PartialEq)]
struct File {
    path: PathBuf,
    bytes: Vec<u8>,
}

/// What a valid set of [`Files`] amounts to.
pub(super) struct Credentials {
    pub(super) holder: Holder,
    pub(super) configs: Configs,
    pub(super) expires: SystemTime,
    pub(super) roots: Vec<CertificateDer<'static>>,
}

impl File {
    fn read(path: PathBuf) -> io::Result<Self> {
        let mut bytes = Vec::new();
        fs::File::open(&path)?.take(MAX_FILE_BYTES).read_to_end(&mut bytes)?;
        Ok(Self { path, bytes })
    }

    /// Returns `None` if the file does not exist.
    fn read_optional(path: PathBuf) -> Result<Option<Self>, String> {
        match Self::read(path.clone()) {
            Ok(file) => Ok(Some(file)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(format!("{}: {error}", path.display())),
        }
    }

    fn authority_beside(path: &Path) -> Result<Option<Self>, String> {
        let read = |name| Self::read_optional(path.with_file_name(name)).transpose();
        AUTHORITY_FILES.into_iter().find_map(read).transpose()
    }

    fn roots(&self) -> Vec<CertificateDer<'static>> {
        let mut all = Contents::read(&self.bytes).unwrap_or_default().certificates;
        all.retain(|der| CertificateInfo::read(der).is_some_and(|info| info.is_root()));
        all
    }

    /// Puts the file's name before `fault`.
    fn blame(&self, fault: &str) -> String {
        format!("{} {fault}", self.path.file_name().unwrap_or_default().display())
    }
}

/// Returns the roots in the `ca.pem` beside the identity file at `path`. A `ca.crt` does not count,
/// because it may belong to another program.
pub(super) fn roots_beside(path: &Path) -> Vec<CertificateDer<'static>> {
    File::read(path.with_file_name("ca.pem")).map(|file| file.roots()).unwrap_or_default()
}

impl Files {
    pub(super) fn read(path: &Path) -> Result<Self, String> {
        let identity = File::read(path.to_owned()).map_err(|error| error.to_string())?;
        let key = File::read_optional(path.with_extension("key"))?;
        // Read the authority's file only if the identity file names no authority. Otherwise a
        // leftover `ca.pem` would keep an earlier authority trusted.
        let authority =
            if identity.roots().is_empty() { File::authority_beside(path)? } else { None };
        Ok(Self([Some(identity), key, authority].into_iter().flatten().collect()))
    }

    /// Fails if no peer could accept the identity. Logs a warning if only a peer with other roots
    /// than the identity's could.
    pub(super) fn parse(&self) -> Result<Credentials, String> {
        let (mut certificates, mut key) = (Vec::new(), None);
        let (mut unread_certificates, mut unread_key) = (None, None);
        for file in &self.0 {
            let contents = Contents::read(&file.bytes).map_err(|fault| file.blame(&fault))?;
            for der in contents.certificates {
                let info = CertificateInfo::read(&der);
                certificates.push((der, info.ok_or_else(|| file.blame("has a damaged date"))?));
            }
            key = key.or(contents.key.map(|key| (key, file)));
            let blame = |fault| file.blame(fault);
            unread_certificates = unread_certificates.or(contents.unread_certificates.map(blame));
            unread_key = unread_key.or(contents.unread_key.map(blame));
        }
        let sorted = Sorted::of(certificates);
        let Sorted { own, info, intermediates, roots } =
            sorted.map_err(|fault| unread_certificates.unwrap_or(fault))?;
        let holder =
            info.holder.ok_or("the certificate has no common name (CN) that could be a name")?;
        let no_key = "there is no private key, here or in a .key file beside it";
        let (key, key_file) = key.ok_or_else(|| unread_key.unwrap_or(no_key.to_owned()))?;
        if let Some(doubt) = algorithms::check_chain(&own, &intermediates, &roots)? {
            tracing::warn!("peers may refuse {}: {doubt}", self.0[0].path.display());
        }
        let chain = [own].into_iter().chain(intermediates).collect();
        let configs = Configs::new(chain, key, roots.clone()).map_err(|error| match error {
            rustls::Error::InconsistentKeys(_) => {
                key_file.blame("has a private key that is not the certificate's")
            }
            error if error.to_string().contains("UnsupportedCertVersion") => {
                "the certificate is not X.509 version 3. Sign it with extensions (-extfile)".into()
            }
            error if error.to_string().contains("UnsupportedCriticalExtension") => {
                "the certificate has a critical extension that peers do not know. Have it signed \
                 again without that"
                    .into()
            }
            error if error.to_string().contains("failed to parse private key") => {
                key_file.blame(&format!(
                    "has a private key that cannot be used. It must be {}, and an ECDSA key must \
                     include its uncompressed public key",
                    algorithms::KEYS
                ))
            }
            error => error.to_string(),
        })?;
        Ok(Credentials { holder, configs, expires: info.expires, roots })
    }
}

/// An identity's certificates, by role.
struct Sorted {
    own: CertificateDer<'static>,
    info: CertificateInfo,
    intermediates: Vec<CertificateDer<'static>>,
    roots: Vec<CertificateDer<'static>>,
}

impl Sorted {
    fn of(all: Vec<(CertificateDer<'static>, CertificateInfo)>) -> Result<Self, String> {
        let (mut own, mut intermediates) = (None, Vec::new());
        let (mut roots, mut unmarked_roots) = (Vec::new(), Vec::new());
        for (der, info) in all {
            match (info.is_authority, info.is_self_issued) {
                (false, false) => _ = own.get_or_insert((der, info)),
                (false, true) => unmarked_roots.push((der, info)),
                (true, false) => intermediates.push(der),
                (true, true) => roots.push(der),
            }
        }
        // A self-issued certificate that is not marked as an authority's is either a root in the
        // style of X.509 version 1, or the holder's own if its authority has the same name.
        let mut unmarked_roots = unmarked_roots.into_iter();
        let (own, info) = own.or_else(|| unmarked_roots.next()).ok_or(
            "there is no certificate of a router or federate. It must be signed by an authority, \
             and not be marked as an authority itself (CA:TRUE)",
        )?;
        if roots.is_empty() {
            roots.extend(unmarked_roots.map(|(der, _)| der));
        }
        if roots.is_empty() {
            let missing = algorithms::top_issuer(&own, &intermediates);
            return Err(format!(
                "there is no self-signed root certificate, here or in ca.pem beside it. The chain \
                 goes on with {missing:?}"
            ));
        }
        Ok(Self { own, info, intermediates, roots })
    }
}
