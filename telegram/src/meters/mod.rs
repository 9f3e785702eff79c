//! From records to named readings and alarms: general rules, profiles as data, vendor formats.

mod alarms;
mod derive;
mod names;
mod naming;
mod profile;
mod profile_file;
mod profiles;
mod readings;
mod vendors;

pub use profiles::{ProfileError, Profiles};
pub use readings::{Reading, Readings};
pub(crate) use vendors::{factory_key, is_own_layout, link_address};

use crate::records::{self, Address, Label, Record, RecordError};

/// What a meter sent, once every standard layer below the application is removed.
#[derive(Debug)]
pub enum Payload<'a> {
    /// Plaintext after the transport header, fillers included. Nearly always data records.
    Application(&'a [u8]),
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
    /// The bytes after DIF 0F or 1F, or a vendor payload that could not be read.
    pub manufacturer_data: Vec<u8>,
    /// DIF 1F: the meter has more records for the next telegram.
    pub more_records_follow: bool,
    /// Why some or all of the payload gave no values.
    pub problem: Option<Problem>,
}

/// Why some or all of a payload gave no values. It prints as a sentence for the user.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Problem {
    #[error(transparent)]
    Record(#[from] RecordError),
    #[error("the manufacturer's own format has a layout that is not known")]
    UnknownLayout,
    #[error("the manufacturer's own block is encrypted by a method that is not public")]
    EncryptedBlock,
    #[error("the manufacturer's default keys do not fit, and no key of the right length was given")]
    NoKey,
    #[error("neither the given key nor the manufacturer's default keys fit")]
    WrongKey,
}

impl Profiles {
    /// Reads what the meter at `address` sent. `status` is the transport header's status byte, or
    /// 0 if there is none.
    pub fn interpret(&self, address: &Address, status: u8, payload: Payload<'_>) -> Interpretation {
        let mut meaning = Interpretation::default();
        let (mut model, mut profile) = self.find(address);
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
            Payload::Application(data) => {
                if let Some(outcome) = vendors::read_instead_of_records(address, data, &mut meaning)
                {
                    meaning.manufacturer_data = data.to_vec();
                    meaning.problem = outcome.err();
                } else {
                    meaning.read_records(data, profile);
                    let outcome = vendors::read_beside_records(address, data, &mut meaning);
                    meaning.problem = meaning.problem.or(outcome.err());
                }
            }
        }
        if let Some(own_address) = &meaning.address {
            (model, profile) = self.find(own_address);
        }
        let device_type = meaning.address.unwrap_or(*address).device_type;
        meaning.model = model.cloned();
        meaning.readings = derive::readings(&meaning.records, device_type, profile);
        alarms::add(&mut meaning, status, profile);
        meaning
    }
}

impl Interpretation {
    fn read_records(&mut self, data: &[u8], profile: &profile::Profile) {
        let mut parsed = records::parse_with(data, |dif, vif| profile.meaning(dif, vif));
        profile.mark_unset(&mut parsed.records, data);
        self.records = parsed.records;
        self.manufacturer_data = data[parsed.manufacturer_data.unwrap_or_default()].to_vec();
        self.more_records_follow = parsed.more_records_follow;
        self.problem = parsed.error.map(Problem::Record);
    }
}
