//! Techem allocators, water meters, heat meters and smoke detectors (CI A0 to A2, not encrypted).
//! Offsets count from the byte after the CI.
//!
//! New versions keep appearing in old layouts, and one version can have two. So the device type
//! gives the unit, and a layout is chosen by the frame's shape and by whether its dates are dates.

use std::ops::{Range, RangeInclusive};

use jiff::civil::Date;

use super::{BILLING, CI, Outcome, allocator_units, date, litres, month_end, packed_date};
use crate::meters::{Interpretation, PayloadError};
use crate::records::{Address, DeviceType, Qualifier, Quantity, Record, Unit, Value, unsigned};

const ALLOCATOR_TYPE: u8 = 0x80;
const WARM_WATER_TYPE: u8 = 0x62;
const COLD_WATER_TYPE: u8 = 0x72;
const HEAT_KWH_TYPE: u8 = 0x43;
const HEAT_MJ_TYPE: u8 = 0xC3;
const SMOKE_TYPE: u8 = 0xF0;

/// Techem has device types of its own.
pub(super) fn address(sent: Address, message: &[u8]) -> Option<Address> {
    let is_techem = sent.manufacturer.letters() == *b"TCH" && matches!(message, [0xA0..=0xA2, ..]);
    is_techem.then(|| Address { device_type: standard_type(sent.device_type), ..sent })
}

fn standard_type(own: DeviceType) -> DeviceType {
    DeviceType(match own.0 {
        ALLOCATOR_TYPE => 0x08,
        WARM_WATER_TYPE => 0x06,
        COLD_WATER_TYPE => 0x16,
        HEAT_KWH_TYPE | HEAT_MJ_TYPE => 0x04,
        SMOKE_TYPE => 0x1A,
        other => other,
    })
}

/// What the frames of one layout look like from outside.
struct Shape {
    /// As sent, and with the two CRC bytes that some logs leave on.
    lengths: RangeInclusive<usize>,
    /// The low four bits of byte 0, which differ from layout to layout.
    marks: &'static [u8],
    /// The versions that are known to send the layout.
    versions: &'static [u8],
}

const ALLOCATOR: Shape =
    Shape { lengths: 40..=43, marks: &[0x1, 0xF], versions: &[0x61, 0x64, 0x69, 0x94] };
const WATER: Shape =
    Shape { lengths: 37..=39, marks: &[0x6], versions: &[0x50, 0x52, 0x70, 0x74, 0x95] };
const WATER_WITH_MONTHS: Shape = Shape { lengths: 44..=46, marks: &[0xC], versions: &[0x50] };
const HEAT: Shape =
    Shape { lengths: 44..=47, marks: &[0x0, 0x2], versions: &[0x22, 0x27, 0x39, 0x45] };
/// Its byte 0 is its state.
const SMOKE: Shape = Shape { lengths: 31..=33, marks: &[], versions: &[0x76] };

impl Shape {
    /// No whole frame of any layout is shorter.
    const SHORTEST: usize = 30;

    /// The tail of a frame is history, whose length varies. So a known version passes whatever its
    /// length, unless byte 0 has another layout's mark. Another passes by its length or its mark.
    fn fits(&self, version: u8, data: &[u8]) -> bool {
        let is_known = self.versions.contains(&version);
        self.lengths.contains(&data.len())
            || self.is_marked(data) && (is_known || data.len() >= Self::SHORTEST)
            || is_known && data.starts_with(&[0])
    }

    fn is_marked(&self, data: &[u8]) -> bool {
        data.first().is_some_and(|byte| self.marks.contains(&(byte & 0x0F)))
    }
}

pub(super) fn read(
    address: &Address,
    frame: &[u8],
    message: &[u8],
    meaning: &mut Interpretation,
) -> Outcome {
    let [0xA0..=0xA2, data @ ..] = message else { return Err(PayloadError::UnknownLayout) };
    // `address` has the standard's device type, which does not tell kWh from MJ.
    let sent_type = frame.get(CI - 1).copied().unwrap_or_default();
    let fits = |shape: &Shape| shape.fits(address.version, data);
    let records = match (standard_type(DeviceType(sent_type)).0, sent_type) {
        (_, HEAT_KWH_TYPE) if fits(&HEAT) => heat(address.version, data, Unit::KWH),
        (_, HEAT_MJ_TYPE) if fits(&HEAT) => heat(address.version, data, Unit::MJ),
        (0x08, _) if fits(&ALLOCATOR) => allocator(address.version, data),
        // Byte 1 holds a day in the one layout and zero in the other, so no frame is both.
        (0x06 | 0x16, _) => water(data)
            .filter(|_| fits(&WATER))
            .or_else(|| water_with_months(data).filter(|_| fits(&WATER_WITH_MONTHS))),
        (0x1A, _) => smoke(address.version, data, meaning),
        _ => None,
    };
    meaning.records = records.ok_or(PayloadError::UnknownLayout)?;
    Ok(())
}

/// An allocator starts again from zero on each billing date.
fn allocator(version: u8, data: &[u8]) -> Option<Vec<Record>> {
    let billed = Billed::read(data, 3..5)?;
    let today = Today::read(data)?;
    let temperatures = temperatures(version, data);
    if !today.has_clear_spare_bits && temperatures.is_none() {
        return None;
    }
    let mut records = vec![
        allocator_units(number(data, 7..9)?),
        date(today.after(billed.date)),
        allocator_units(billed.count).stored(BILLING),
        date(billed.date).stored(BILLING),
    ];
    records.extend(temperatures.into_iter().flatten());
    Some(records)
}

/// Those of the room and the radiator, where an allocator sends them and they are possible.
fn temperatures(version: u8, data: &[u8]) -> Option<[Record; 2]> {
    const ROOM_HUNDREDTHS: Range<i16> = -2000..6000;
    const RADIATOR_HUNDREDTHS: Range<i16> = -2000..12_000;
    // Older versions have history in their place, and shorter frames.
    let has_them = matches!(version, 0x69 | 0x94)
        || ALLOCATOR.lengths.contains(&data.len()) && !matches!(version, 0x61 | 0x64);
    let at = match (data[0] & 0x0F, version) {
        _ if !has_them => return None,
        (0x1, _) => 9,
        (0xF, _) | (_, 0x94) => 10,
        (_, 0x69) => 9,
        _ => return None,
    };
    let read = |quantity, at: usize, possible: Range<i16>| {
        let hundredths = i16::from_le_bytes(*data.get(at..)?.first_chunk()?);
        let value = Value::scaled(hundredths, -2);
        possible.contains(&hundredths).then(|| Record::new(quantity, value, Some(Unit::CELSIUS)))
    };
    Some([
        read(Quantity::ExternalTemperature, at, ROOM_HUNDREDTHS)?,
        read(Quantity::FlowTemperature, at + 2, RADIATOR_HUNDREDTHS)?,
    ])
}

fn water(data: &[u8]) -> Option<Vec<Record>> {
    let billed = Billed::read(data, 3..5)?;
    // The spare bits follow the billed volume, and may be where it goes on past 6553.5 m³.
    let today = Today::read(data).filter(|today| today.has_clear_spare_bits)?;
    let mut records = billed.and_since(number(data, 7..9)?, tenths_of_m3);
    records.push(date(today.after(billed.date)));
    Some(records)
}

fn heat(version: u8, data: &[u8], unit: Unit) -> Option<Vec<Record>> {
    /// These are meters for flats and houses. Even in MJ this is 580 MWh in a year.
    const MOST_IN_A_YEAR: i128 = 1 << 21;
    const KNOWN_TO_HAVE_THREE_BYTES: [u8; 3] = [0x22, 0x39, 0x45];
    let billed = Billed::read(data, 3..6)?;
    let since = number(data, 7..10).filter(|&since| since < MOST_IN_A_YEAR)?;
    // The present month is all that is known of the second date. Where that is missing and the frame
    // has another version and an odd length too, nothing shows that the counts have a third byte.
    let is_confirmed = match data[6] >> 3 & 15 {
        1..=12 => true,
        0 => {
            KNOWN_TO_HAVE_THREE_BYTES.contains(&version)
                || HEAT.lengths.contains(&data.len())
                || billed.count.max(since) <= u16::MAX.into()
        }
        _ => false,
    };
    // The bits below the month are zero in every telegram at hand, and each has the layout's mark.
    let is_confirmed = is_confirmed && (data[6] & 7 == 0 || HEAT.is_marked(data));
    let energy = |count| Record::new(Quantity::Energy, Value::scaled(count, 0), Some(unit.clone()));
    is_confirmed.then(|| billed.and_since(since, energy))
}

/// A date, the register, and from that month backwards the use in each half month.
fn water_with_months(data: &[u8]) -> Option<Vec<Record>> {
    let day = full_date(data, 2).filter(|_| data[1] == 0)?;
    let mut records = vec![tenths_of_m3(number(data, 4..7)?), date(Some(day))];
    // What a month's first byte holds when it is not zero is not known.
    let months = data[7..].as_chunks().0.iter().take(12).take_while(|[first, _, _]| *first == 0);
    for (index, &[_, one_half, other_half]) in (0..).zip(months) {
        let used = tenths_of_m3(i128::from(one_half) + i128::from(other_half));
        records.push(used.qualified(Qualifier::Difference).past(index, month_end(day, index)));
    }
    Some(records)
}

fn smoke(version: u8, data: &[u8], meaning: &mut Interpretation) -> Option<Vec<Record>> {
    // A known detector's state counts whatever its date is: a missed alarm is the greater harm.
    let day = full_date(data, 1);
    if !(SMOKE.versions.contains(&version) || SMOKE.fits(version, data) && day.is_some()) {
        return None;
    }
    let mut records = vec![date(day).stored(BILLING)];
    match *data.first()? {
        0 => {}
        1 => meaning.alarms.push("smoke".into()),
        other => records.push(Record::new(Quantity::ErrorFlags, Value::scaled(other, 0), None)),
    }
    Some(records)
}

/// The billing date in bytes 1 and 2, and the count on that date.
struct Billed {
    /// `None` before the first billing date.
    date: Option<Date>,
    count: i128,
}

impl Billed {
    fn read(data: &[u8], count_bytes: Range<usize>) -> Option<Self> {
        const YEAR_2000: RangeInclusive<i128> = 0x0021..=0x019F;
        let (date, count) = (full_date(data, 1), number(data, count_bytes)?);
        let is_placeholder = |packed| packed == 0 || YEAR_2000.contains(&packed);
        let is_new = count == 0 && number(data, 1..3).is_none_or(is_placeholder);
        (date.is_some() || is_new).then_some(Self { date, count })
    }

    /// Water and heat meters send no total, but what was used `since` the billing date.
    fn and_since(&self, since: i128, record: impl Fn(i128) -> Record) -> Vec<Record> {
        vec![
            record(self.count + since),
            record(self.count).stored(BILLING),
            date(self.date).stored(BILLING),
            record(since).qualified(Qualifier::SinceBilling),
        ]
    }
}

/// The date in bytes 5 and 6, which has no year.
struct Today {
    month: i8,
    day: i8,
    /// The four bits below the day are zero in every telegram at hand.
    has_clear_spare_bits: bool,
}

impl Today {
    fn read(data: &[u8]) -> Option<Self> {
        const LEAP_YEAR: i16 = 2000;
        let bits = number(data, 5..7)?;
        let (month, day) = ((bits >> 9 & 15) as i8, (bits >> 4 & 31) as i8);
        Date::new(LEAP_YEAR, month, day).ok()?;
        Some(Self { month, day, has_clear_spare_bits: bits & 15 == 0 })
    }

    /// It lies within a year after the billing date.
    fn after(&self, billed: Option<Date>) -> Option<Date> {
        let billed = billed?;
        let is_same_year = (self.month, self.day) > (billed.month(), billed.day());
        Date::new(billed.year() + i16::from(!is_same_year), self.month, self.day).ok()
    }
}

fn tenths_of_m3(count: i128) -> Record {
    litres(100 * count)
}

/// `None` past the end of `data`, and for all ones.
fn number(data: &[u8], range: Range<usize>) -> Option<i128> {
    unsigned(data.get(range)?)
}

fn full_date(data: &[u8], offset: usize) -> Option<Date> {
    packed_date(u16::from_le_bytes(*data.get(offset..)?.first_chunk()?))
}
