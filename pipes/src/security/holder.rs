//! The holder of a certificate, and the other fields that fedmesh reads from one.

use std::time::{Duration, SystemTime};
use std::{fmt, io};

use fedmesh_proto::{Because, is_valid_name};
use rustls::pki_types::CertificateDer;
use x509_parser::asn1_rs::Tag;
use x509_parser::prelude::{AttributeTypeAndValue, FromDer, X509Certificate};

use crate::Reason;

/// The organisational unit that marks a certificate as a router's.
pub(super) const ROUTER_UNIT: &str = "router";

/// The router or federate that a certificate was issued to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Holder {
    name: String,
    is_router: bool,
}

impl Holder {
    /// Returns the holder for the router with this name in the topology file.
    pub fn router(name: &str) -> Self {
        Self { name: name.to_owned(), is_router: true }
    }

    /// Returns the holder for a federate with this name.
    pub fn federate(name: &str) -> Self {
        Self { name: name.to_owned(), is_router: false }
    }

    /// Returns the holder's name. The holder must connect under this name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns true for a router, and false for a federate.
    pub fn is_router(&self) -> bool {
        self.is_router
    }

    /// Returns the holder of a certificate chain that rustls has already verified. Fails if there
    /// is no chain, or if its first certificate has no valid name.
    pub(crate) fn of_chain(chain: Option<&[CertificateDer<'_>]>) -> io::Result<Self> {
        let holder = chain
            .and_then(<[_]>::first)
            .and_then(CertificateInfo::read)
            .and_then(|info| info.holder);
        let fault = "the peer's certificate has no common name (CN) that could be its name";
        holder.ok_or_else(|| Reason::Refused.because(fault).into())
    }
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", if self.is_router { "router" } else { "federate" }, self.name)
    }
}

/// The fields that fedmesh reads from a certificate. Reading them verifies nothing; rustls does
/// that.
pub(super) struct CertificateInfo {
    /// `None` if the certificate has no common name (CN) that is a valid name.
    pub(super) holder: Option<Holder>,
    pub(super) is_authority: bool,
    pub(super) is_self_issued: bool,
    pub(super) expires: SystemTime,
}

impl CertificateInfo {
    pub(super) fn read(der: &CertificateDer<'_>) -> Option<Self> {
        let (_, certificate) = X509Certificate::from_der(der).ok()?;
        let subject = certificate.subject();
        let name = subject.iter_common_name().next().and_then(text);
        let is_router =
            subject.iter_organizational_unit().filter_map(text).any(|unit| unit == ROUTER_UNIT);
        let seconds = certificate.validity().not_after.timestamp().try_into().unwrap_or(0);
        Some(Self {
            holder: name.filter(|name| is_valid_name(name)).map(|name| Holder { name, is_router }),
            is_authority: certificate.is_ca(),
            is_self_issued: subject == certificate.issuer(),
            expires: SystemTime::UNIX_EPOCH.checked_add(Duration::from_secs(seconds))?,
        })
    }

    pub(super) fn is_root(&self) -> bool {
        self.is_authority && self.is_self_issued
    }
}

/// Returns the text of one part of a name. Some authorities on Windows write names in UTF-16.
fn text(attribute: &AttributeTypeAndValue<'_>) -> Option<String> {
    let value = attribute.attr_value();
    match value.tag() {
        Tag::BmpString => {
            let units = value.data.as_chunks().0.iter().map(|&unit| u16::from_be_bytes(unit));
            char::decode_utf16(units).map(Result::ok).collect()
        }
        Tag::TeletexString => String::from_utf8(value.data.to_vec()).ok(),
        _ => attribute.as_str().ok().map(str::to_owned),
    }
}
