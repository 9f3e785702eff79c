//! The telegrams of the synthetic meters.

use jiff::ToSpan;
use jiff::civil::Date;

use crate::world::{Device, Flat, Kind, Memory, Stamp, end_of, noon};

/// A value that a telegram holds for the end of a day.
#[derive(Clone, Copy, Debug)]
pub struct Stored {
    pub day: Date,
    pub is_dated: bool,
    /// Whether it is the meter's billing value, in storage 1.
    pub is_billing: bool,
}

/// What a meter has in its memory at noon of a day. Of a second register only storage 1 is sent.
pub fn stored(flat: &Flat, device: &Device, today: Date) -> Vec<Stored> {
    let month_end = |back: u8| (today.first_of_month() - i32::from(back).months()) - 1.day();
    let billing = |day, is_dated| Stored { day, is_dated, is_billing: true };
    let due = device.year_end_before(noon(today));
    let (first, months) = match device.memory {
        Memory::Nothing => return Vec::new(),
        Memory::DueDate | Memory::RecurringDueDate => (billing(due, true), 0),
        Memory::UndatedDueValue => (billing(due, false), 0),
        Memory::LastMonth => (billing(month_end(0), true), 0),
        Memory::Months(months) => (billing(due, true), months),
        Memory::UndatedWithMonths => (billing(due, false), 15),
    };
    let months = if matches!(flat.kind, Kind::Cooling | Kind::Tariff) { 0 } else { months };
    let history =
        (0..months).map(|back| Stored { day: month_end(back), is_dated: true, is_billing: false });
    [first].into_iter().chain(history).filter(|it| end_of(it.day) > device.put_in).collect()
}

/// The frame that a meter sends at noon of a day.
pub fn frame(flat: &Flat, device: &Device, today: Date) -> Vec<u8> {
    let (device_type, vif): (u8, &[u8]) = match flat.kind {
        Kind::ColdWater => (0x07, &[0x13]),
        Kind::HotWater => (0x06, &[0x13]),
        Kind::Gas => (0x03, &[0x14]),
        Kind::Heat => (0x04, &[0x06]),
        Kind::HeatInJoules => (0x04, &[0x0E]),
        Kind::Cooling => (0x0D, &[0x86, 0x3C]),
        Kind::Electricity | Kind::Tariff => (0x02, &[0x06]),
        Kind::Allocator => (0x08, &[0x6E]),
    };
    let tariff = if flat.kind == Kind::Tariff { 2 } else { 0 };
    let mut records = Vec::new();
    let mut add = |storage: u8, moment| {
        let value = flat.value(device, moment) as u32;
        // The headline register, which is not the one to bill.
        if matches!(flat.kind, Kind::Cooling | Kind::Tariff) {
            let headline = 2 * flat.used(device.put_in, moment) as u32 + 9_000;
            records
                .extend([&header(0x04, storage, 0)[..], &[0x06], &headline.to_le_bytes()].concat());
        }
        records.extend([&header(0x04, storage, tariff), vif, &value.to_le_bytes()].concat());
    };
    add(0, noon(today));
    let values = stored(flat, device, today);
    let storage = |place: usize, value: &Stored| if value.is_billing { 1 } else { place as u8 + 8 };
    values
        .iter()
        .enumerate()
        .for_each(|(place, value)| add(storage(place, value), end_of(value.day)));
    for (place, value) in values.iter().enumerate().filter(|(_, value)| value.is_dated) {
        records.extend(date_record(storage(place, value), value.day, device));
    }
    let id = u32::from_str_radix(&device.id.to_string(), 16).unwrap().to_le_bytes();
    let access_number = today.day_of_year() as u8;
    let body =
        [&[0x44, 0x2E, 0x4F], &id[..], &[1, device_type, 0x7A, access_number, 0, 0, 0], &records]
            .concat();
    [&[u8::try_from(body.len()).unwrap()], &body[..]].concat()
}

fn header(coding: u8, storage: u8, tariff: u8) -> Vec<u8> {
    let (dif, dife) = (coding | (storage & 1) << 6, storage >> 1 | tariff << 4);
    if dife == 0 { vec![dif] } else { vec![dif | 0x80, dife] }
}

fn date_record(storage: u8, day: Date, device: &Device) -> Vec<u8> {
    const EVERY_YEAR: u8 = 127;
    let is_recurring = device.memory == Memory::RecurringDueDate;
    // Fifteen stamps with a time would not fit into a frame.
    let stamp = match device.stamp {
        Stamp::MinuteBefore if is_recurring || storage > 8 + 3 => Stamp::LastDay,
        Stamp::Midnight if is_recurring || storage > 8 + 3 => Stamp::FirstDay,
        stamp => stamp,
    };
    let stamp = if is_recurring && day.month() == 2 { Stamp::FirstDay } else { stamp };
    let day = if matches!(stamp, Stamp::FirstDay | Stamp::Midnight) { day + 1.day() } else { day };
    let year = if is_recurring { EVERY_YEAR } else { (day.year() - 2000) as u8 };
    let date = [year << 5 | day.day() as u8, year >> 3 << 4 | day.month() as u8];
    match stamp {
        Stamp::LastDay | Stamp::FirstDay => {
            [&header(0x02, storage, 0)[..], &[0x6C], &date].concat()
        }
        Stamp::MinuteBefore => [&header(0x04, storage, 0)[..], &[0x6D, 59, 23], &date].concat(),
        Stamp::Midnight => [&header(0x04, storage, 0)[..], &[0x6D, 0, 0], &date].concat(),
    }
}
