//! The topic tree.

use std::fmt;
use std::str::FromStr;

use wmbus_telegram::records::Address;

pub(super) const ONLINE: &str = "online";
pub(super) const OFFLINE: &str = "offline";
/// Stands for every name in a subscription.
pub(super) const ANY: &str = "+";

const MAX_NAME_BYTES: usize = 64;

/// A name or prefix that cannot be part of a topic.
#[derive(Debug, thiserror::Error)]
#[error(
    "use 1 to {MAX_NAME_BYTES} letters, digits, `-`, `_` and `.`; in a prefix, `/` parts levels"
)]
pub(crate) struct TopicError;

fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || "-_.".contains(c)
}

/// The name of a receiver or collector: one topic level that is harmless wherever it is shown.
#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Name(String);

impl Name {
    /// This computer's host name, or `default` where that is unknown.
    pub(crate) fn of_host() -> Self {
        let files = ["/proc/sys/kernel/hostname", "/etc/hostname"].map(std::fs::read_to_string);
        let variables = ["HOSTNAME", "COMPUTERNAME"].map(std::env::var);
        let mut names = files.into_iter().flatten().chain(variables.into_iter().flatten());
        names.find_map(|name| name.trim().parse().ok()).unwrap_or_else(|| Self("default".into()))
    }
}

impl FromStr for Name {
    type Err = TopicError;

    fn from_str(text: &str) -> Result<Self, TopicError> {
        let valid = (1..=MAX_NAME_BYTES).contains(&text.len()) && text.chars().all(is_name_char);
        valid.then(|| Self(text.to_owned())).ok_or(TopicError)
    }
}

impl TryFrom<String> for Name {
    type Error = TopicError;

    fn try_from(text: String) -> Result<Self, TopicError> {
        text.parse()
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The first levels of a topic, such as `wmbus-rx` or `site/north`.
#[derive(Clone, Debug)]
pub(crate) struct Prefix(String);

impl FromStr for Prefix {
    type Err = TopicError;

    fn from_str(text: &str) -> Result<Self, TopicError> {
        let text = text.trim_end_matches('/');
        let valid = text.len() <= MAX_NAME_BYTES
            && text.split('/').all(|level| level.parse::<Name>().is_ok());
        valid.then(|| Self(text.to_owned())).ok_or(TopicError)
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Prefix {
    pub(super) fn meter(&self, address: &Address) -> String {
        format!("{self}/meters/{}", meter_levels(address))
    }

    /// Not under `meters`, where subscribers expect whole results.
    pub(super) fn sensors(&self, address: &Address) -> SensorTopics {
        SensorTopics(format!("{self}/sensors/{}", meter_levels(address)))
    }

    pub(super) fn receiver_status(&self, receiver: &Name) -> String {
        format!("{self}/receivers/{receiver}/status")
    }

    pub(super) fn frames(&self, receiver: impl fmt::Display) -> String {
        format!("{self}/receivers/{receiver}/frames")
    }

    pub(super) fn receipts(&self, receiver: impl fmt::Display) -> String {
        format!("{self}/receivers/{receiver}/receipts")
    }

    pub(super) fn collector_status(&self, collector: impl fmt::Display) -> String {
        format!("{self}/collectors/{collector}/status")
    }

    pub(super) fn collector_ping(&self, collector: &Name) -> String {
        format!("{self}/collectors/{collector}/ping")
    }
}

/// An id alone is not unique: makers number on their own, and one device may be two meters.
fn meter_levels(address: &Address) -> String {
    let manufacturer = slug(&address.manufacturer.to_string());
    format!("{}/{manufacturer}/{}", address.id, address.device_type)
}

/// Where the sensors of one meter find their states.
pub(super) struct SensorTopics(String);

impl SensorTopics {
    pub(super) fn reading(&self, name: &str) -> String {
        format!("{}/readings/{name}", self.0)
    }

    pub(super) fn alarms(&self) -> String {
        format!("{}/alarms", self.0)
    }

    pub(super) fn silence(&self) -> String {
        format!("{}/silence", self.0)
    }

    pub(super) fn reception(&self) -> String {
        format!("{}/reception", self.0)
    }
}

/// Makes text from a meter or a profile fit for a topic level and a Home Assistant id.
pub(super) fn slug(text: &str) -> String {
    text.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_and_control_characters_never_reach_a_topic() {
        for text in ["", "a+", "#", "$SYS", "a b", "a\u{1b}", "/a", "a//b", &"x".repeat(65)] {
            assert!(text.parse::<Name>().is_err() && text.parse::<Prefix>().is_err(), "{text}");
        }
        assert!("site/north".parse::<Name>().is_err());
        assert_eq!(
            "site/süd/".parse::<Prefix>().unwrap().frames(ANY),
            "site/süd/receivers/+/frames"
        );
        assert_eq!(slug("a/+#\0é1"), "a_____1");
    }
}
