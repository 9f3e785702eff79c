//! What `--source` names.

use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::str::FromStr;

use percent_encoding::percent_decode_str;

use super::stick::{Model, Modes, Stick};
use crate::mqtt::Broker;

/// Another receiver, or a log of one. It prints without any credentials.
#[derive(Clone)]
pub(crate) enum Source {
    Mqtt { broker: Broker, topic: String },
    Tcp(SocketAddr),
    Udp(SocketAddr),
    Stick(Stick),
    Log(PathBuf),
}

impl Source {
    /// Its scheme.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Mqtt { .. } => "mqtt",
            Self::Tcp(_) => "tcp",
            Self::Udp(_) => "udp",
            Self::Stick(stick) => stick.model.scheme(),
            Self::Log(_) => "log",
        }
    }
}

/// No error quotes the text, which may hold a password.
impl FromStr for Source {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (scheme, rest) = text.trim().split_once(':').unwrap_or_default();
        let scheme = scheme.to_ascii_lowercase();
        let model = Model::ALL.into_iter().find(|model| model.scheme() == scheme);
        match (scheme.as_str(), rest.strip_prefix("//"), model) {
            ("mqtt" | "mqtts", Some(rest), _) => subscription(&scheme, rest),
            ("tcp", Some(rest), _) => own_address(rest).map(Self::Tcp),
            ("udp", Some(rest), _) => own_address(rest).map(Self::Udp),
            ("log", ..) if !rest.is_empty() => Ok(Self::Log(rest.into())),
            (_, path, Some(model)) => stick(model, path.unwrap_or(rest)).map(Self::Stick),
            _ => Err(
                "write mqtt://HOST/TOPIC, tcp://ADDRESS:PORT, udp://ADDRESS:PORT, iu891a:PORT, \
                      im871a:PORT, cul:PORT, amber:PORT or log:FILE"
                    .into(),
            ),
        }
    }
}

fn subscription(scheme: &str, rest: &str) -> Result<Source, String> {
    // A password may have a slash in it.
    let host_start = rest.rfind('@').unwrap_or(0);
    let (place, topic) =
        rest.split_at(rest[host_start..].find('/').map_or(rest.len(), |at| host_start + at));
    let broker =
        format!("{scheme}://{place}").parse::<Broker>().map_err(|error| error.to_string())?;
    let topic =
        percent_decode_str(topic.get(1..).unwrap_or_default()).decode_utf8_lossy().into_owned();
    if topic.len() > 1024 || topic.contains(char::is_control) || !rumqttc::valid_filter(&topic) {
        return Err("the topic must follow the host, as in mqtt://localhost/wmbus/+/telegram; \
                    + stands for one level, and # for all the rest"
            .into());
    }
    Ok(Source::Mqtt { broker, topic })
}

/// An address is never made up, so that no port is open further than was asked for.
fn own_address(text: &str) -> Result<SocketAddr, String> {
    let text = text.trim_end_matches('/').replacen("localhost:", "127.0.0.1:", 1);
    text.parse().map_err(|_| {
        "write the address and the port to listen on: 0.0.0.0:7227 for the network, or \
         127.0.0.1:7227 for this computer alone"
            .into()
    })
}

fn stick(model: Model, text: &str) -> Result<Stick, String> {
    let (port, options) = text.split_once('?').unwrap_or((text, ""));
    if port.is_empty() {
        return Err(
            "the serial port is missing; `wmbus-rx listen --list-devices` shows the likely ones"
                .into(),
        );
    }
    let mut stick = Stick { model, port: port.into(), modes: Modes::CAndT, baud: model.baud() };
    for option in options.to_ascii_lowercase().split('&').filter(|it| !it.is_empty()) {
        match option.split_once('=').unwrap_or_default() {
            ("mode", "ct" | "c" | "c1") => stick.modes = Modes::CAndT,
            ("mode", "t" | "t1") => stick.modes = Modes::T,
            ("mode", "s" | "s1") => stick.modes = Modes::S,
            ("baud", rate) if let Ok(baud @ 1200..=921_600) = rate.parse() => stick.baud = baud,
            _ => {
                return Err(
                    "after the port, write ?mode=ct, t or s, or ?baud=RATE; join them with &"
                        .into(),
                );
            }
        }
    }
    Ok(stick)
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = self.kind();
        match self {
            Self::Mqtt { broker, topic } => {
                write!(f, "{kind}{}://{broker}/{topic}", if broker.uses_tls() { "s" } else { "" })
            }
            Self::Tcp(address) | Self::Udp(address) => write!(f, "{kind}://{address}"),
            Self::Stick(stick) => write!(f, "{kind}:{}", stick.port),
            Self::Log(path) => write!(f, "{kind}:{}", path.display()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_source_prints_as_it_is_meant_and_without_its_login() {
        for (text, printed) in [
            ("MQTT://a:p/w@d@localhost/wmbus/+/telegram", "mqtt://localhost:1883/wmbus/+/telegram"),
            ("mqtts://[::1]/%23", "mqtts://[::1]:8883/#"),
            ("udp://localhost:7227/", "udp://127.0.0.1:7227"),
            ("cul:/dev/serial/by-path/pci-0:1?mode=S&baud=9600", "cul:/dev/serial/by-path/pci-0:1"),
            ("log:-", "log:-"),
        ] {
            assert_eq!(text.parse::<Source>().unwrap().to_string(), printed);
        }
    }

    #[test]
    fn a_mistake_gets_its_cure() {
        for (text, cure) in [
            ("/dev/ttyUSB0", "iu891a:PORT"),
            ("mqtt://a:secret@localhost", "topic must follow"),
            ("mqtt://localhost/a/#/b", "for all the rest"),
            ("tcp://:7227", "0.0.0.0:7227"),
            ("amber:", "--list-devices"),
            ("amber:COM3?mode=n", "?mode=ct"),
        ] {
            let error = text.parse::<Source>().err().unwrap();
            assert!(error.contains(cure) && !error.contains("secret"), "{error}");
        }
    }
}
