//! BMeters Hydrodigit: the manufacturer data after its ordinary records.

use jiff::civil::Date;

use super::{FILLER, bcd_date, date, litres, month_end, set_flags};
use crate::meters::Interpretation;
use crate::records::{
    Function, Label, Qualifier, Quantity, Record, Unit, Value, little_endian, unsigned,
};

const BATTERY: u8 = 0x01;
const FRAUD: u8 = 0x02;
const BACKFLOW: u8 = 0x04;
const MONTHS: u8 = 0x10;
const LEAK: u8 = 0x80;

pub(super) fn read(meaning: &mut Interpretation) {
    let clock = meaning.records.iter().find(|it| it.storage == 0 && it.is_time_stamp());
    let today = clock.and_then(|it| it.value.moment()?.date_time()).map(Date::from);
    if let Some((records, alarms)) = parts(&meaning.manufacturer_data, today) {
        meaning.records.extend(records);
        meaning.alarms.extend(alarms);
    }
}

/// `None` unless the content byte accounts for all of `data`.
fn parts(data: &[u8], today: Option<Date>) -> Option<(Vec<Record>, Vec<Label>)> {
    const CENTIVOLTS: [u16; 16] =
        [370, 190, 210, 220, 230, 240, 250, 265, 280, 290, 305, 320, 335, 350, 370, 370];
    const FRAUDS: [(u8, &str); 3] =
        [(0x80, "magnetic_fraud"), (0x40, "sensor_fraud"), (0x20, "module_removed")];
    let (&content, mut rest) = data.split_first()?;
    if content & !(BATTERY | FRAUD | BACKFLOW | MONTHS | LEAK) != 0 {
        return None;
    }
    let (mut records, mut alarms) = (Vec::new(), Vec::new());
    let error_date = |bytes| Record { function: Function::Error, ..date(bcd_date(bytes)) };
    if content & BATTERY != 0 {
        let centivolts = CENTIVOLTS[usize::from(rest.split_off_first()? & 0x0F)];
        records.push(Record::new(
            Quantity::Voltage,
            Value::scaled(centivolts, -2),
            Some(Unit::VOLT),
        ));
    }
    if content & FRAUD != 0 {
        let fraud = rest.split_off(..4)?;
        alarms.extend(set_flags(fraud[0], &FRAUDS));
        records.push(error_date([fraud[1], fraud[2], fraud[3]]));
    }
    if content & LEAK != 0 {
        let leak = error_date(rest.split_off(..3)?.try_into().ok()?);
        alarms.extend(leak.value.moment().map(|_| Label::fixed("leak")));
        records.push(leak);
    }
    if content & BACKFLOW != 0 {
        records.push(litres(little_endian(rest.split_off(..4)?)).qualified(Qualifier::Backward));
    }
    if content & MONTHS != 0 {
        records.extend(month_ends(rest.split_off(..36)?, today));
    }
    rest.iter().all(|&byte| byte == 0 || byte == FILLER).then_some((records, alarms))
}

/// The slots for January to December each hold the register at that month's latest end.
fn month_ends(slots: &[u8], today: Option<Date>) -> impl Iterator<Item = Record> {
    let this_month = today.map_or(0, |today| today.month() as usize - 1);
    (0..12).filter_map(move |index| {
        let slot = (this_month + 11 - index as usize) % 12;
        let tens_of_litres = unsigned(&slots[3 * slot..][..3])?;
        Some(
            litres(10 * tens_of_litres)
                .past(index, today.and_then(|today| month_end(today, index + 1))),
        )
    })
}
