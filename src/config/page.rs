//! The options of the page.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::ensure;

use super::table::{Mistake, Table};
use crate::messages::UsageError;

// Not a doc comment, which clap would take for the help of every command that includes this.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Web page")]
pub(crate) struct WebArgs {
    /// Serve a live page, and print its link: 0.0.0.0:8080 for a phone, 127.0.0.1:8080 for this
    /// computer only; port 0 takes any
    #[arg(id = "web", long, value_name = "ADDRESS:PORT", value_parser = parse_address)]
    pub address: Option<SocketAddr>,

    /// Use HTTPS with a generated certificate; a phone gives its position only to HTTPS
    #[arg(id = "web-tls", long)]
    pub tls: bool,

    /// Use HTTPS with this certificate chain, in PEM or DER
    #[arg(id = "web-cert", long, value_name = "FILE")]
    pub cert: Option<PathBuf>,

    /// That certificate's private key, unless it is in the same file
    #[arg(id = "web-key", long, value_name = "FILE")]
    pub key: Option<PathBuf>,

    /// Also answer under this host name, and put it in the link; may be repeated
    #[arg(id = "web-name", long, value_name = "NAME", value_parser = parse_host_name)]
    pub names: Vec<String>,

    /// Keep the token and the generated certificate here, so that the link outlasts a restart
    #[arg(id = "web-state", long, value_name = "FOLDER")]
    pub state: Option<PathBuf>,
}

impl WebArgs {
    /// Refuses options that make no sense together.
    pub fn check(&self) -> anyhow::Result<()> {
        let has_details =
            self.tls || self.cert.is_some() || self.state.is_some() || !self.names.is_empty();
        ensure!(
            self.address.is_some() || !has_details,
            "the page's options need --web ADDRESS:PORT"
        );
        ensure!(
            self.cert.is_some() || self.key.is_none(),
            UsageError("--web-key needs --web-cert".into())
        );
        Ok(())
    }

    pub(super) fn read(table: &Table) -> Result<Self, Mistake> {
        table.needs("key", "cert")?;
        Ok(Self {
            address: table.value("address", parse_address)?,
            tls: table.switch("tls")?.unwrap_or(false),
            cert: table.path("cert")?,
            key: table.path("key")?,
            names: table.values("names", parse_host_name)?,
            state: table.path("state")?,
        })
    }

    /// The `file`'s settings count only if there is an address.
    pub fn or(&self, file: &Self) -> Self {
        let (flags, file) = (self.clone(), file.clone());
        let Some(address) = flags.address.or(file.address) else { return flags };
        Self {
            address: Some(address),
            tls: flags.tls || file.tls,
            cert: flags.cert.or(file.cert),
            key: flags.key.or(file.key),
            names: if flags.names.is_empty() { file.names } else { flags.names },
            state: flags.state.or(file.state),
        }
    }
}

fn parse_address(text: &str) -> Result<SocketAddr, &'static str> {
    let text =
        text.strip_prefix("localhost:").map_or(text.into(), |port| format!("127.0.0.1:{port}"));
    text.parse().map_err(|_| "write an IP address and a port, such as 0.0.0.0:8080 or [::1]:8080")
}

fn parse_host_name(text: &str) -> Result<String, &'static str> {
    let is_label = |label: &str| {
        !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    (text.len() <= 253 && text.split('.').all(is_label))
        .then(|| text.to_ascii_lowercase())
        .ok_or("write a host name without a scheme or a port, such as reader.local")
}
