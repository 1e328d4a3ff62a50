//! The certificate directory of a secured federation, and the rules that apply only with TLS.

use std::path::{Path, PathBuf};

use crate::error::SourceError;
use crate::model::router_table::RouterTable;
use crate::model::shape::Shape;
use crate::parse::grammar::Transport;

const AUTHORITY: &str = "ca";

/// The directory that `security: Tls(dir: ...)` names. It need not exist yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CertificateDir(PathBuf);

impl CertificateDir {
    /// Resolves `dir` relative to the directory of the topology `file`.
    pub(crate) fn beside(file: &Path, dir: &str) -> Self {
        Self(file.parent().unwrap_or(file).join(dir))
    }

    /// Returns the directory's path.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Returns the path of the identity file (the certificate and private key) of the router or
    /// federate `name`.
    pub fn identity(&self, name: &str) -> PathBuf {
        self.0.join(format!("{name}.pem"))
    }

    /// Returns the path of the certificate authority's certificate.
    pub fn authority(&self) -> PathBuf {
        self.identity(AUTHORITY)
    }

    /// Returns the path of the certificate authority's private key.
    ///
    /// Used by the `fedmesh` program to issue certificates.
    #[doc(hidden)]
    pub fn authority_key(&self) -> PathBuf {
        self.authority().with_extension("key")
    }

    /// Returns true if the identity file for `name` would be the authority's certificate on a file
    /// system that ignores case.
    ///
    /// Used by the `fedmesh` program to refuse such a name before it issues a certificate.
    #[doc(hidden)]
    pub fn is_reserved(name: &str) -> bool {
        name.eq_ignore_ascii_case(AUTHORITY)
    }
}

/// Rejects what a secured federation cannot have: a UDP link, or a router named `ca`, whose
/// identity file would be the certificate authority's certificate. `spans` holds the slice of the
/// file's text that names each router.
pub(crate) fn check<'a>(
    shapes: &[Shape<'a>],
    router_table: &RouterTable,
    spans: &[&'a str],
) -> Result<(), SourceError<'a>> {
    let mut routers = router_table.routers().iter().zip(spans);
    if let Some((router, span)) = routers.find(|(r, _)| CertificateDir::is_reserved(r.name())) {
        let message = format!("a secured router may not be named {:?}", router.name());
        let help = "ca.pem is the authority's certificate: choose another name";
        return Err(SourceError::new(message, help).at(span, "this name"));
    }
    let Some(shape) = shapes.iter().find(|shape| shape.over == Transport::Udp) else {
        return Ok(());
    };
    let help = "use `over: Quic`, which also sends best-effort messages as datagrams";
    Err(SourceError::new("`over: Udp` cannot be secured, and `security` is Tls", help)
        .at(shape.span, "this shape"))
}
