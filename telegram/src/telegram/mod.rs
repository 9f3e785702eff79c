//! What a decoded telegram holds, and how it was received.

mod annotation;
mod filter;
mod protection;
mod reception;
mod report;
mod status;

pub use annotation::Annotation;
pub use filter::{IdFilter, IdPattern, InvalidPattern};
pub use protection::Protection;
pub use reception::{Level, Reception, Reported};
pub use report::Report;
pub use status::Status;

use crate::keys::KeyStore;
use crate::meters::{AlarmSources, Interpretation, Profiles, Readings};
use crate::records::{Address, DeviceType, Label, Record};

/// The way a telegram came.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Link {
    /// A Wireless M-Bus frame.
    #[default]
    Wireless,
    /// A long frame of wired M-Bus.
    Wired,
    /// A payload that another network delivered without an M-Bus link layer.
    Other,
}

impl Link {
    /// The name used in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Wireless => "wireless",
            Self::Wired => "wired",
            Self::Other => "other",
        }
    }
}

/// One frame, decoded as far as it would go.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Telegram {
    /// The way it came.
    pub link: Link,
    /// The bytes received, still encrypted. A wireless frame runs from the L-field on, without CRCs.
    pub frame: Vec<u8>,
    /// The meter, if the frame is whole enough to name one.
    pub address: Option<Address>,
    /// The repeater, converter or gateway that sent the frame, where that is not the meter itself.
    pub link_address: Option<Address>,
    /// Whether a gateway sent the frame to the meter. It then has no readings and no alarms.
    pub is_to_meter: bool,
    /// Whether a repeater sent the frame again, some seconds after the meter.
    pub is_repeated: bool,
    /// What the user calls the meter.
    pub name: Option<String>,
    /// What the meter measures: its device type, unless a profile knows better.
    pub medium: Option<DeviceType>,
    /// The meter's count of its transmissions.
    pub access_number: Option<u8>,
    /// How far decoding came.
    pub status: Status,
    /// Why the status is not [`Status::Ok`], as a sentence.
    pub detail: Option<String>,
    /// Whether a MAC or a tag holds, or a payload CRC on a frame that is not known to be repaired.
    ///
    /// Such a CRC shows that the key and the format are right, and no more. To weigh the values, use
    /// [`protection`](Self::protection). The `confirmed` of the JSON leaves the CRCs out.
    pub confirmed: bool,
    /// What was in fact checked of the values.
    pub protection: Protection,
    /// The meter's count of its messages, where a MAC or a tag covers it.
    pub message_counter: Option<u32>,
    /// Whether the readings came unprotected although the meter has a key of its own.
    pub clear_despite_key: bool,
    /// Whether the message has an earlier fragment that was repaired.
    pub has_repaired_fragment: bool,
    /// The earlier frames of a received message, so that it can be stored and decoded again.
    #[doc(hidden)]
    pub fragments: Vec<(Vec<u8>, Reception)>,
    /// The meter's model, where a profile knows it.
    pub model: Option<Label>,
    /// What the meter says is wrong.
    pub alarms: Vec<Label>,
    pub(crate) alarm_sources: AlarmSources,
    /// The values a person asks for, under the same names for every make.
    pub readings: Readings,
    /// Everything the meter sent.
    pub records: Vec<Record>,
    /// The bytes that only the manufacturer can read.
    pub manufacturer_data: Vec<u8>,
    /// Whether the meter has further records for the next request (DIF 1F).
    pub more_records_follow: bool,
    /// The application data after all headers, decrypted. Empty where decryption failed.
    pub payload: Vec<u8>,
}

impl Telegram {
    /// A telegram with status `ok` and no content yet, for callers that decode a payload themselves.
    #[doc(hidden)]
    pub fn new(link: Link, frame: Vec<u8>) -> Self {
        Self { link, frame, ..Self::default() }
    }

    /// Sets a status other than `ok`, with the sentence that explains it.
    #[doc(hidden)]
    pub fn fail(&mut self, status: Status, detail: impl Into<String>) {
        self.status = status;
        self.detail = Some(detail.into());
    }

    /// Takes over the values of a payload, and the status that its problem calls for.
    #[doc(hidden)]
    pub fn take_meaning(&mut self, meaning: Interpretation) {
        if let Some(problem) = meaning.problem {
            let (status, detail) = Status::of_problem(problem, !meaning.records.is_empty());
            self.fail(status, detail);
        }
        if let Some(meter) = meaning.address {
            self.set_meter(meter);
        }
        self.model = meaning.model;
        self.alarms = meaning.alarms;
        self.alarm_sources = meaning.alarm_sources;
        self.readings = meaning.readings;
        self.records = meaning.records;
        self.manufacturer_data = meaning.manufacturer_data;
        self.more_records_follow = meaning.more_records_follow;
    }

    /// Adds what keys and profiles know of the meter, once its address and its values are final.
    #[doc(hidden)]
    pub fn describe_meter(&mut self, keys: &KeyStore, profiles: &Profiles) {
        let Some(address) = self.address else { return };
        self.name = keys.name_of(address).map(str::to_owned);
        self.medium = Some(profiles.medium(&address));
        self.clear_despite_key = self.protection == Protection::None
            && !self.readings.is_empty()
            && keys.has_own_key(address.id)
            && keys.lists(address);
    }

    /// Names the meter. The address known so far, if it is another, was that of the link.
    pub(crate) fn set_meter(&mut self, meter: Address) {
        let link = self.link_address.or(self.address);
        self.link_address = link.filter(|&link| link != meter);
        self.address = Some(meter);
    }
}
