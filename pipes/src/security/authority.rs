//! A federation's own certificate authority.

use std::ops::Range;
use std::time::SystemTime;

use fedmesh_proto::{INVALID_NAME, is_valid_name};
use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    Issuer, KeyPair, KeyUsagePurpose,
};
use rustls::pki_types::PrivateKeyDer;

use super::contents::Contents;
use super::holder::ROUTER_UNIT;
use super::{CertificateError, Holder, algorithms};

/// Signs the certificates of one federation. Anyone who has its key can join under any name. The
/// `fedmesh certs` command and the conformance suite use it.
pub struct Authority {
    issuer: Issuer<'static, KeyPair>,
    certificate_pem: String,
}

impl Authority {
    /// Creates an authority with a new key.
    pub fn create(federation: &str, valid: Range<SystemTime>) -> Result<Self, CertificateError> {
        let key = KeyPair::generate().map_err(failed)?;
        // Add a random number to the name, so that two authorities for the same federation cannot
        // be confused.
        let name = format!("fedmesh authority {:08x}", fastrand::u32(..));
        let mut params = params(&name, valid);
        params.distinguished_name.push(DnType::OrganizationName, federation);
        // A path length of 0 means that no intermediate authority may stand below this one.
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        let certificate_pem = params.self_signed(&key).map_err(failed)?.pem();
        Ok(Self { issuer: Issuer::new(params, key), certificate_pem })
    }

    /// Loads an authority from its certificate and private key in PEM format.
    pub fn from_pem(certificate_pem: &str, key_pem: &str) -> Result<Self, CertificateError> {
        let key = signing_key(key_pem)
            .map_err(|fault| CertificateError(format!("the authority's key file {fault}")))?;
        let issuer = Issuer::from_ca_cert_pem(certificate_pem, key).map_err(|error| {
            CertificateError(format!("the authority's certificate cannot be read: {error}"))
        })?;
        let (_, pem) =
            x509_parser::pem::parse_x509_pem(certificate_pem.as_bytes()).map_err(failed)?;
        let certificate = pem.parse_x509().map_err(failed)?;
        if *certificate.public_key().subject_public_key.data != *issuer.key().public_key_raw() {
            return Err(CertificateError(
                "the authority's key is not its certificate's".to_owned(),
            ));
        }
        Ok(Self { issuer, certificate_pem: certificate_pem.to_owned() })
    }

    /// Returns the authority's certificate, which is public.
    pub fn certificate_pem(&self) -> &str {
        &self.certificate_pem
    }

    /// Returns the authority's private key.
    pub fn key_pem(&self) -> String {
        self.issuer.key().serialize_pem()
    }

    /// Issues an identity. Returns the contents of a file for
    /// [`Identity::load`](super::Identity::load): a new private key, the holder's certificate, and
    /// the authority's certificate.
    pub fn issue(
        &self,
        holder: &Holder,
        valid: Range<SystemTime>,
    ) -> Result<String, CertificateError> {
        if !is_valid_name(holder.name()) {
            return Err(CertificateError(format!("{:?} {INVALID_NAME}", holder.name())));
        }
        let mut params = params(holder.name(), valid);
        let unit = if holder.is_router() { ROUTER_UNIT } else { "federate" };
        params.distinguished_name.push(DnType::OrganizationalUnitName, unit);
        params.is_ca = IsCa::ExplicitNoCa;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
        params
            .extended_key_usages
            .extend(holder.is_router().then_some(ExtendedKeyUsagePurpose::ServerAuth));
        params.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate().map_err(failed)?;
        let certificate = params.signed_by(&key, &self.issuer).map_err(failed)?;
        Ok([key.serialize_pem(), certificate.pem(), self.certificate_pem.clone()].concat())
    }
}

impl std::fmt::Debug for Authority {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Authority").finish_non_exhaustive()
    }
}

/// Reads an authority's private key. An error continues a sentence about the key's file.
fn signing_key(pem: &str) -> Result<KeyPair, String> {
    let Contents { key, unread_key, .. } = Contents::read(pem.as_bytes())?;
    match key.ok_or(unread_key.unwrap_or("has no private key"))? {
        PrivateKeyDer::Pkcs8(key) => KeyPair::try_from(&key)
            .map_err(|_| format!("is damaged, or its key is not {}", algorithms::KEYS)),
        _ => Err("is not PKCS#8. Convert it with `openssl pkey -in OLD -out NEW`".to_owned()),
    }
}

fn params(common_name: &str, valid: Range<SystemTime>) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, common_name);
    (params.not_before, params.not_after) = (valid.start.into(), valid.end.into());
    params
}

fn failed(error: impl std::fmt::Display) -> CertificateError {
    CertificateError(format!("cannot make a certificate: {error}"))
}
