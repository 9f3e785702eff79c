//! Certificates and private keys from files, for MQTT and for the page.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::InconsistentKeys;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use wmbus_files::text;
use zeroize::Zeroizing;

/// A system's whole bundle of roots has about 220 KiB.
const MAX_FILE_BYTES: u64 = 4 << 20;

/// The tag of a SEQUENCE, and the first byte of a length that takes one or two more.
const DER_STARTS: [[u8; 2]; 2] = [[0x30, 0x81], [0x30, 0x82]];

#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub(crate) struct CertificateFileError {
    path: PathBuf,
    cause: String,
}

pub(crate) fn bad_file(path: &Path, cause: impl ToString) -> CertificateFileError {
    CertificateFileError { path: path.to_owned(), cause: cause.to_string() }
}

/// The ciphers and signatures that all our TLS uses.
#[expect(
    deprecated,
    reason = "the provider with post-quantum algorithms is a large C library to build"
)]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

enum FileContent {
    Der(Zeroizing<Vec<u8>>),
    Pem(Zeroizing<String>),
}

/// PEM is read as editors save it: in any encoding, and with lines indented.
fn read(path: &Path) -> Result<FileContent, CertificateFileError> {
    let bytes = text::read_bytes(path, MAX_FILE_BYTES).map_err(|error| bad_file(path, error))?;
    if DER_STARTS.iter().any(|start| bytes.starts_with(start)) {
        return Ok(FileContent::Der(bytes));
    }
    let text = Zeroizing::new(text::decode(&bytes).map_err(|error| bad_file(path, error))?);
    Ok(FileContent::Pem(Zeroizing::new(text.lines().map(str::trim).collect::<Vec<_>>().join("\n"))))
}

/// Every certificate in the file, of which there is at least one.
pub(crate) fn read_all(path: &Path) -> Result<Vec<CertificateDer<'static>>, CertificateFileError> {
    let found = match read(path)? {
        FileContent::Der(der) => Ok(vec![CertificateDer::from(der.to_vec())]),
        FileContent::Pem(pem) => CertificateDer::pem_slice_iter(pem.as_bytes()).collect(),
    };
    // The parser's errors quote lines, and this may be a key given in the wrong place.
    let found = found.ok().filter(|found| !found.is_empty());
    found.ok_or_else(|| bad_file(path, "it holds no whole certificate, in PEM or DER"))
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>, CertificateFileError> {
    let found = match read(path)? {
        FileContent::Der(der) => PrivateKeyDer::try_from(der.to_vec()).ok(),
        FileContent::Pem(pem) if pem.contains("ENCRYPTED") => {
            return Err(bad_file(path, "the key has a passphrase: remove it with `openssl pkey`"));
        }
        FileContent::Pem(pem) => PrivateKeyDer::from_pem_slice(pem.as_bytes()).ok(),
    };
    found.ok_or_else(|| bad_file(path, "it holds no private key, in PEM or DER"))
}

/// A certificate with any intermediate ones, and its key. The two paths may be the same.
pub(crate) fn identity(
    certificate: &Path,
    key: &Path,
) -> Result<CertifiedKey, CertificateFileError> {
    let chain = read_all(certificate)?;
    let signer = provider().key_provider.load_private_key(private_key(key)?).map_err(|_| {
        bad_file(key, "the key must be RSA of 2048 to 4096 bits, P-256, P-384 or Ed25519")
    })?;
    let identity = CertifiedKey::new(chain, signer);
    // Other failures are let pass: rustls cannot read the X.509 version 1 certificates that
    // `openssl x509 -req` makes by default, but only the other side has to.
    if identity.keys_match() == Err(InconsistentKeys::KeyMismatch.into()) {
        return Err(bad_file(key, format!("this is not the key of {}", certificate.display())));
    }
    Ok(identity)
}
