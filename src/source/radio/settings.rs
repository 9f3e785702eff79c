//! Which radio to use, and how to tune it.

use std::fmt;
use std::str::FromStr;

use crate::source::Notifier;

const RTL_TCP_PORT: u16 = 1234;

/// The radio that the user asked for.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Device {
    /// The first that is found.
    #[default]
    Any,
    /// An RTL-SDR on USB, by index or serial number, through whichever driver is at hand.
    Dongle(String),
    /// The same, through the `rtl_sdr` program.
    RtlSdr(String),
    /// A server, as `host:port`.
    RtlTcp(String),
    /// SoapySDR's `key=value` arguments.
    Soapy(String),
}

impl FromStr for Device {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let (scheme, rest) = text.split_once([':', '=']).unwrap_or((text, ""));
        let rest = rest.trim_matches('/');
        match scheme.to_ascii_lowercase().replace(['_', '-'], "").as_str() {
            // Without arguments, SoapySDR would open whatever answers first, even a sound card.
            "" | "auto" | "soapy" if rest.is_empty() => Ok(Self::Any),
            "rtltcp" => server_address(rest).map(Self::RtlTcp),
            "rtlsdr" => Ok(Self::RtlSdr(if rest.is_empty() { "0" } else { rest }.to_owned())),
            "soapy" if rest.contains('=') => Ok(Self::Soapy(rest.to_owned())),
            "soapy" => Ok(Self::Soapy(format!("driver={rest}"))),
            _ if text.contains('=') => Ok(Self::Soapy(text.to_owned())),
            _ if !text.contains([':', '/', '.']) => Ok(Self::Dongle(text.to_owned())),
            _ => Err("write an index or serial, rtl_tcp://HOST:PORT, rtl_sdr:INDEX or driver=NAME"),
        }
    }
}

fn server_address(text: &str) -> Result<String, &'static str> {
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) if !text.ends_with(']') => (host, port.parse().ok()),
        _ => (text, Some(RTL_TCP_PORT)),
    };
    let port = port.ok_or("the port must be a number up to 65535")?;
    Ok(format!("{}:{port}", if host.is_empty() { "127.0.0.1" } else { host }))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Gain {
    Auto,
    Db(f64),
}

impl FromStr for Gain {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.to_ascii_lowercase();
        match text.trim_end_matches("db").trim().parse() {
            Ok(db) if (-20.0..=120.0).contains(&db) => Ok(Self::Db(db)),
            _ if text == "auto" => Ok(Self::Auto),
            _ => Err("write `auto` or a gain in dB; an RTL-SDR has 0 to 49.6"),
        }
    }
}

/// The gains of an E4000 tuner, in tenths of a dB. It ignores any other.
pub(super) const E4000_GAINS: [i32; 14] =
    [-10, 15, 40, 65, 90, 115, 140, 165, 190, 215, 240, 290, 340, 420];

/// The step that is nearest to `db`. The user is told if it is another gain.
pub(super) fn nearest_gain_db(
    db: f64,
    steps_tenths_db: impl IntoIterator<Item = i32>,
    notifier: &Notifier,
) -> f64 {
    let steps_db = steps_tenths_db.into_iter().map(|tenths| f64::from(tenths) / 10.0);
    let nearest = steps_db.min_by(|a, b| (a - db).abs().total_cmp(&(b - db).abs())).unwrap_or(db);
    if nearest != db {
        notifier.tell(format!("this tuner has no gain of {db} dB, and is set to {nearest} dB"));
    }
    nearest
}

impl fmt::Display for Gain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.write_str("auto"),
            Self::Db(db) => write!(f, "{db} dB"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum Band {
    #[value(name = "868")]
    Mhz868,
    #[value(name = "433")]
    Mhz433,
}

impl Band {
    /// Midway between the S and T channels, or as far from the only one: clear of the DC spike.
    pub fn center_hz(self) -> f64 {
        match self {
            Self::Mhz868 => 868.625e6,
            Self::Mhz433 => 434.15e6,
        }
    }
}

/// Everything that a radio is set to each time it is opened.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tuning {
    pub center_hz: f64,
    /// Without one, 1.6 MS/s or the next rate above that the radio has.
    pub sample_rate_hz: Option<f64>,
    pub gain: Gain,
    /// Where these two are not given, an rtl_tcp server keeps its own.
    pub ppm: Option<i32>,
    pub bias_tee: Option<bool>,
}

impl Tuning {
    pub(super) fn wanted_rate_hz(&self) -> f64 {
        self.sample_rate_hz.unwrap_or(1.6e6)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn devices_are_named_as_in_other_programs() {
        let server = |address: &str| Device::RtlTcp(address.to_owned());
        let cases = [
            ("auto", Device::Any),
            ("soapy", Device::Any),
            ("1", Device::Dongle("1".to_owned())),
            ("rtl_sdr", Device::RtlSdr("0".to_owned())),
            ("rtl_sdr:cellar", Device::RtlSdr("cellar".to_owned())),
            ("rtl_tcp", server("127.0.0.1:1234")),
            ("rtl_tcp://pi.example", server("pi.example:1234")),
            ("rtl_tcp:pi.example:7373", server("pi.example:7373")),
            ("rtl_tcp=[::1]", server("[::1]:1234")),
            ("rtltcp://[::1]:7373/", server("[::1]:7373")),
            ("soapy:airspy", Device::Soapy("driver=airspy".to_owned())),
            ("soapy:driver=airspy", Device::Soapy("driver=airspy".to_owned())),
            ("driver=remote,remote=a:1", Device::Soapy("driver=remote,remote=a:1".to_owned())),
        ];
        for (text, device) in cases {
            assert_eq!(text.parse(), Ok(device), "{text}");
        }
        for text in ["rtl_tcp://pi.example:http", "/dev/ttyUSB0", "http://pi.example"] {
            assert!(text.parse::<Device>().is_err(), "{text}");
        }
    }

    #[test]
    fn gains_are_decibels_or_automatic() {
        assert_eq!("49.6dB".parse(), Ok(Gain::Db(49.6)));
        assert_eq!("AUTO".parse(), Ok(Gain::Auto));
        assert!("496".parse::<Gain>().is_err() && "nan".parse::<Gain>().is_err());
    }
}
