//! The token and the certificate: given, made for one run, or kept in the folder of `--web-state`.

use std::fs;
use std::io::Write;
use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, bail};
use rcgen::{CertificateParams, DnType, ExtendedKeyUsagePurpose, KeyPair};
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use wmbus_telegram::text;

use super::WebArgs;
use super::access::Token;

const MAX_FILE_BYTES: u64 = 1 << 20;

// The names carry the version of the formats.
const TOKEN_FILE: &str = "token-1.txt";
const CERTIFICATE_FILE: &str = "certificate-1.pem";

pub(super) fn token(args: &WebArgs) -> anyhow::Result<Token> {
    let make = || Ok(format!("{}\n", Token::random()?.as_str()));
    kept(args.state.as_deref(), TOKEN_FILE, &make, Token::parse)
}

/// `None` for plain HTTP. A generated certificate names these addresses.
pub(super) fn tls(
    args: &WebArgs,
    addresses: &[IpAddr],
) -> anyhow::Result<Option<Arc<ServerConfig>>> {
    let config = match (&args.cert, &args.key) {
        (Some(cert), Some(key)) => server_config(&read(cert)?, &read(key)?).with_context(|| {
            format!("cannot use --web-cert {} with --web-key {}", cert.display(), key.display())
        })?,
        (None, None) if args.tls => {
            let names = addresses.iter().map(IpAddr::to_string).chain(args.names.iter().cloned());
            let names: Vec<String> = names.chain(["localhost".into()]).collect();
            let make = || generate_certificate(names.clone());
            kept(args.state.as_deref(), CERTIFICATE_FILE, &make, |pem| server_config(pem, pem))?
        }
        (None, None) => return Ok(None),
        _ => bail!("--web-cert and --web-key go together"),
    };
    Ok(Some(Arc::new(config)))
}

/// The certificate and its key, in PEM. It is valid at any date, as a small computer without a
/// network has no idea of the time.
fn generate_certificate(names: Vec<String>) -> anyhow::Result<String> {
    let key = KeyPair::generate()?;
    let mut params = CertificateParams::new(names)?;
    params.distinguished_name.push(DnType::CommonName, "wmbus-rx");
    params.extended_key_usages.push(ExtendedKeyUsagePurpose::ServerAuth);
    Ok(params.self_signed(&key)?.pem() + &key.serialize_pem())
}

fn server_config(chain_pem: &str, key_pem: &str) -> anyhow::Result<ServerConfig> {
    // The parser's own errors may quote a line of the key.
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(chain_pem.as_bytes()).collect();
    let chain = chain.ok().filter(|chain| !chain.is_empty()).context("no certificate in PEM")?;
    let key = PrivateKeyDer::from_pem_slice(key_pem.as_bytes());
    let key = key.ok().context("no private key in PEM, or one with a password")?;
    let config =
        ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(chain, key);
    match config {
        Err(rustls::Error::InconsistentKeys(_)) => bail!("the key is not the certificate's"),
        config => Ok(config?),
    }
}

/// What the file `name` in `folder` holds, after making it if need be. Without a folder it is new.
fn kept<T>(
    folder: Option<&Path>,
    name: &str,
    make: &dyn Fn() -> anyhow::Result<String>,
    parse: fn(&str) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let Some(folder) = folder else { return parse(&make()?) };
    let path = folder.join(name);
    if !path.exists() {
        write_privately(folder, &path, &make()?)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    parse(&read(&path)?)
        .with_context(|| format!("cannot use {}; delete it to get a new one", path.display()))
}

/// A temporary file is only its owner's, and a flat battery leaves no half of it under the name.
fn write_privately(folder: &Path, path: &Path, text: &str) -> std::io::Result<()> {
    fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    Ok(())
}

fn read(path: &Path) -> anyhow::Result<String> {
    let read = text::read_bytes(path, MAX_FILE_BYTES).and_then(|bytes| text::decode(&bytes));
    read.with_context(|| format!("cannot read {}", path.display()))
}
