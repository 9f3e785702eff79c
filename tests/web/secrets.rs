//! HTTPS, and the token and certificate that `--web-state` keeps.

use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use crate::client::{Reply, Served, WALK, sandbox_with_route};
use crate::support::in_repository;

/// The status of `api/meters` for a client that trusts only this certificate.
fn status_trusting(served: &Served, certificate_pem: &[u8]) -> u16 {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(certificate_pem).unwrap()).unwrap();
    #[expect(deprecated, reason = "its successor needs another provider")]
    let config = ClientConfig::builder().with_root_certificates(roots).with_no_client_auth();
    let client = ClientConnection::new(Arc::new(config), "127.0.0.1".try_into().unwrap()).unwrap();
    let request = served.request(&format!("GET /{}/api/meters", served.token), "", "");
    Reply::to(&request, StreamOwned::new(client, served.connect())).status
}

#[test]
fn the_token_is_new_each_time_unless_it_is_kept_with_the_certificate() {
    let sandbox = sandbox_with_route();
    let start = |options: &str| Served::start(&sandbox, &format!("{WALK} --no-radio {options}"));
    let token = |options: &str| start(options).token.clone();
    assert_ne!(token(""), token(""));

    let first = token("--web-tls --web-state kept");
    let certificate = sandbox.read("kept/certificate-1.pem");
    let served = start("--web-tls --web-state kept");
    assert_eq!((&served.token, status_trusting(&served, &certificate)), (&first, 200));
    assert_eq!(served.get("meters").status, 0, "nothing is served in clear");
    #[cfg(unix)]
    for name in ["kept/token-1.txt", "kept/certificate-1.pem"] {
        use std::os::unix::fs::PermissionsExt;
        assert_eq!(sandbox.path(name).metadata().unwrap().permissions().mode() & 0o077, 0);
    }
}

#[test]
fn a_kept_token_of_version_1_is_used_and_a_damaged_one_is_refused() {
    let sandbox = sandbox_with_route();
    let arguments = format!("{WALK} --no-radio --web-state .");
    std::fs::copy(in_repository("tests/web/token-1.txt"), sandbox.path("token-1.txt")).unwrap();
    assert_eq!(Served::start(&sandbox, &arguments).token, "for-tests-only-000000A");
    sandbox.write("token-1.txt", "");
    sandbox
        .run(&format!("{arguments} --web 127.0.0.1:0"))
        .exited_with(1)
        .said("token-1.txt; delete");
}

#[test]
fn a_given_certificate_is_served_and_a_wrong_key_is_named() {
    let sandbox = sandbox_with_route();
    let [own, other] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap());
    // As an editor on Windows saves it.
    sandbox.write("cert.pem", format!("\u{feff}{}", own.cert.pem().replace('\n', "\r\n")));
    sandbox.write("key.pem", own.signing_key.serialize_pem());
    sandbox.write("other.pem", other.signing_key.serialize_pem());
    let arguments = |cert, key| format!("{WALK} --no-radio --web-cert {cert} --web-key {key}");
    for (cert, key, reason) in [
        ("cert.pem", "other.pem", "other.pem: this is not the key of cert.pem"),
        ("cert.pem", "cert.pem", "no private key"),
        ("key.pem", "key.pem", "no whole certificate"),
        ("none.pem", "key.pem", "none.pem"),
    ] {
        sandbox
            .run(&format!("{} --web 127.0.0.1:0", arguments(cert, key)))
            .exited_with(1)
            .said(reason);
    }
    let served = Served::start(&sandbox, &arguments("cert.pem", "key.pem"));
    assert_eq!(status_trusting(&served, own.cert.pem().as_bytes()), 200);
    assert_eq!(status_trusting(&served, other.cert.pem().as_bytes()), 0);
}
