//! TLS for `mqtts://`: whom we trust, who we are, and what to say when that fails.

use std::io;
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{
    AlertDescription, CertificateError, ClientConfig, ClientConnection, DigitallySignedStruct,
    InconsistentKeys, RootCertStore, SignatureScheme, StreamOwned,
};
use wmbus_telegram::text;
use zeroize::Zeroizing;

/// A system's whole bundle of roots has about 220 KiB.
const MAX_FILE_BYTES: u64 = 4 << 20;

/// The tag of a SEQUENCE, and the first byte of a length that takes one or two more.
const DER_STARTS: [[u8; 2]; 2] = [[0x30, 0x81], [0x30, 0x82]];

/// The files that the user gave, each in PEM or DER.
#[derive(Default)]
pub(crate) struct TlsFiles<'a> {
    /// Trusted in the place of the system's roots.
    pub ca: Option<&'a Path>,
    pub certificate: Option<&'a Path>,
    /// Without one, the key is in the certificate's file.
    pub key: Option<&'a Path>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum TlsError {
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: String },
    #[error("this system has no root certificates: install ca-certificates, or give --mqtt-ca")]
    NoRoots,
    #[error("cannot set up TLS: {0}")]
    Setup(#[from] rustls::Error),
}

fn bad_file(path: &Path, cause: impl ToString) -> TlsError {
    TlsError::File { path: path.to_owned(), cause: cause.to_string() }
}

/// All that is needed to secure a connection.
#[derive(Clone, Debug)]
pub(crate) struct Tls(Arc<ClientConfig>);

impl Tls {
    pub(crate) fn load(files: &TlsFiles) -> Result<Self, TlsError> {
        #[expect(deprecated, reason = "its successor takes far longer to build")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let verifier = Arc::new(BrokerVerifier::new(files.ca, &provider)?);
        let config = ClientConfig::builder_with_provider(Arc::clone(&provider))
            .with_safe_default_protocol_versions()?
            .dangerous()
            .with_custom_certificate_verifier(verifier);
        Ok(Self(Arc::new(match files.certificate {
            Some(certificate) => {
                let identity = identity(certificate, files.key.unwrap_or(certificate), &provider)?;
                config.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
            }
            None => config.with_no_client_auth(),
        })))
    }

    /// Completes the handshake, so that the login goes only to a broker that has proved its name.
    pub(super) fn secure(
        &self,
        host: &str,
        mut socket: TcpStream,
    ) -> io::Result<StreamOwned<ClientConnection, TcpStream>> {
        let without_zone = host.split('%').next().unwrap_or(host);
        let name = ServerName::try_from(without_zone.to_owned()).map_err(io::Error::other)?;
        let mut tls = ClientConnection::new(Arc::clone(&self.0), name).map_err(io::Error::other)?;
        while tls.is_handshaking() {
            tls.complete_io(&mut socket)?;
        }
        Ok(StreamOwned::new(tls, socket))
    }
}

enum FileContent {
    Der(Zeroizing<Vec<u8>>),
    Pem(Zeroizing<String>),
}

/// PEM is read as editors save it: in any encoding, and with lines indented.
fn read(path: &Path) -> Result<FileContent, TlsError> {
    let bytes = text::read_bytes(path, MAX_FILE_BYTES).map_err(|error| bad_file(path, error))?;
    if DER_STARTS.iter().any(|start| bytes.starts_with(start)) {
        return Ok(FileContent::Der(bytes));
    }
    let text = Zeroizing::new(text::decode(&bytes).map_err(|error| bad_file(path, error))?);
    Ok(FileContent::Pem(Zeroizing::new(text.lines().map(str::trim).collect::<Vec<_>>().join("\n"))))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    let found = match read(path)? {
        FileContent::Der(der) => Ok(vec![CertificateDer::from(der.to_vec())]),
        FileContent::Pem(pem) => CertificateDer::pem_slice_iter(pem.as_bytes()).collect(),
    };
    // The parser's errors quote lines, and this may be a key given in the wrong place.
    let found = found.ok().filter(|found| !found.is_empty());
    found.ok_or_else(|| bad_file(path, "it holds no whole certificate, in PEM or DER"))
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>, TlsError> {
    let found = match read(path)? {
        FileContent::Der(der) => PrivateKeyDer::try_from(der.to_vec()).ok(),
        FileContent::Pem(pem) if pem.contains("ENCRYPTED") => {
            return Err(bad_file(path, "the key has a passphrase: remove it with `openssl pkey`"));
        }
        FileContent::Pem(pem) => PrivateKeyDer::from_pem_slice(pem.as_bytes()).ok(),
    };
    found.ok_or_else(|| bad_file(path, "it holds no private key: give its file as --mqtt-key"))
}

fn identity(
    certificate: &Path,
    key: &Path,
    provider: &CryptoProvider,
) -> Result<CertifiedKey, TlsError> {
    let chain = certificates(certificate)?;
    let signer = provider.key_provider.load_private_key(private_key(key)?).map_err(|_| {
        bad_file(key, "the key must be RSA of 2048 to 4096 bits, P-256, P-384 or Ed25519")
    })?;
    let identity = CertifiedKey::new(chain, signer);
    // Other failures are let pass: rustls cannot read the X.509 version 1 certificates that
    // `openssl x509 -req` makes by default, but only the broker has to.
    if identity.keys_match() == Err(InconsistentKeys::KeyMismatch.into()) {
        return Err(bad_file(key, format!("this is not the key of {}", certificate.display())));
    }
    Ok(identity)
}

/// The checks of the web, and one case more: a broker may present the very certificate that the user
/// gave as trusted. `openssl req -x509` marks it as a CA's, which a server's otherwise must not be.
#[derive(Debug)]
struct BrokerVerifier {
    web: Arc<WebPkiServerVerifier>,
    given: Vec<CertificateDer<'static>>,
}

impl BrokerVerifier {
    fn new(ca: Option<&Path>, provider: &Arc<CryptoProvider>) -> Result<Self, TlsError> {
        let given = ca.map(certificates).transpose()?;
        let mut roots = RootCertStore::empty();
        let trusted = given.clone();
        roots.add_parsable_certificates(
            trusted.unwrap_or_else(|| rustls_native_certs::load_native_certs().certs),
        );
        let web = WebPkiServerVerifier::builder_with_provider(roots.into(), Arc::clone(provider));
        let web = web.build().map_err(|_| {
            ca.map_or(TlsError::NoRoots, |ca| bad_file(ca, "it holds no valid certificate"))
        })?;
        Ok(Self { web, given: given.unwrap_or_default() })
    }
}

/// rustls gives no variants of its own to these faults.
fn is_fault(error: &CertificateError, name: &str) -> bool {
    matches!(error, CertificateError::Other(other) if format!("{other:?}").contains(name))
}

impl ServerCertVerifier for BrokerVerifier {
    fn verify_server_cert(
        &self,
        presented: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        match self.web.verify_server_cert(presented, chain, name, ocsp, now) {
            // This fault is found after the dates have been checked, and before the name is.
            Err(rustls::Error::InvalidCertificate(fault))
                if is_fault(&fault, "CaUsedAsEndEntity") && self.given.contains(presented) =>
            {
                verify_server_name(&ParsedCertificate::try_from(presented)?, name)?;
                Ok(ServerCertVerified::assertion())
            }
            outcome => outcome,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        presented: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.web.verify_tls12_signature(message, presented, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        presented: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.web.verify_tls13_signature(message, presented, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.web.supported_verify_schemes()
    }
}

/// The cause and cure of a failure, if it was TLS that failed.
pub(super) fn explain(error: &io::Error) -> Option<String> {
    use AlertDescription as Alert;
    Some(match error.get_ref()?.downcast_ref()? {
        rustls::Error::InvalidCertificate(fault) => explain_certificate(fault),
        rustls::Error::AlertReceived(Alert::CertificateRequired) => {
            "it wants a client certificate: give --mqtt-cert and --mqtt-key".to_owned()
        }
        rustls::Error::AlertReceived(Alert::HandshakeFailure) => {
            "it refused the TLS handshake: it may want a client certificate (--mqtt-cert)"
                .to_owned()
        }
        rustls::Error::AlertReceived(
            alert @ (Alert::UnknownCA
            | Alert::BadCertificate
            | Alert::CertificateExpired
            | Alert::CertificateRevoked
            | Alert::CertificateUnknown
            | Alert::UnsupportedCertificate
            | Alert::DecryptError),
        ) => format!("it refused our client certificate ({alert:?}): check --mqtt-cert"),
        rustls::Error::InvalidMessage(_) => "it does not speak TLS on this port".to_owned(),
        other => format!("TLS failed: {other}"),
    })
}

fn explain_certificate(fault: &CertificateError) -> String {
    use CertificateError::*;
    const UNTRUSTED: &str =
        "its certificate is not signed by anyone we trust: give its CA's certificate as --mqtt-ca";
    const NAMES: &str = "its subjectAltName must hold the host as the URL writes it";
    match fault {
        UnknownIssuer | BadSignature => UNTRUSTED.to_owned(),
        _ if is_fault(fault, "CaUsedAsEndEntity") => UNTRUSTED.to_owned(),
        _ if is_fault(fault, "UnsupportedCertVersion") => {
            format!("its certificate is of X.509 version 1, and names no host: {NAMES}")
        }
        NotValidForName | NotValidForNameContext { .. } => format!("{fault}: {NAMES}"),
        Expired | ExpiredContext { .. } => {
            "its certificate has expired, or this computer's clock is wrong".to_owned()
        }
        NotValidYet | NotValidYetContext { .. } => {
            "its certificate is not valid yet, or this computer's clock is wrong".to_owned()
        }
        _ => format!("its certificate is not valid: {fault}"),
    }
}
