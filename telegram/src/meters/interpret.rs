//! From a payload to its records, readings and alarms.

use super::alarms::AlarmSources;
use super::derive::Coverage;
use super::profile::Profile;
use super::vendors::{self, BlockKeys};
use super::{Profiles, Readings, alarms, derive, storage_dates};
use crate::keys::KeyStore;
use crate::records::{self, Address, Label, Quantity, Record, RecordError};

/// What a meter sent, once every standard layer below the application is removed.
#[derive(Debug)]
pub enum Payload<'a> {
    /// Plaintext after the transport header, fillers included. Nearly always data records, among
    /// which a vendor may have an encrypted block.
    WithKeys {
        data: &'a [u8],
        /// The sender, which is the meter unless a long header names another.
        link: Address,
        keys: &'a KeyStore,
        /// Whether the frame lost its end on the way.
        is_cut_short: bool,
    },
    /// Clear records after ciphertext that was not opened. They give no readings: the first record
    /// of a register is its reading, and the first ones are hidden.
    ClearTail(&'a [u8]),
    /// A frame that only its vendor's code can read: CI A0 to B7, or CI 7A with one of the
    /// security modes 16 to 31.
    Vendor {
        /// The whole frame from the L field on, without CRCs.
        frame: &'a [u8],
        /// The CI byte and everything after it. Byte ranges in the result count from the CI.
        message: &'a [u8],
        /// The user's keys for this meter, of any length.
        keys: &'a [&'a [u8]],
    },
    /// Records that are already parsed or were built by hand. Empty to get only model and alarms.
    Records(Vec<Record>),
}

/// What a payload means.
#[derive(Debug, Default)]
pub struct Interpretation {
    /// The model's name, if a profile knows it.
    pub model: Option<Label>,
    /// The meter's own address, where the payload names another than the one given.
    pub address: Option<Address>,
    pub records: Vec<Record>,
    pub readings: Readings,
    /// Names such as `low_battery`, from the status byte and from error flags.
    pub alarms: Vec<Label>,
    pub(crate) alarm_sources: AlarmSources,
    /// The bytes after DIF 0F or 1F, or a vendor payload that could not be read.
    pub manufacturer_data: Vec<u8>,
    /// DIF 1F: the meter has more records for the next telegram.
    pub more_records_follow: bool,
    /// Set where the values come from under a vendor's own cipher.
    pub decrypted_with: Option<KeySource>,
    /// Why some or all of the payload gave no values.
    pub problem: Option<PayloadError>,
}

/// Whose key opened a vendor's own cipher.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeySource {
    User,
    /// One that is publicly known.
    Factory,
}

/// Why some or all of a payload gave no values. It prints as a sentence for the user.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PayloadError {
    #[error(transparent)]
    Record(#[from] RecordError),
    #[error("the manufacturer's own format has a layout that is not known")]
    UnknownLayout,
    #[error("the manufacturer's own format is encrypted, and there is no key for it")]
    NoKey,
    #[error("the manufacturer's own format is encrypted, and the key does not fit")]
    WrongKey,
    #[error(
        "the total is left out: its last two digits depend on whether the block was encrypted \
         under the meter's address or the radio module's"
    )]
    AmbiguousTotal,
}

impl Profiles {
    /// Reads what the meter at `address` sent. `status` is the transport header's status byte, or
    /// 0 if there is none.
    pub fn interpret(&self, address: &Address, status: u8, payload: Payload<'_>) -> Interpretation {
        let mut meaning = Interpretation::default();
        let (mut model, mut profile) = self.find(address);
        let mut gives_readings = true;
        let is_cut_short = matches!(payload, Payload::WithKeys { is_cut_short: true, .. });
        match payload {
            Payload::Records(records) => meaning.records = records,
            Payload::Vendor { frame, message, keys } => {
                if let Err(problem) =
                    vendors::read_frame(address, frame, message, keys, &mut meaning)
                {
                    meaning.manufacturer_data = message.get(1..).unwrap_or_default().to_vec();
                    meaning.problem = Some(problem);
                }
            }
            Payload::WithKeys { data, link, keys, .. } => {
                let keys = BlockKeys { link, store: keys };
                gives_readings = meaning.read_application(address, data, keys, profile);
            }
            Payload::ClearTail(data) => {
                meaning.read_records(data, profile);
                gives_readings = false;
            }
        }
        if let Some(own_address) = &meaning.address {
            (model, profile) = self.find(own_address);
        }
        meaning.model = model.cloned();
        if gives_readings {
            let medium = self.medium(meaning.address.as_ref().unwrap_or(address));
            let coverage = match meaning.problem.is_some() || meaning.more_records_follow {
                _ if is_cut_short => Coverage::CutShort,
                true => Coverage::Part,
                false => Coverage::Whole,
            };
            meaning.readings = derive::readings(&meaning.records, coverage, medium, profile);
        }
        let raised = alarms::find(status, &meaning.records, &mut meaning.readings, profile);
        for (name, _) in &raised {
            if !meaning.alarms.contains(name) {
                meaning.alarms.push(name.clone());
            }
        }
        meaning.alarm_sources = AlarmSources { has_status_byte: true, raised };
        if !gives_readings {
            meaning.readings = Readings::default();
        } else if meaning.problem.is_none() && meaning.is_all_private() {
            meaning.problem = Some(PayloadError::UnknownLayout);
        }
        meaning
    }
}

impl Interpretation {
    /// Tells whether all of `data` is in the clear now, or was from the start.
    fn read_application(
        &mut self,
        address: &Address,
        data: &[u8],
        keys: BlockKeys<'_>,
        profile: &Profile,
    ) -> bool {
        if let Some(outcome) = vendors::read_instead_of_records(address, data) {
            self.manufacturer_data = data.to_vec();
            self.problem = outcome.as_ref().err().copied();
            self.records = outcome.unwrap_or_default();
            return true;
        }
        self.read_records(data, profile);
        let problem = vendors::read_beside_records(address, data, keys, self).err();
        let lacks_key = matches!(problem, Some(PayloadError::NoKey | PayloadError::WrongKey));
        self.problem = if lacks_key { problem } else { self.problem.or(problem) };
        !lacks_key
    }

    fn read_records(&mut self, data: &[u8], profile: &Profile) {
        let mut parsed = records::parse_with(data, |dif, vif| profile.meaning(dif, vif));
        records::mark_empty_registers(&mut parsed.records, data);
        profile.mark_unset(&mut parsed.records, data);
        storage_dates::date_runs(&mut parsed.records, profile);
        self.records = parsed.records;
        self.manufacturer_data = data[parsed.manufacturer_data.unwrap_or_default()].to_vec();
        self.more_records_follow = parsed.more_records_follow;
        self.problem = parsed.error.map(PayloadError::Record);
    }

    /// Whether there is data, and all of it is the manufacturer's own or unknown.
    fn is_all_private(&self) -> bool {
        let is_private =
            |it: &Record| matches!(it.quantity, Quantity::ManufacturerSpecific | Quantity::Unknown);
        self.readings.is_empty()
            && self.records.iter().all(is_private)
            && !(self.records.is_empty() && self.manufacturer_data.is_empty())
    }
}
