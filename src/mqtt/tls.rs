//! TLS for `mqtts://`: whom we trust, who we are, and what to say when that fails.

use std::io;
use std::net::TcpStream;
use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::SingleCertAndKey;
use rustls::{
    AlertDescription, CertificateError, ClientConfig, ClientConnection, DigitallySignedStruct,
    RootCertStore, SignatureScheme, StreamOwned,
};

use crate::certificates::{self, CertificateFileError, bad_file};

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
    #[error(transparent)]
    File(#[from] CertificateFileError),
    #[error("this system has no root certificates: install ca-certificates, or give --mqtt-ca")]
    NoRoots,
    #[error("cannot set up TLS: {0}")]
    Setup(#[from] rustls::Error),
}

/// All that is needed to secure a connection.
#[derive(Clone, Debug)]
pub(crate) struct Tls(Arc<ClientConfig>);

impl Tls {
    pub(crate) fn load(files: &TlsFiles) -> Result<Self, TlsError> {
        let provider = certificates::provider();
        let verifier = Arc::new(BrokerVerifier::new(files.ca, &provider)?);
        let config = ClientConfig::builder_with_provider(Arc::clone(&provider))
            .with_safe_default_protocol_versions()?
            .dangerous()
            .with_custom_certificate_verifier(verifier);
        Ok(Self(Arc::new(match files.certificate {
            Some(certificate) => {
                let identity =
                    certificates::identity(certificate, files.key.unwrap_or(certificate))?;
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

/// The checks of the web, and one case more: a broker may present the very certificate that the user
/// gave as trusted. `openssl req -x509` marks it as a CA's, which a server's otherwise must not be.
#[derive(Debug)]
struct BrokerVerifier {
    web: Arc<WebPkiServerVerifier>,
    given: Vec<CertificateDer<'static>>,
}

impl BrokerVerifier {
    fn new(ca: Option<&Path>, provider: &Arc<CryptoProvider>) -> Result<Self, TlsError> {
        let given = ca.map(certificates::read_all).transpose()?;
        let mut roots = RootCertStore::empty();
        let trusted = given.clone();
        roots.add_parsable_certificates(
            trusted.unwrap_or_else(|| rustls_native_certs::load_native_certs().certs),
        );
        let web = WebPkiServerVerifier::builder_with_provider(roots.into(), Arc::clone(provider));
        let web = web.build().map_err(|_| {
            ca.map_or(TlsError::NoRoots, |ca| bad_file(ca, "it holds no valid certificate").into())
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
