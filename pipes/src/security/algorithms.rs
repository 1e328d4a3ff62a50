//! Checks the keys and signatures of an identity's own certificate chain. A peer that cannot verify
//! a chain sends only an alert that does not say why, so the cause has to be found at this end.

use rustls::pki_types::CertificateDer;
use x509_parser::asn1_rs::{Any, Oid, Tag};
use x509_parser::objects::{oid_registry, oid2sn};
use x509_parser::prelude::{FromDer, X509Certificate};
use x509_parser::public_key::PublicKey;

use super::configs::provider;

pub(super) const KEYS: &str =
    "RSA with 2048, 3072 or 4096 bits, ECDSA on P-256 or P-384, or Ed25519";
pub(super) const SIGNATURES: &str = "Have it signed again with SHA-256 or SHA-384";

/// Fails if a key or signature between `own` and its root is of a kind that no peer supports.
/// Returns a warning if the chain does not lead to one of `roots`. That is not an error, because
/// the peers may trust other roots than this end does.
pub(super) fn check_chain(
    own: &CertificateDer<'_>,
    intermediates: &[CertificateDer<'_>],
    roots: &[CertificateDer<'_>],
) -> Result<Option<String>, String> {
    let authorities: Vec<_> = roots.iter().chain(intermediates).filter_map(parse).collect();
    let Some(own) = parse(own) else { return Ok(None) };
    check_key(&own)?;
    let mut current = &own;
    for _ in 0..=intermediates.len() {
        let mut named = authorities.iter().filter(|it| it.subject() == current.issuer());
        let Some(issuer) = named.clone().find(|issuer| is_signed_by(current, issuer)) else {
            let (subject, issuer) = (current.subject().to_string(), current.issuer().to_string());
            named.clone().try_for_each(check_key)?;
            check_signature(current)?;
            return Ok(Some(match named.next() {
                Some(_) => format!("{subject:?} is signed by another authority named {issuer:?}"),
                None => format!(
                    "{subject:?} is signed by {issuer:?}, whose certificate is missing. Add it to \
                     the identity file"
                ),
            }));
        };
        if issuer.subject() == issuer.issuer() {
            break;
        }
        current = issuer;
    }
    Ok(None)
}

/// Returns the name of the first issuer above `own` that is not among `intermediates`.
pub(super) fn top_issuer(own: &CertificateDer<'_>, intermediates: &[CertificateDer<'_>]) -> String {
    let intermediates: Vec<_> = intermediates.iter().filter_map(parse).collect();
    let own = parse(own);
    let chain = std::iter::successors(own.as_ref(), |below| {
        intermediates.iter().find(|it| it.subject() == below.issuer())
    });
    let top = chain.take(1 + intermediates.len()).last();
    top.map(|it| it.issuer().to_string()).unwrap_or_default()
}

fn parse<'a>(der: &'a CertificateDer<'_>) -> Option<X509Certificate<'a>> {
    Some(X509Certificate::from_der(der).ok()?.1)
}

/// Returns the contents of the field at `index` in a DER sequence.
fn field(sequence: &[u8], index: usize) -> Option<&[u8]> {
    let mut rest = Any::from_der(sequence).ok()?.1.data;
    for _ in 0..index {
        rest = Any::from_der(rest).ok()?.0;
    }
    Some(Any::from_der(rest).ok()?.1.data)
}

fn signature_id<'a>(certificate: &'a X509Certificate<'_>) -> Option<&'a [u8]> {
    field(certificate.as_raw(), 1)
}

fn is_signed_by(certificate: &X509Certificate<'_>, issuer: &X509Certificate<'_>) -> bool {
    let key = &issuer.public_key().subject_public_key.data;
    let (signed, signature) = (&certificate.tbs_certificate, &certificate.signature_value.data);
    provider().signature_verification_algorithms.all.iter().any(|algorithm| {
        signature_id(certificate) == Some(&algorithm.signature_alg_id())
            && algorithm.verify_signature(key, signed.as_ref(), signature).is_ok()
    })
}

fn check_signature(certificate: &X509Certificate<'_>) -> Result<(), String> {
    let mut supported = provider().signature_verification_algorithms.all.iter();
    if supported.any(|it| signature_id(certificate) == Some(&it.signature_alg_id())) {
        return Ok(());
    }
    let algorithm = name(&certificate.signature_algorithm.algorithm);
    let subject = certificate.subject().to_string();
    Err(format!("{subject:?} is signed with {algorithm}, which no peer accepts. {SIGNATURES}"))
}

fn check_key(certificate: &X509Certificate<'_>) -> Result<(), String> {
    let key = certificate.public_key();
    let mut supported = provider().signature_verification_algorithms.all.iter();
    let kind = match key.parsed() {
        Ok(PublicKey::RSA(rsa)) if rsa.modulus.len() < 2048 / 8 => {
            format!("RSA with {} bits", 8 * rsa.modulus.iter().skip_while(|&&it| it == 0).count())
        }
        _ if supported.any(|it| field(key.raw, 0) == Some(&it.public_key_alg_id())) => {
            return Ok(());
        }
        Ok(PublicKey::EC(_)) => match &key.algorithm.parameters {
            Some(curve) if curve.tag() == Tag::Oid => {
                format!("ECDSA on {}", name(&Oid::new(curve.data.into())))
            }
            _ => "ECDSA with explicit curve parameters".to_owned(),
        },
        _ => name(&key.algorithm.algorithm),
    };
    let subject = certificate.subject().to_string();
    Err(format!("the key of {subject:?} is {kind}, which is not supported. Use {KEYS}"))
}

/// Returns the usual name of an algorithm or curve, or else its identifier.
fn name(oid: &Oid<'_>) -> String {
    let id = oid.to_id_string();
    let name = match id.as_str() {
        "1.2.840.113549.1.1.4" => "MD5",
        "1.2.840.113549.1.1.5" | "1.2.840.10045.4.1" => "SHA-1",
        "1.2.840.113549.1.1.10" => "RSA-PSS with these parameters",
        "1.3.132.0.10" => "secp256k1",
        "1.3.132.0.35" => "P-521",
        id => oid2sn(oid, oid_registry()).unwrap_or(id),
    };
    name.to_owned()
}
