//! Uplinks as text: hex, base64, or the JSON of The Things Stack and ChirpStack.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};
use serde_json::Value as Json;

/// The most that LoRaWAN carries, in any region and at any data rate.
pub(super) const MAX_PAYLOAD_BYTES: usize = 242;
/// The 16 bytes of one encrypted block.
const SHORTEST_BASE64: usize = 22;

/// A payload, and what the network server said about it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Uplink {
    pub(super) payload: Vec<u8>,
    pub(crate) port: Option<u8>,
    pub(super) dev_eui: Option<u64>,
    device_name: Option<String>,
    pub(crate) received_at: Option<jiff::Timestamp>,
}

/// Why text holds no uplink. It is not quoted, as it may be a misplaced key.
#[derive(Debug, thiserror::Error)]
pub(crate) enum UplinkError {
    #[error("neither hex, base64 nor JSON")]
    Unreadable,
    #[error("{0} hex digits are an odd number: one is missing")]
    OddDigits(usize),
    #[error("{0} bytes are more than the {MAX_PAYLOAD_BYTES} that LoRaWAN carries")]
    TooLong(usize),
    #[error("bad JSON: {0}")]
    Json(#[from] serde_json::Error),
    #[error("this JSON is no message of The Things Stack or ChirpStack")]
    UnknownJson,
    #[error("the JSON has a bad {0}")]
    Member(&'static str),
}

impl Uplink {
    /// The uplinks in one line or JSON document. Blank lines, comments and events without a payload,
    /// such as joins, give none.
    pub(crate) fn parse(text: &str) -> Vec<Result<Self, UplinkError>> {
        let text = text.trim();
        if text.is_empty() || text.starts_with('#') {
            return Vec::new();
        }
        // `mosquitto_sub -v` puts the topic first, and an event stream `data:`.
        let Some(start) = text.find(['{', '[']) else { return vec![Self::from_bare(text)] };
        match serde_json::from_str(&text[start..]) {
            Ok(Json::Array(messages)) => {
                let uplinks = messages.iter().filter_map(|it| Self::from_json(it).transpose());
                let mut uplinks: Vec<_> = uplinks.collect();
                // An array of something else is reported once.
                let is_foreign = |it: &Result<_, _>| matches!(it, Err(UplinkError::UnknownJson));
                uplinks.dedup_by(|one, other| is_foreign(one) && is_foreign(other));
                uplinks
            }
            Ok(message) => Vec::from_iter(Self::from_json(&message).transpose()),
            Err(error) => vec![Err(error.into())],
        }
    }

    /// Whether `text` is meant as an uplink, and not as a file's name.
    pub(crate) fn is_meant(text: &str) -> bool {
        let is_hex = text.bytes().all(|digit| digit.is_ascii_hexdigit());
        let is_json = text.contains("{\"") || matches!(text.trim(), "{" | "[");
        // Many a short name is good base64, but no payload is that short.
        let is_long = text.len() >= SHORTEST_BASE64;
        is_hex
            || is_json
            || is_long && !matches!(Self::from_bare(text), Err(UplinkError::Unreadable))
    }

    fn from_bare(text: &str) -> Result<Self, UplinkError> {
        let text = text.trim_matches(['"', '\'', ',', ';']);
        let groups = text.split(|c: char| c.is_whitespace() || ",:-_".contains(c));
        let digits: String = groups
            .map(|it| it.strip_prefix("0x").or(it.strip_prefix("0X")).unwrap_or(it))
            .collect();
        // Base64 of a payload's length is as good as never made of hex digits alone.
        let payload = match digits.bytes().all(|digit| digit.is_ascii_hexdigit()) {
            true => hex::decode(&digits).map_err(|_| UplinkError::OddDigits(digits.len()))?,
            false => from_base64(text).ok_or(UplinkError::Unreadable)?,
        };
        Self::new(payload)?.ok_or(UplinkError::Unreadable)
    }

    fn new(payload: Vec<u8>) -> Result<Option<Self>, UplinkError> {
        match payload.len() {
            0 => Ok(None),
            1..=MAX_PAYLOAD_BYTES => Ok(Some(Self { payload, ..Self::default() })),
            length => Err(UplinkError::TooLong(length)),
        }
    }

    fn from_json(message: &Json) -> Result<Option<Self>, UplinkError> {
        // The Things Stack's storage wraps each message in `result`, and its console in `data`.
        let wrapped =
            ["result", "data"].iter().find_map(|key| message.get(key).filter(|it| it.is_object()));
        let message = wrapped.unwrap_or(message);
        // In each list: The Things Stack, ChirpStack 4, ChirpStack 3.
        let find = |paths: &[&str]| {
            paths.iter().find_map(|path| message.pointer(path).filter(|it| !it.is_null()))
        };
        let dev_eui = find(&["/end_device_ids/dev_eui", "/deviceInfo/devEui", "/devEUI"]);
        let name = find(&["/end_device_ids/device_id", "/deviceInfo/deviceName", "/deviceName"]);
        let port = find(&["/uplink_message/f_port", "/fPort"]);
        let time = find(&["/received_at", "/time", "/publishedAt"]);
        let Some(data) = find(&["/uplink_message/frm_payload", "/data"]) else {
            return dev_eui.or(name).map(|_| None).ok_or(UplinkError::UnknownJson);
        };

        let payload = data.as_str().and_then(from_base64).ok_or(UplinkError::Member("payload"))?;
        let Some(uplink) = Self::new(payload)? else { return Ok(None) };
        let port = port.map(parse_port);
        let dev_eui = dev_eui.map(|text| parse_dev_eui(text.as_str()?));
        Ok(Some(Self {
            port: port.map(|port| port.ok_or(UplinkError::Member("port"))).transpose()?,
            dev_eui: dev_eui.map(|eui| eui.ok_or(UplinkError::Member("DevEUI"))).transpose()?,
            device_name: name.and_then(Json::as_str).map(str::to_owned),
            received_at: time.and_then(|time| time.as_str()?.parse().ok()),
            ..uplink
        }))
    }

    /// What the server said, as fields of a report.
    pub(super) fn fields(&self) -> Vec<(&'static str, Json)> {
        let fields = [
            ("dev_eui", self.dev_eui.map(|eui| format!("{eui:016x}").into())),
            ("device_name", self.device_name.clone().map(Json::from)),
            ("received_at", self.received_at.map(|time| time.to_string().into())),
            ("port", self.port.map(Json::from)),
        ];
        fields.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }
}

fn from_base64(text: &str) -> Option<Vec<u8>> {
    let text = text.trim_end_matches('=');
    STANDARD_NO_PAD.decode(text).or_else(|_| URL_SAFE_NO_PAD.decode(text)).ok()
}

/// Tools that pass a message on may turn 100 into 100.0 or "100".
fn parse_port(port: &Json) -> Option<u8> {
    let text = port.as_str().map_or_else(|| port.to_string(), str::to_owned);
    text.strip_suffix(".0").unwrap_or(&text).parse().ok()
}

/// ChirpStack 3 writes it in hex or in base64, depending on its configuration.
fn parse_dev_eui(text: &str) -> Option<u64> {
    let bytes = hex::decode(text).ok().or_else(|| from_base64(text))?;
    Some(u64::from_be_bytes(bytes.try_into().ok()?))
}
