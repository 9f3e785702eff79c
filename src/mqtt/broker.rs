//! Where the broker is, and how to log in.

use std::fmt;
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use zeroize::Zeroizing;

const PLAIN_PORT: u16 = 1883;
const TLS_PORT: u16 = 8883;
/// MQTT writes the length of a string in 16 bits, and rumqttc does not check that it fits.
const MAX_CREDENTIAL_BYTES: usize = u16::MAX as usize;

/// A broker, parsed from `mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT]`. It prints without its credentials.
#[derive(Clone)]
pub(crate) struct Broker {
    pub(super) host: String,
    pub(super) port: u16,
    uses_tls: bool,
    pub(super) user: Option<String>,
    pub(super) password: Zeroizing<String>,
}

/// Why a broker's URL was refused. No message quotes the URL, which may hold a password.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum BrokerError {
    #[error("the URL must start with mqtt:// or mqtts://")]
    Scheme,
    #[error("the URL needs a host name or address, as in mqtt://localhost or mqtt://[::1]")]
    Host,
    #[error("the port must be a number from 1 to 65535")]
    Port,
    #[error("the URL must end after the host and port")]
    Path,
    #[error("user and password must be UTF-8 text of at most 65535 bytes")]
    Credentials,
    #[error("a password needs a user, as in mqtt://USER@HOST")]
    PasswordWithoutUser,
}

impl Broker {
    pub(crate) fn uses_tls(&self) -> bool {
        self.uses_tls
    }

    pub(crate) fn has_password(&self) -> bool {
        !self.password.is_empty()
    }

    /// Sets the user and the password that are given, in place of any that the URL gave.
    pub(crate) fn with_login(
        mut self,
        user: Option<&String>,
        password: Option<&String>,
    ) -> Result<Self, BrokerError> {
        self.user = user.cloned().or(self.user).filter(|user| !user.is_empty());
        let Some(password) = password.filter(|password| !password.is_empty()) else {
            return Ok(self);
        };
        if self.user.is_none() {
            return Err(BrokerError::PasswordWithoutUser);
        }
        if password.len().max(user.map_or(0, String::len)) > MAX_CREDENTIAL_BYTES {
            return Err(BrokerError::Credentials);
        }
        self.password = Zeroizing::new(password.to_owned());
        Ok(self)
    }
}

impl FromStr for Broker {
    type Err = BrokerError;

    fn from_str(url: &str) -> Result<Self, BrokerError> {
        let url = url.trim();
        let (scheme, rest) = url.split_once("://").unwrap_or(("mqtt", url));
        let uses_tls = match scheme.to_ascii_lowercase().as_str() {
            "mqtt" | "tcp" => false,
            "mqtts" | "ssl" | "tls" => true,
            _ => return Err(BrokerError::Scheme),
        };
        // The last `@` ends the credentials, so that passwords work without being escaped.
        let (credentials, place) = rest.rsplit_once('@').unwrap_or(("", rest));
        let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
        let (host, port) = host_and_port(place.strip_suffix('/').unwrap_or(place))?;
        let port = port.unwrap_or(if uses_tls { TLS_PORT } else { PLAIN_PORT });
        let user = Some(unescape(user)?).filter(|user| !user.is_empty());
        let broker =
            Self { host: host.to_owned(), port, uses_tls, user, password: Zeroizing::default() };
        broker.with_login(None, Some(&Zeroizing::new(unescape(password)?)))
    }
}

fn host_and_port(place: &str) -> Result<(&str, Option<u16>), BrokerError> {
    if place.contains(['/', '?', '#']) {
        return Err(BrokerError::Path);
    }
    let (host, port) = match place.strip_prefix('[') {
        Some(bracketed) => bracketed.split_once(']').ok_or(BrokerError::Host)?,
        None => place.split_at(place.find(':').unwrap_or(place.len())),
    };
    if host.is_empty() || !host.chars().all(|c| c.is_alphanumeric() || ".-_:%".contains(c)) {
        return Err(BrokerError::Host);
    }
    if port.is_empty() {
        return Ok((host, None));
    }
    let port = port.strip_prefix(':').and_then(|digits| digits.parse().ok());
    Ok((host, Some(port.filter(|&port| port != 0).ok_or(BrokerError::Port)?)))
}

fn unescape(text: &str) -> Result<String, BrokerError> {
    match percent_decode_str(text).decode_utf8() {
        Ok(text) if text.len() <= MAX_CREDENTIAL_BYTES => Ok(text.into_owned()),
        _ => Err(BrokerError::Credentials),
    }
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, .. } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

impl fmt::Debug for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Broker({self})")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_usual_spellings() {
        for (url, place) in [
            ("mqtt://localhost", "localhost:1883"),
            ("MQTT://localhost:1884/", "localhost:1884"),
            ("mqtts://localhost", "localhost:8883"),
            ("127.0.0.1:99", "127.0.0.1:99"),
            ("tcp://[::1]:1884", "[::1]:1884"),
        ] {
            assert_eq!(url.parse::<Broker>().unwrap().to_string(), place);
        }
    }

    #[test]
    fn credentials_are_unescaped_and_never_printed() {
        let broker: Broker = "mqtt://a%20b:p@ss/w%3Ard@localhost".parse().unwrap();
        assert_eq!(broker.user.as_deref(), Some("a b"));
        assert_eq!(*broker.password, "p@ss/w:rd");
        assert_eq!(format!("{broker} {broker:?}"), "localhost:1883 Broker(localhost:1883)");
    }

    #[test]
    fn names_what_is_wrong() {
        for (url, error) in [
            ("http://localhost", BrokerError::Scheme),
            ("mqtt://", BrokerError::Host),
            ("mqtt://user:secret", BrokerError::Port),
            ("mqtt://localhost:0", BrokerError::Port),
            ("mqtt://localhost/meters", BrokerError::Path),
            ("mqtt://:secret@localhost", BrokerError::PasswordWithoutUser),
            ("mqtt://user:%ff@localhost", BrokerError::Credentials),
        ] {
            assert_eq!(url.parse::<Broker>().unwrap_err(), error, "{url}");
        }
    }
}
