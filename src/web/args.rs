//! The options of the page and of gpsd.

use std::net::SocketAddr;
use std::path::PathBuf;

use super::gpsd;

/// The options of the page.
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
    #[arg(id = "web-key", long, value_name = "FILE", requires = "web-cert")]
    pub key: Option<PathBuf>,

    /// Also answer under this host name, and put it in the link; may be repeated
    #[arg(id = "web-name", long, value_name = "NAME", value_parser = parse_host_name)]
    pub names: Vec<String>,

    /// Keep the token and the generated certificate here, so that the link outlasts a restart
    #[arg(id = "web-state", long, value_name = "FOLDER")]
    pub state: Option<PathBuf>,
}

/// Where a round gets its position from, besides the page.
#[derive(Clone, Default, clap::Args)]
pub(crate) struct PositionArgs {
    /// Record the track, and where each meter is heard best, from gpsd [default: localhost:2947]
    #[arg(
        long,
        value_name = "HOST:PORT",
        num_args = 0..=1,
        default_missing_value = "localhost:2947",
        value_parser = gpsd::parse_server,
        help_heading = "Web page"
    )]
    pub gpsd: Option<String>,
}

pub(crate) fn parse_address(text: &str) -> Result<SocketAddr, &'static str> {
    let text =
        text.strip_prefix("localhost:").map_or(text.into(), |port| format!("127.0.0.1:{port}"));
    text.parse().map_err(|_| "write an IP address and a port, such as 0.0.0.0:8080 or [::1]:8080")
}

pub(crate) fn parse_host_name(text: &str) -> Result<String, &'static str> {
    let is_label = |label: &str| {
        !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    (text.len() <= 253 && text.split('.').all(is_label))
        .then(|| text.to_ascii_lowercase())
        .ok_or("write a host name without a scheme or a port, such as reader.local")
}
