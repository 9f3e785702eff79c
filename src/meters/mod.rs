//! From records to named readings and alarms: general rules, profiles as data, vendor formats.

mod readings;

use std::path::{Path, PathBuf};

pub use readings::{Reading, Readings};

use crate::records::{self, Address, Label, Record, RecordError};

/// What a meter sent, once every standard layer below the application is removed.
#[derive(Debug)]
pub(crate) enum Payload<'a> {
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
pub(crate) struct Interpretation {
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
pub(crate) enum Problem {
    #[error(transparent)]
    Record(#[from] RecordError),
    #[error("the manufacturer's own format has a layout that is not known")]
    UnknownLayout,
    #[error("the manufacturer's own block is encrypted by a method that is not public")]
    EncryptedBlock,
    #[error("the manufacturer's default keys do not fit, and no 8-byte key was given")]
    NoKey,
    #[error("neither the given key nor the manufacturer's default keys fit")]
    WrongKey,
}

/// A profile that cannot be loaded.
#[derive(Debug, thiserror::Error)]
#[error("{}: {reason}", path.display())]
pub struct ProfileError {
    path: PathBuf,
    reason: String,
}

/// What general rules cannot know about meter models.
#[derive(Clone, Debug)]
pub struct Profiles {}

impl Default for Profiles {
    fn default() -> Self {
        Self::built_in()
    }
}

impl Profiles {
    /// The profiles that are part of the program. Cloning them is cheap.
    pub fn built_in() -> Self {
        Self {}
    }

    /// The built-in profiles and every `*.toml` file in `folder`, which take precedence.
    pub fn with_folder(folder: &Path) -> Result<Self, ProfileError> {
        Err(ProfileError { path: folder.into(), reason: "cannot be read".into() })
    }

    /// Reads what the meter at `address` sent. `status` is the transport header's status byte, or
    /// 0 if there is none.
    pub(crate) fn interpret(
        &self,
        _address: &Address,
        _status: u8,
        payload: Payload<'_>,
    ) -> Interpretation {
        let records = match payload {
            Payload::Application(data) => records::parse(data).records,
            Payload::Vendor { .. } => Vec::new(),
            Payload::Records(records) => records,
        };
        Interpretation { records, ..Interpretation::default() }
    }
}

/// The sender's address in a wireless `frame` (from the L field on), put right for vendors that
/// send it in an order of their own. `None` if the frame is shorter than a link header.
pub(crate) fn link_address(frame: &[u8]) -> Option<Address> {
    Some(Address::from_link_order(*frame.get(2..)?.first_chunk()?))
}

/// The publicly known mode 5 key that meters of this make often leave the factory with. If it does
/// not fit, the user's key is missing, not wrong.
pub(crate) fn factory_key(_address: &Address) -> Option<[u8; 16]> {
    None
}
