//! The file's `security`, and where a secured federation keeps its certificates.

use std::path::{Path, PathBuf};

use crate::error::Fault;
use crate::grammar::Transport;
use crate::roster::Roster;
use crate::shape::Shape;

const AUTHORITY: &str = "ca";

/// The directory that `security: Tls(dir: ...)` names. It need not exist yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CertificateDir(PathBuf);

impl CertificateDir {
    pub(crate) fn beside(file: &Path, dir: &str) -> Self {
        Self(file.parent().unwrap_or(file).join(dir))
    }

    /// The directory itself.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// The identity of the router or federate of this name.
    pub fn identity(&self, name: &str) -> PathBuf {
        self.0.join(format!("{name}.pem"))
    }

    /// The authority's certificate.
    pub fn authority(&self) -> PathBuf {
        self.identity(AUTHORITY)
    }

    /// The authority's private key.
    #[doc(hidden)]
    pub fn authority_key(&self) -> PathBuf {
        self.authority().with_extension("key")
    }

    /// Would this name's file be the authority's, on a file system that ignores case?
    #[doc(hidden)]
    pub fn is_reserved(name: &str) -> bool {
        name.eq_ignore_ascii_case(AUTHORITY)
    }
}

/// Refuses what a secured federation cannot have. `places` are where the routers are declared.
pub(crate) fn check<'a>(
    shapes: &[Shape<'a>],
    roster: &Roster,
    places: &[&'a str],
) -> Result<(), Fault<'a>> {
    let mut routers = roster.routers().iter().zip(places);
    if let Some((router, place)) = routers.find(|(r, _)| CertificateDir::is_reserved(r.name())) {
        let message = format!("a secured router may not be named {:?}", router.name());
        let help = "ca.pem is the authority's certificate: choose another name";
        return Err(Fault::new(message, help).at(place, "this name"));
    }
    let Some(shape) = shapes.iter().find(|shape| shape.over == Transport::Udp) else {
        return Ok(());
    };
    let help = "use `over: Quic`, which also sends best-effort messages as datagrams";
    Err(Fault::new("`over: Udp` cannot be secured, and `security` is Tls", help)
        .at(shape.place, "this shape"))
}
