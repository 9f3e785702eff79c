//! Manufacturers' own formats, one to a file. Each turns its layout into ordinary records, and
//! gives none where the layout is not certain.

mod apator_08;
mod apator_162;
mod apator_eitn;
mod apator_na1;
mod bfw;
mod diehl;
mod hydrodigit;
mod qundis;
mod techem;
mod zenner;

use jiff::civil::Date;

use super::{Interpretation, KeySource, PayloadError};
use crate::keys::KeyStore;
use crate::records::{
    Address, FILLER, Label, Moment, Qualifier, Quantity, Record, Unit, Value, add_months,
};

/// The offset of the first CI in a wireless frame.
const CI: usize = 10;
/// The storage number of the billing date's values.
const BILLING: u64 = 1;
/// The first storage number that OMS gives to a series of past values.
const HISTORY: u64 = 8;

/// The key that Sensus iPERL and 640 meters leave the factory with.
const SENSUS_FACTORY_KEY: [u8; 16] = 0xE6C8_8800_DEB8_68C0_D6A8_4880_CE98_2840_u128.to_be_bytes();

type Outcome = Result<(), PayloadError>;

/// What it takes to open an encrypted block among ordinary records.
#[derive(Clone, Copy)]
pub(super) struct BlockKeys<'a> {
    pub link: Address,
    pub store: &'a KeyStore,
}

/// The sender's address in a wireless `frame` (from the L field on), put right for vendors that
/// send it in a way of their own. `None` if the frame is shorter than a link header.
pub(crate) fn link_address(frame: &[u8]) -> Option<Address> {
    let sent = Address::from_link_order(*frame.get(2..)?.first_chunk()?);
    let message = &frame[CI..];
    Some(techem::address(sent, message).or_else(|| diehl::address(sent, message)).unwrap_or(sent))
}

/// The publicly known mode 5 key that meters of this make often leave the factory with. If it does
/// not fit, the user's key is missing, not wrong.
pub(crate) fn factory_key(address: &Address) -> Option<[u8; 16]> {
    match &address.manufacturer.letters() {
        b"APA" | b"APT" => Some(apator_na1::FACTORY_KEY),
        b"SEN" => Some(SENSUS_FACTORY_KEY),
        _ => diehl::factory_key(address),
    }
}

/// Reads a frame that has no standard application layer. `message` starts at its CI.
pub(super) fn read_frame(
    address: &Address,
    frame: &[u8],
    message: &[u8],
    keys: &[&[u8]],
    meaning: &mut Interpretation,
) -> Outcome {
    let records = match (&address.manufacturer.letters(), address.device_type.0) {
        (b"TCH", _) => return techem::read(address, frame, message, meaning),
        (b"APA" | b"APT", 0x08) => apator_eitn::read(message),
        (b"APA", 0x06 | 0x07) => {
            // Only of the known version does a failed key check say anything about the key.
            let outcome = apator_na1::read(address, message, keys, meaning);
            let is_known_version = address.version == 0x14;
            return outcome.map_err(|error| {
                if is_known_version { error } else { PayloadError::UnknownLayout }
            });
        }
        (b"APT", _) => apator_08::read(address, message),
        _ if diehl::is_maker(address) => return diehl::read(frame, message, keys, meaning),
        _ => None,
    };
    meaning.records = records.ok_or(PayloadError::UnknownLayout)?;
    Ok(())
}

/// Reads application `data` that only pretends to be records. `None` if it really is.
pub(super) fn read_instead_of_records(
    address: &Address,
    data: &[u8],
) -> Option<Result<Vec<Record>, PayloadError>> {
    let (is_known_version, records) = match (&address.manufacturer.letters(), address.device_type.0)
    {
        (b"APA" | b"APT", 0x06 | 0x07) => {
            let is_known_version = address.version == 0x05;
            (is_known_version, apator_162::read(apator_162::body(data)?, is_known_version))
        }
        (b"BFW", 0x08) => {
            let is_known_version = address.version == 0x02;
            (is_known_version, bfw::read(data, is_known_version))
        }
        _ => return None,
    };
    // A version that is known to send no records must not have its bytes read as records.
    (is_known_version || records.is_some()).then(|| records.ok_or(PayloadError::UnknownLayout))
}

/// Whether application `data` gives values in a layout that this make sends in place of records.
pub(crate) fn is_own_layout(address: &Address, data: &[u8]) -> bool {
    matches!(read_instead_of_records(address, data), Some(Ok(_)))
}

/// Reads what a vendor packs into or after the ordinary records, which `meaning` already holds.
pub(super) fn read_beside_records(
    address: &Address,
    data: &[u8],
    keys: BlockKeys<'_>,
    meaning: &mut Interpretation,
) -> Outcome {
    match (&address.manufacturer.letters(), address.version, address.device_type.0) {
        (b"QDS" | b"LSE", ..) => return qundis::read(address, data, keys, meaning),
        // Nothing in these two tells the unit, so the version has to.
        (b"BMT", 0x13 | 0x15 | 0x17, 0x06 | 0x07) => hydrodigit::read(meaning),
        (b"ZRI", 0x0B, 0x06 | 0x07 | 0x16) => zenner::read(meaning),
        _ => {}
    }
    Ok(())
}

/// What `open` gives for the first key that fits: one of the user's of this length, or of `factory`.
fn try_keys<const BYTES: usize, T>(
    users: &[&[u8]],
    factory: &[[u8; BYTES]],
    open: impl Fn(&[u8; BYTES]) -> Option<T>,
) -> Result<(T, KeySource), PayloadError> {
    let users = users.iter().filter_map(|key| <&[u8; BYTES]>::try_from(*key).ok());
    let failure =
        if users.clone().next().is_some() { PayloadError::WrongKey } else { PayloadError::NoKey };
    let users = users.map(|key| (key, KeySource::User));
    let mut keys = users.chain(factory.iter().map(|key| (key, KeySource::Factory)));
    keys.find_map(|(key, source)| Some((open(key)?, source))).ok_or(failure)
}

/// The address, then the access number eight times, as in security mode 5 (EN 13757-7).
fn mode_5_iv(address: &Address, access_number: u8) -> [u8; 16] {
    let mut iv = [access_number; 16];
    iv[..8].copy_from_slice(&address.to_link_order());
    iv
}

fn litres(count: impl Into<i128>) -> Record {
    Record::new(Quantity::Volume, Value::scaled(count, -3), Some(Unit::M3))
}

/// Every make counts them in 16 bits, of which all ones are an empty register.
fn allocator_units(count: impl Into<i128>) -> Record {
    let count = count.into();
    let value = if count == u16::MAX.into() { Value::Invalid } else { Value::scaled(count, 0) };
    Record::new(Quantity::Hca, value, Some(Unit::HCA))
}

fn date(day: Option<Date>) -> Record {
    Record::new(Quantity::Date, day.into(), None)
}

/// Five bits of day, four of month, then the years since 2000. `None` outside the years in which
/// these meters can be in use, so that fewer other bytes pass for a date.
fn packed_date(bits: u16) -> Option<Date> {
    let year = Some(2000 + (bits >> 9) as i16).filter(|year| (2001..2050).contains(year))?;
    Date::new(year, (bits >> 5 & 15) as i8, (bits & 31) as i8).ok()
}

/// Year of the century, month and day in BCD.
fn bcd_date(bytes: [u8; 3]) -> Option<Date> {
    let [year, month, day] = bytes.map(|byte| crate::records::bcd(&[byte]));
    Date::new(2000 + year? as i16, month? as i8, day? as i8).ok()
}

/// The last day of the month that lies `months` before that of `day`.
fn month_end(day: Date, months: u64) -> Option<Moment> {
    Some(add_months(day.last_of_month().into(), -i64::try_from(months).ok()?)?.date().into())
}

/// The alarms whose bit is set in `byte`.
fn set_flags(byte: u8, names: &'static [(u8, &'static str)]) -> impl Iterator<Item = Label> {
    names.iter().filter(move |(mask, _)| byte & mask != 0).map(|(_, name)| Label::fixed(name))
}

impl Record {
    fn stored(self, storage: u64) -> Self {
        Self { storage, ..self }
    }

    fn qualified(mut self, qualifier: Qualifier) -> Self {
        self.qualifiers.insert(qualifier);
        self
    }

    /// The past value number `index`, counted from 0 for the newest.
    fn past(self, index: u64, date: Option<Moment>) -> Self {
        Self { storage: HISTORY + index, date, ..self }
    }
}
