//! Turns a failed TLS handshake into a message that says what to do.

use fedmesh_proto::Because;
use rustls::{AlertDescription as Alert, CertificateError, Error};

use super::algorithms::SIGNATURES;
use crate::{Closure, Reason};

pub(crate) const NEEDS_IDENTITY: &str = "a secured link needs a certificate, and this end has none. \
    Make one with `fedmesh certs FILE --federate NAME`, and pass it as --identity";

/// Converts a rustls error to a reason for closing the link, with advice where the cause is known.
fn explain(error: &Error) -> Closure {
    match error {
        Error::AlertReceived(alert) => they_refused(*alert),
        Error::NoCertificatesPresented => {
            we_refused(Alert::CertificateRequired, &error.to_string())
        }
        Error::InvalidCertificate(
            CertificateError::UnsupportedSignatureAlgorithmContext { .. }
            | CertificateError::UnsupportedSignatureAlgorithmForPublicKeyContext { .. },
        ) => Reason::Refused.because(format!(
            "the peer's certificate has an unsupported signature, such as SHA-1. {SIGNATURES}"
        )),
        Error::InvalidCertificate(fault) => we_refused(fault.clone().into(), &error.to_string()),
        Error::InvalidMessage(rustls::InvalidMessage::InvalidContentType) => Reason::Refused
            .because(
                "the peer does not speak TLS. If its federation is Open, connect with no identity",
            ),
        _ => Reason::Lost.because(error),
    }
}

/// Returns the reason for closing the link after this end rejected the peer's certificate with
/// `alert`. `detail` is quoted if there is no advice for that alert.
pub(crate) fn we_refused(alert: Alert, detail: &str) -> Closure {
    Reason::Refused.because(match fault(alert) {
        // On QUIC, a router of an open federation presents a self-signed certificate.
        Some(fault) if alert == Alert::UnknownCA => {
            format!("the peer's certificate {fault}, or none if the federation is Open")
        }
        Some(fault) => format!("the peer's certificate {fault}"),
        None => format!("the TLS handshake failed: {detail}"),
    })
}

/// Returns the reason for closing the link after the peer ended the TLS handshake with `alert`,
/// usually because it rejected this end's certificate.
pub(crate) fn they_refused(alert: Alert) -> Closure {
    match fault(alert) {
        Some(fault) => {
            Reason::Refused.because(format!("the peer says that our certificate {fault}"))
        }
        None => Reason::Refused.because(format!("the peer ended the TLS handshake with {alert:?}")),
    }
}

/// Returns what `alert` says is wrong with a certificate, and what to do. The text continues a
/// sentence such as "our certificate ...".
fn fault(alert: Alert) -> Option<&'static str> {
    Some(match alert {
        Alert::CertificateRequired => {
            "is missing. Make one with `fedmesh certs FILE --federate NAME`, and pass it as --identity"
        }
        Alert::CertificateExpired => {
            "has expired, or is not valid yet. Check both clocks, and renew it with `fedmesh certs`"
        }
        Alert::UnknownCA | Alert::DecryptError => {
            "is from another authority, or lacks an intermediate certificate. Both ends need \
             certificates from the same `fedmesh certs` directory or the same root"
        }
        Alert::UnsupportedCertificate => {
            "is not for this use. A router's must allow TLS servers and clients, and a federate's clients"
        }
        _ => return None,
    })
}

/// Converts a pipe's I/O error to a [`Closure`], and explains the error if it comes from TLS.
pub(crate) fn closure_from(error: std::io::Error) -> Closure {
    match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        Some(tls_error) => explain(tls_error),
        None => error.into(),
    }
}
