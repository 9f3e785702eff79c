//! Splits application data into records.

use std::ops::Range;

use super::coding::{self, CodedValue};
use super::header::{FILLER, MANUFACTURER_DATA, MORE_RECORDS_FOLLOW, RecordHeader, TextOrder};
use super::latin1::reversed_latin1;
use super::series::{self, CompactProfile};
use super::vif::{self, Meaning, ValueType};
use super::{
    Code, Qualifier, Qualifiers, Record, RecordError, RecordErrorKind, Unit, Value, combinable,
};

/// The records of one telegram.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parsed {
    /// Every record up to the end, the manufacturer data or the error. A compact profile gives one
    /// record for each of its elements.
    pub records: Vec<Record>,
    /// Where the bytes after DIF 0F or 1F lie.
    pub manufacturer_data: Option<Range<usize>>,
    /// DIF 1F: the meter has more records for the next telegram.
    pub more_records_follow: bool,
    /// Why parsing stopped early.
    pub error: Option<RecordError>,
}

/// Reads the records in `data`, which is plaintext and starts after the transport header.
pub fn parse(data: &[u8]) -> Parsed {
    parse_with(data, |_, _| None)
}

/// As [`parse`], for a meter to which some VIFs mean what `private` says for their DIF and VIF.
pub(crate) fn parse_with<'a>(
    data: &[u8],
    private: impl Fn(&Code, &Code) -> Option<&'a Meaning>,
) -> Parsed {
    let standard = parse_in_order(data, TextOrder::AfterExtensions, &private);
    let Some(error) = standard.error else { return standard };
    // A meter keeps to one order, so the one that reads further is the meter's.
    let other = parse_in_order(data, TextOrder::BeforeExtensions, &private);
    if other.error.is_none_or(|other| other.offset > error.offset) { other } else { standard }
}

fn parse_in_order<'a>(
    data: &[u8],
    order: TextOrder,
    private: &impl Fn(&Code, &Code) -> Option<&'a Meaning>,
) -> Parsed {
    /// Few records are shorter, so the list seldom has to grow.
    const TYPICAL_RECORD_BYTES: usize = 5;
    let records = Vec::with_capacity(data.len() / TYPICAL_RECORD_BYTES);
    let mut parsed = Parsed { records, ..Parsed::default() };
    let mut profiles = Vec::new();
    let mut offset = 0;
    while let Some(&dif) = data.get(offset) {
        match dif {
            FILLER => offset += 1,
            MANUFACTURER_DATA | MORE_RECORDS_FOLLOW => {
                parsed.manufacturer_data = Some(offset + 1..data.len());
                parsed.more_records_follow = dif == MORE_RECORDS_FOLLOW;
                break;
            }
            _ => {
                match read_record(data, offset, order, private, &mut parsed.records, &mut profiles)
                {
                    Ok(end) => offset = end,
                    Err(kind) => {
                        parsed.error = Some(RecordError { offset, kind });
                        break;
                    }
                }
            }
        }
    }
    if !profiles.is_empty() {
        series::expand(&mut parsed.records, &profiles);
    }
    parsed
}

/// Appends the record at `start`, and returns the offset after it.
#[inline]
fn read_record<'a, 'data>(
    data: &'data [u8],
    start: usize,
    order: TextOrder,
    private: &impl Fn(&Code, &Code) -> Option<&'a Meaning>,
    records: &mut Vec<Record>,
    profiles: &mut Vec<CompactProfile<'data>>,
) -> Result<usize, RecordErrorKind> {
    let header = RecordHeader::read(data, start, order)?;
    let (field, length) = CodedValue::read(header.coding(), &data[header.end..])?;
    let variable = header.coding() == coding::VARIABLE;

    let (mut meaning, vifes) = match private(&header.dif, &header.vif) {
        Some(meaning) => (meaning.clone(), &[][..]),
        None => vif::look_up(&header.vif),
    };
    if let Some(text) = header.text.clone() {
        meaning.unit = Some(reversed_latin1(&data[text]).into());
    }
    let series = if vifes.is_empty() { None } else { combinable::apply(&mut meaning, vifes) };

    let value = if meaning.qualifiers.intersects(Qualifiers::ERRORS) {
        Value::Invalid
    } else if let Some(series) = series {
        meaning.qualifiers.insert(Qualifier::Profile);
        if variable {
            let (index, bytes) = (records.len(), field.bytes());
            profiles.push(CompactProfile { index, series, meaning: meaning.clone(), bytes });
        }
        Value::Bytes(field.bytes().to_vec())
    } else {
        field.value(&meaning, variable)
    };
    if meaning.kind == ValueType::Date && value.number().is_some() {
        meaning.unit = Some(Unit::SECOND);
        meaning.qualifiers.insert(Qualifier::DurationOf);
    }

    let (storage, tariff, subunit) = header.register();
    let end = header.end + length;
    records.push(Record {
        quantity: meaning.quantity,
        value,
        unit: meaning.unit,
        function: header.function(),
        storage,
        tariff,
        subunit,
        qualifiers: meaning.qualifiers,
        date: None,
        dif: header.dif,
        vif: header.vif,
        bytes: start..end,
    });
    Ok(end)
}
