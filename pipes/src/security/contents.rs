//! Finds the certificates and the private key in a file, which is PEM text or one DER item. For the
//! forms that cannot be read, it says what the form is and how to convert it.

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use x509_parser::prelude::{FromDer, X509Certificate};

const ENCRYPTED_KEY: &str = "has an encrypted private key, and fedmesh asks for no passphrase. \
    Decrypt it with `openssl pkey -in OLD -out NEW`";
const OPENSSH_KEY: &str = "has a private key in OpenSSH's format. Convert a copy with \
    `ssh-keygen -p -m pkcs8 -f COPY`";
const DSA_KEY: &str = "has a DSA private key, which TLS 1.3 cannot use";
const PKCS7: &str = "is a PKCS#7 bundle. Convert it with `openssl pkcs7 -print_certs -in OLD -out \
    NEW`, and add `-inform der` if it is binary";
const PKCS12: &str =
    "is a PKCS#12 archive. Convert it with `openssl pkcs12 -nodes -in OLD -out NEW`";
const JAVA_KEY_STORE: &str = "is a Java key store. Export it as PKCS#12 with `keytool \
    -importkeystore`, and convert that with `openssl pkcs12 -nodes -in OLD -out NEW`";
const REQUEST: &str = "has a certificate request, which the authority has yet to sign";

/// The DER encoding of 1.2.840.113549.1, with which the identifiers of all PKCS formats start.
const PKCS: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01";

/// What one file holds. Each text in it continues a sentence that starts with the file's name.
#[derive(Default)]
pub(super) struct Contents {
    pub(super) certificates: Vec<CertificateDer<'static>>,
    /// The first private key that can be read.
    pub(super) key: Option<PrivateKeyDer<'static>>,
    /// Set if the file has something that may hold certificates, in a form that cannot be read.
    pub(super) unread_certificates: Option<&'static str>,
    /// Set if the file has a private key in a form that cannot be read.
    pub(super) unread_key: Option<&'static str>,
}

impl Contents {
    /// Fails only for a damaged PEM block. Text outside the blocks is ignored.
    pub(super) fn read(bytes: &[u8]) -> Result<Self, String> {
        let blocks = pem_blocks(bytes)?;
        if blocks.is_empty() {
            return Ok(Self::read_binary(bytes));
        }
        let mut contents = Self::default();
        blocks.iter().try_for_each(|block| contents.add(block))?;
        Ok(contents)
    }

    fn read_binary(bytes: &[u8]) -> Self {
        let start = &bytes[..bytes.len().min(32)];
        let format = start.windows(PKCS.len() + 2).find_map(|it| it.strip_prefix(PKCS));
        let mut contents = Self::default();
        match format {
            Some([7, 1]) => contents.unread_certificates = Some(PKCS12),
            Some([7, 2]) => contents.unread_certificates = Some(PKCS7),
            Some([5 | 12, _]) => contents.unread_key = Some(ENCRYPTED_KEY),
            _ if bytes.starts_with(b"\xfe\xed\xfe\xed") => {
                contents.unread_certificates = Some(JAVA_KEY_STORE);
            }
            _ => match first_certificate(bytes) {
                Some(certificate) => contents.certificates.push(certificate),
                None => contents.key = PrivateKeyDer::try_from(bytes.to_vec()).ok(),
            },
        }
        contents
    }

    fn add(&mut self, block: &Block) -> Result<(), String> {
        let damaged = |what| format!("has a damaged {what}");
        match block.label.as_str() {
            "CERTIFICATE" | "X509 CERTIFICATE" | "TRUSTED CERTIFICATE" => {
                let der = block.decode::<CertificateDer>("CERTIFICATE");
                let certificate = der.and_then(|der| first_certificate(&der));
                self.certificates.push(certificate.ok_or_else(|| damaged("certificate"))?);
            }
            "ENCRYPTED PRIVATE KEY" => self.unread_key = Some(ENCRYPTED_KEY),
            // PKCS#1 and SEC1 keep their label when they are encrypted, and gain this header.
            _ if block.body.starts_with("Proc-Type:") => self.unread_key = Some(ENCRYPTED_KEY),
            label @ ("PRIVATE KEY" | "RSA PRIVATE KEY" | "EC PRIVATE KEY") => {
                let key = block.decode(label).ok_or_else(|| damaged("private key"))?;
                self.key.get_or_insert(key);
            }
            "OPENSSH PRIVATE KEY" => self.unread_key = Some(OPENSSH_KEY),
            "DSA PRIVATE KEY" => self.unread_key = Some(DSA_KEY),
            "PKCS7" | "CMS" => self.unread_certificates = Some(PKCS7),
            "CERTIFICATE REQUEST" | "NEW CERTIFICATE REQUEST" => {
                self.unread_certificates = Some(REQUEST);
            }
            _ => {}
        }
        Ok(())
    }
}

/// Returns the certificate at the start of `der`. OpenSSL's `TRUSTED CERTIFICATE` has trust
/// settings after it.
fn first_certificate(der: &[u8]) -> Option<CertificateDer<'static>> {
    let (rest, _) = X509Certificate::from_der(der).ok()?;
    Some(der[..der.len() - rest.len()].to_vec().into())
}

/// The text from a `-----BEGIN LABEL-----` to its `-----END LABEL-----`.
struct Block {
    label: String,
    /// The text between the two, without white space.
    body: String,
}

impl Block {
    fn decode<T: PemObject>(&self, label: &str) -> Option<T> {
        let text = format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", self.body);
        T::from_pem_slice(text.as_bytes()).ok()
    }
}

/// Splits PEM text into blocks. A block starts at the start of a line or straight after another
/// block, so that files may be joined without a final newline and a block may be commented out.
/// The line breaks within a block may be missing.
fn pem_blocks(bytes: &[u8]) -> Result<Vec<Block>, String> {
    const DASHES: &str = "-----";
    // PEM is ASCII. Dropping all else removes the byte-order mark and the UTF-16 encoding that
    // Windows editors add.
    let ascii = bytes.iter().filter(|&&byte| byte.is_ascii() && byte != 0);
    let text: String = ascii.map(|&byte| char::from(byte)).collect();
    let (mut blocks, mut rest) = (Vec::new(), text.trim_start());
    while !rest.is_empty() {
        if let Some(begun) = rest.strip_prefix("-----BEGIN ") {
            let block = begun.split_once(DASHES).and_then(|(label, after)| {
                let (body, after) = after.split_once(&format!("{DASHES}END {label}{DASHES}"))?;
                let body: String = body.split_ascii_whitespace().collect();
                (!body.contains(DASHES)).then(|| (Block { label: label.to_owned(), body }, after))
            });
            let (block, after) = block.ok_or("is cut short: a BEGIN line has no END line")?;
            blocks.push(block);
            rest = after;
        } else {
            rest = rest.split_once(['\r', '\n']).map_or("", |(_, after)| after);
        }
        rest = rest.trim_start();
    }
    Ok(blocks)
}
