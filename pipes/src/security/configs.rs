//! The rustls configuration: TLS 1.3, with certificates on both sides in a secured federation.
//! Session resumption is off, because a resumed session could outlive its certificate.

use std::io;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{Resumption, verify_server_cert_signed_by_trust_anchor};
use rustls::crypto::{CryptoProvider, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::danger::ClientCertVerifier;
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::version::TLS13;
use rustls::{
    ClientConfig, DigitallySignedStruct, Error, RootCertStore, ServerConfig, SignatureScheme,
};

/// The server name that every client sends. TLS requires one, but the name that matters is the one
/// in the peer's hello, which is checked against its certificate.
pub(crate) const SERVER_NAME: &str = "fedmesh";
const ALPN: &[u8] = b"fedmesh";

pub(crate) fn server_name() -> ServerName<'static> {
    SERVER_NAME.try_into().expect("it is a host name")
}

/// The client and server configurations for one identity.
#[derive(Clone)]
pub(crate) struct Configs {
    pub(crate) client: Arc<ClientConfig>,
    pub(crate) server: Arc<ServerConfig>,
}

type Chain = Vec<CertificateDer<'static>>;

impl Configs {
    pub(super) fn new(
        chain: Chain,
        key: PrivateKeyDer<'static>,
        trusted: Chain,
    ) -> Result<Self, Error> {
        let mut roots = RootCertStore::empty();
        trusted.into_iter().try_for_each(|authority| roots.add(authority))?;
        let roots = Arc::new(roots);
        let verifier = WebPkiClientVerifier::builder_with_provider(Arc::clone(&roots), provider());
        let verifier = verifier.build().map_err(|error| Error::General(error.to_string()))?;
        let client = client(Some(roots)).with_client_auth_cert(chain.clone(), key.clone_key())?;
        Ok(Self { client: finish(client), server: server(verifier, chain, key)? })
    }
}

/// Returns a client configuration that accepts any server. QUIC always needs TLS, even in an open
/// federation, which has no certificates.
pub(crate) fn anonymous_client() -> Arc<ClientConfig> {
    finish(client(None).with_no_client_auth())
}

/// Returns the server configuration that matches [`anonymous_client`], with a new self-signed
/// certificate.
pub(crate) fn anonymous_server() -> io::Result<Arc<ServerConfig>> {
    let made =
        rcgen::generate_simple_self_signed([SERVER_NAME.to_owned()]).map_err(io::Error::other)?;
    let key = PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into());
    server(WebPkiClientVerifier::no_client_auth(), vec![made.cert.into()], key)
        .map_err(io::Error::other)
}

#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds quickly anywhere")]
pub(super) fn provider() -> Arc<CryptoProvider> {
    let mut provider = rustls::crypto::ring::default_provider();
    // Prefer AES-128-GCM, which is the fastest cipher suite.
    provider
        .cipher_suites
        .sort_by_key(|suite| suite.suite() != rustls::CipherSuite::TLS13_AES_128_GCM_SHA256);
    Arc::new(provider)
}

fn client(
    roots: Option<Arc<RootCertStore>>,
) -> rustls::ConfigBuilder<ClientConfig, rustls::client::WantsClientCert> {
    ClientConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&TLS13])
        .expect("ring has TLS 1.3")
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(AuthorityVerifier {
            roots,
            provider: provider(),
        }))
}

fn finish(mut config: ClientConfig) -> Arc<ClientConfig> {
    config.alpn_protocols = vec![ALPN.to_vec()];
    config.resumption = Resumption::disabled();
    Arc::new(config)
}

fn server(
    verifier: Arc<dyn ClientCertVerifier>,
    chain: Chain,
    key: PrivateKeyDer<'static>,
) -> Result<Arc<ServerConfig>, Error> {
    let mut config = ServerConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&TLS13])?
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain, key)?;
    config.alpn_protocols = vec![ALPN.to_vec()];
    config.send_tls13_tickets = 0;
    Ok(Arc::new(config))
}

/// Verifies a router's certificate chain as rustls normally does, but without checking a host name.
#[derive(Debug)]
struct AuthorityVerifier {
    /// The trusted authorities. It is `None` in an open federation, which accepts any certificate.
    roots: Option<Arc<RootCertStore>>,
    provider: Arc<CryptoProvider>,
}

impl ServerCertVerifier for AuthorityVerifier {
    fn verify_server_cert(
        &self,
        peer: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if let Some(roots) = &self.roots {
            let (peer, algorithms) = (
                ParsedCertificate::try_from(peer)?,
                self.provider.signature_verification_algorithms.all,
            );
            verify_server_cert_signed_by_trust_anchor(
                &peer,
                roots,
                intermediates,
                now,
                algorithms,
            )?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Err(rustls::PeerIncompatible::Tls12NotOffered.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(
            message,
            certificate,
            signature,
            &self.provider.signature_verification_algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}
