//! Who may see the page: only a request with the token, for this host, from the page's own origin.

use std::net::IpAddr;

use anyhow::{Context, ensure};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hyper::http::request::Parts;
use hyper::http::uri::Authority;
use hyper::http::{HeaderName, StatusCode, header};
use subtle::ConstantTimeEq;

use super::api::ApiError;

const TOKEN_BYTES: usize = 16;

/// The secret in the link. It has no `Debug`, so that it cannot slip into a message.
#[derive(Clone)]
pub(super) struct Token(String);

impl Token {
    pub fn random() -> anyhow::Result<Self> {
        let mut bytes = [0; TOKEN_BYTES];
        getrandom::fill(&mut bytes).context("the system gives no random numbers for the token")?;
        Ok(Self(URL_SAFE_NO_PAD.encode(bytes)))
    }

    pub fn parse(text: &str) -> anyhow::Result<Self> {
        let text = text.trim();
        let bytes = URL_SAFE_NO_PAD.decode(text).unwrap_or_default();
        ensure!(bytes.len() == TOKEN_BYTES, "it holds no token");
        Ok(Self(text.into()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    fn is(&self, offered: &str) -> bool {
        self.0.as_bytes().ct_eq(offered.as_bytes()).into()
    }
}

pub(super) struct Access {
    pub token: Token,
    /// `http` or `https`.
    pub scheme: &'static str,
    pub host_names: Vec<String>,
}

/// What an admitted request is for.
#[derive(Debug, PartialEq)]
pub(super) enum Target<'a> {
    /// A path below the link, without a leading slash.
    Path(&'a str),
    /// The page at another address than the link's, where its relative addresses would lack the token.
    MisplacedPage,
}

impl Access {
    /// `local` is the address that the request's connection came to.
    pub fn admit<'a>(&self, request: &'a Parts, local: IpAddr) -> Result<Target<'a>, ApiError> {
        let text_of = |name: HeaderName| {
            request.headers.get(name).map(|value| value.to_str().unwrap_or_default())
        };
        let host = text_of(header::HOST).unwrap_or_default();
        if !self.is_own_host(host, local) {
            let reason =
                "this host name is refused; use the printed link, or give it as --web-name";
            return Err(ApiError::new(StatusCode::FORBIDDEN, reason));
        }
        let own_origin = format!("{}://{host}", self.scheme);
        if text_of(header::ORIGIN).is_some_and(|origin| !origin.eq_ignore_ascii_case(&own_origin)) {
            return Err(ApiError::new(StatusCode::FORBIDDEN, "other origins are refused"));
        }

        let path = request.uri.path().strip_prefix('/').unwrap_or_default();
        if let Some((_, below)) = path.split_once('/').filter(|(first, _)| self.token.is(first)) {
            return Ok(Target::Path(below));
        }
        if self.token.is(path) {
            return Ok(Target::MisplacedPage);
        }
        let pairs = request.uri.query().unwrap_or_default().split('&');
        let in_query = pairs.filter_map(|pair| pair.strip_prefix("token="));
        let bearer = text_of(header::AUTHORIZATION)
            .and_then(|text| text.split_once(' '))
            .and_then(|(scheme, token)| scheme.eq_ignore_ascii_case("bearer").then_some(token));
        if in_query.chain(bearer).any(|offered| self.token.is(offered)) {
            return Ok(if path.is_empty() { Target::MisplacedPage } else { Target::Path(path) });
        }
        let reason = "the token is missing or wrong; open the whole link that wmbus-rx has printed";
        Err(ApiError::new(StatusCode::UNAUTHORIZED, reason))
    }

    /// Any other name could be a stranger's that resolves to this computer (DNS rebinding). The port
    /// may differ, as it does through a tunnel.
    fn is_own_host(&self, host: &str, local: IpAddr) -> bool {
        let Ok(authority) = host.parse::<Authority>() else { return false };
        let (name, local) = (authority.host().to_ascii_lowercase(), local.to_canonical());
        let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
        !host.contains('@')
            && (address.is_ok_and(|address| address.to_canonical() == local)
                || name == "localhost" && local.is_loopback()
                || self.host_names.contains(&name))
    }
}
