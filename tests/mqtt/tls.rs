//! `mqtts://`, with certificates that `openssl` makes as the usual guides have it.

use crate::air::{REPLAY, samples, water};
use crate::mosquitto::{Mosquitto, PASSWORD, free_port};
use crate::support::{Ended, Running, Sandbox};

const NEW_KEY: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";

fn openssl(folder: &Sandbox, arguments: &str) {
    Running::start(&mut folder.command_as("openssl", arguments)).finish().succeeded();
}

/// Without `host`, it is of X.509 version 1.
fn certify(folder: &Sandbox, name: &str, ca: &str, host: Option<&str>, days: i32) {
    openssl(folder, &format!("req {NEW_KEY} -subj /CN={name} -keyout {name}.key -out csr"));
    folder.write("names", format!("subjectAltName={}", host.unwrap_or_default()));
    let names = if host.is_some() { "-extfile names" } else { "" };
    let signer = format!("-CA {ca}.crt -CAkey {ca}.key -days {days}");
    openssl(folder, &format!("x509 -req -in csr {signer} {names} -out {name}.crt"));
}

fn self_sign(folder: &Sandbox, name: &str, host: &str, days: u32) {
    let files = format!("-keyout {name}.key -out {name}.crt -days {days}");
    openssl(
        folder,
        &format!("req -x509 {NEW_KEY} -subj /CN={name} {files} -addext subjectAltName={host}"),
    );
}

/// A broker with a TLS port beside its plain one, and the CAs `ca` and `stranger`.
struct Site {
    broker: Mosquitto,
    tls_port: u16,
}

impl Site {
    fn new() -> Self {
        let broker = Mosquitto::start();
        for ca in ["ca", "stranger"] {
            self_sign(&broker.folder, ca, "IP:127.0.0.1", 2);
        }
        certify(&broker.folder, "server", "ca", Some("IP:127.0.0.1"), 2);
        Self { broker, tls_port: free_port() }
    }

    fn serve(&mut self, certificate: &str, settings: &str) {
        let path = |name: String| self.broker.folder.path(&name).display().to_string();
        let listener = format!(
            "listener {} 127.0.0.1\ncertfile {}\nkeyfile {}\ncafile {}\n{settings}\n",
            self.tls_port,
            path(format!("{certificate}.crt")),
            path(format!("{certificate}.key")),
            path("ca.crt".to_owned()),
        );
        self.broker.restart_with(&listener);
    }

    /// The system's roots are those of the file `roots`.
    fn start(&self, options: &str, roots: &str) -> Running {
        let url = format!("mqtts://site:{PASSWORD}@127.0.0.1:{}", self.tls_port);
        let mut command = self.broker.folder.command(&format!("{REPLAY} --mqtt {url} {options}"));
        Running::start(command.env("SSL_CERT_FILE", roots).env_remove("SSL_CERT_DIR"))
    }

    #[track_caller]
    fn delivers(&self, options: &str, roots: &str) {
        let mut frames = self.broker.subscribe("wmbus-rx/receivers/+/frames");
        let mut receiver = self.start(options, roots);
        receiver.feed(&samples([water(1)], 25));
        receiver.finish().succeeded();
        frames.await_stdout(&water(1));
    }

    #[track_caller]
    fn refuses(&self, options: &str) -> Ended {
        self.start(options, "stranger.crt").wait().exited_with(1)
    }
}

#[test]
#[ignore = "needs mosquitto, mosquitto-clients and openssl"]
fn the_broker_must_prove_its_name_to_the_systems_roots_or_the_given_ones() {
    let mut site = Site::new();
    site.serve("server", "");
    site.delivers("", "ca.crt");
    site.delivers("--mqtt-ca ca.crt", "stranger.crt");
    site.refuses("").said("give its CA's certificate as --mqtt-ca");
    site.start("--mqtt-ca stranger.crt", "ca.crt").wait().exited_with(1).said("--mqtt-ca");
    site.start("", "absent").wait().exited_with(1).said("no root certificates");

    for (host, days, cause) in [
        (Some("DNS:other.example"), 2, "subjectAltName"),
        (None, 2, "version 1"),
        (Some("IP:127.0.0.1"), -1, "expired"),
    ] {
        certify(&site.broker.folder, "faulty", "ca", host, days);
        site.serve("faulty", "");
        site.refuses("--mqtt-ca ca.crt").said(cause);
    }
}

#[test]
#[ignore = "needs mosquitto, mosquitto-clients and openssl"]
fn a_self_signed_broker_is_trusted_only_by_its_own_certificate_and_name() {
    let mut site = Site::new();
    site.serve("stranger", "");
    site.delivers("--mqtt-ca stranger.crt", "ca.crt");
    site.refuses("--mqtt-ca ca.crt").said("not signed by anyone we trust");
    self_sign(&site.broker.folder, "elsewhere", "DNS:other.example", 2);
    site.serve("elsewhere", "");
    site.refuses("--mqtt-ca elsewhere.crt").said("subjectAltName");
}

#[test]
#[ignore = "needs mosquitto, mosquitto-clients and openssl"]
fn client_certificates_are_presented_and_their_faults_named() {
    let mut site = Site::new();
    site.serve("server", "require_certificate true");
    let folder = &site.broker.folder;
    certify(folder, "me", "ca", None, 2);
    certify(folder, "other", "stranger", Some("DNS:other"), 2);
    folder.write("both.pem", [folder.read("me.key"), folder.read("me.crt")].concat());
    openssl(folder, "x509 -in ca.crt -outform der -out ca.der");
    openssl(folder, "pkey -in me.key -aes128 -passout pass:secret -out locked.key");
    site.delivers("--mqtt-ca ca.crt --mqtt-cert me.crt --mqtt-key me.key", "absent");
    site.delivers("--mqtt-ca ca.der --mqtt-cert both.pem", "absent");
    for (options, cause) in [
        ("", "it wants a client certificate"),
        ("--mqtt-cert other.crt --mqtt-key other.key", "refused our client certificate"),
        ("--mqtt-cert other.crt --mqtt-key me.key", "me.key: this is not the key of other.crt"),
        ("--mqtt-cert me.crt", "me.crt: it holds no private key"),
        ("--mqtt-cert me.key", "me.key: it holds no whole certificate"),
        ("--mqtt-cert me.crt --mqtt-key locked.key", "passphrase"),
    ] {
        site.refuses(&format!("--mqtt-ca ca.crt {options}")).said(cause);
    }
}

#[test]
#[ignore = "needs mosquitto, mosquitto-clients and openssl"]
fn tls_outlives_a_restart_of_the_broker_and_the_wrong_scheme_is_pointed_out() {
    let mut site = Site::new();
    site.serve("server", "");
    let mut receiver = site.start("--mqtt-name roof", "ca.crt");
    site.broker.wait_for_status("receivers/roof", "online");
    site.serve("server", "");
    receiver.await_stderr("is back");
    site.broker.wait_for_status("receivers/roof", "online");

    let plain = format!("{REPLAY} --mqtt mqtt://127.0.0.1:{}", site.tls_port);
    site.broker.folder.run(&format!("{plain} --mqtt-ca ca.crt")).exited_with(2).said("mqtts://");
    Running::start(&mut site.broker.folder.command(&plain)).await_stderr("mqtts://");
    site.tls_port = site.broker.port;
    site.start("", "ca.crt").await_stderr("mqtts://");
}
