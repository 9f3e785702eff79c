//! The token and the certificate: given, made for one run, or kept in the folder of `--web-state`.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;
use rcgen::{Certificate, CertificateParams, DnType, ExtendedKeyUsagePurpose, KeyPair};
use rustls::ServerConfig;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use wmbus_files::text;

use super::access::Token;
use crate::config::WebArgs;
use crate::{certificates, state_file};

const MAX_TOKEN_FILE_BYTES: u64 = 1 << 10;

// The names carry the version of the formats.
const TOKEN_FILE: &str = "token-1.txt";
const CERTIFICATE_FILE: &str = "certificate-1.pem";

pub(super) fn token(args: &WebArgs) -> anyhow::Result<Token> {
    let Some(folder) = &args.state else { return Token::random() };
    let path = kept(folder, TOKEN_FILE, &|| Ok(format!("{}\n", Token::random()?.as_str())))?;
    let text = text::read_bytes(&path, MAX_TOKEN_FILE_BYTES).and_then(|bytes| text::decode(&bytes));
    text.map_err(Into::into).and_then(|text| Token::parse(&text)).with_context(|| damaged(&path))
}

/// `None` for plain HTTP. A generated certificate names these addresses.
pub(super) fn tls(
    args: &WebArgs,
    addresses: &[IpAddr],
) -> anyhow::Result<Option<Arc<ServerConfig>>> {
    let names = addresses.iter().map(IpAddr::to_string).chain(args.names.iter().cloned());
    let names: Vec<String> = names.chain(["localhost".into()]).collect();
    let identity = match (&args.cert, &args.state) {
        (Some(cert), _) => certificates::identity(cert, args.key.as_ref().unwrap_or(cert))?,
        (None, _) if !args.tls => return Ok(None),
        (None, Some(folder)) => {
            let as_pem = |(cert, key): (Certificate, KeyPair)| cert.pem() + &key.serialize_pem();
            let path = kept(folder, CERTIFICATE_FILE, &|| generate(&names).map(as_pem))?;
            certificates::identity(&path, &path).with_context(|| damaged(&path))?
        }
        (None, None) => {
            let (cert, key) = generate(&names)?;
            CertifiedKey::from_der(vec![cert.into()], key.into(), &certificates::provider())?
        }
    };
    let config = ServerConfig::builder_with_provider(certificates::provider())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_cert_resolver(Arc::new(SingleCertAndKey::from(identity)));
    Ok(Some(Arc::new(config)))
}

/// It is valid at any date, as a small computer without a network has no idea of the time.
fn generate(names: &[String]) -> anyhow::Result<(Certificate, KeyPair)> {
    let key = KeyPair::generate()?;
    let mut params = CertificateParams::new(names)?;
    params.distinguished_name.push(DnType::CommonName, "wmbus-rx");
    params.extended_key_usages.push(ExtendedKeyUsagePurpose::ServerAuth);
    Ok((params.self_signed(&key)?, key))
}

/// The path of the file `name` in `folder`, after making it if need be.
fn kept(
    folder: &Path,
    name: &str,
    make: &dyn Fn() -> anyhow::Result<String>,
) -> anyhow::Result<PathBuf> {
    let path = folder.join(name);
    if !path.exists() {
        state_file::write_privately(&path, make()?.as_bytes())?;
    }
    Ok(path)
}

fn damaged(path: &Path) -> String {
    format!("cannot use {}; delete it to get a new one", path.display())
}
