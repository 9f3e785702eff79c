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

use super::{Interpretation, Problem};
use crate::records::{
    Address, FILLER, Label, Moment, Qualifier, Quantity, Record, Unit, Value, add_months,
};

/// The offset of the first CI in a wireless frame.
const CI: usize = 10;
/// The storage number of the billing date's values.
const BILLING: u64 = 1;
/// The first storage number that OMS gives to a series of past values.
const HISTORY: u64 = 8;

type Outcome = Result<(), Problem>;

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
        b"APA" => Some(apator_na1::FACTORY_KEY),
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
    let records = &mut meaning.records;
    match (&address.manufacturer.letters(), address.version, address.device_type.0) {
        (b"TCH", ..) => techem::read(address, message, meaning),
        (b"APA" | b"APT", 0x04, 0x08) => apator_eitn::read(message, records),
        (b"APA", 0x14, 0x06 | 0x07) => apator_na1::read(address, message, keys, records),
        (b"APT", ..) => apator_08::read(address, message, records),
        _ if diehl::is_maker(address) => diehl::read(frame, message, keys, meaning),
        _ => Err(Problem::UnknownLayout),
    }
}

/// Reads application `data` that only pretends to be records. `None` if it really is.
pub(super) fn read_instead_of_records(
    address: &Address,
    data: &[u8],
    meaning: &mut Interpretation,
) -> Option<Outcome> {
    match (&address.manufacturer.letters(), address.version, address.device_type.0) {
        (b"APA", 0x05, 0x06 | 0x07) => apator_162::read(data, &mut meaning.records),
        (b"BFW", 0x02, 0x08) => Some(bfw::read(data, &mut meaning.records)),
        _ => None,
    }
}

/// Whether application `data` gives values in a layout that this make sends in place of records.
pub(crate) fn is_own_layout(address: &Address, data: &[u8]) -> bool {
    read_instead_of_records(address, data, &mut Interpretation::default()) == Some(Ok(()))
}

/// Reads what a vendor packs into or after the ordinary records, which `meaning` already holds.
pub(super) fn read_beside_records(
    address: &Address,
    data: &[u8],
    meaning: &mut Interpretation,
) -> Outcome {
    match (&address.manufacturer.letters(), address.version, address.device_type.0) {
        (b"QDS" | b"LSE", ..) => return qundis::read(data, meaning),
        (b"BMT", 0x13 | 0x15 | 0x17, 0x06 | 0x07) => hydrodigit::read(meaning),
        (b"ZRI", 0x0B, 0x06 | 0x07 | 0x16) => zenner::read(meaning),
        _ => {}
    }
    Ok(())
}

fn litres(count: impl Into<i128>) -> Record {
    Record::new(Quantity::Volume, Value::scaled(count, -3), Some(Unit::M3))
}

fn allocator_units(count: impl Into<i128>) -> Record {
    Record::new(Quantity::Hca, Value::scaled(count, 0), Some(Unit::HCA))
}

fn date(day: Option<Date>) -> Record {
    Record::new(Quantity::Date, day.into(), None)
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
