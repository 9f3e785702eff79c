//! The date and time types F, G, I, J and M of EN 13757-3, annex A.

use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};

use super::numbers::signed;
use super::{Moment, Value};

const EVERY_YEAR: u8 = 127;
const EVERY_MONTH: u8 = 15;
const EVERY_HOUR: u8 = 31;
/// Also every second.
const EVERY_MINUTE: u8 = 63;
const INVALID_TIME: u8 = 0x80;

/// The length tells the types G, J, F and I apart.
pub(super) fn by_length(bytes: &[u8]) -> Value {
    match *bytes {
        [low, high] => type_g([low, high], 0),
        [second, minute, hour] => time(hour, minute, second).map(Moment::Time),
        [minute, ..] if bytes.len() == 4 && minute & INVALID_TIME != 0 => None,
        [minute, hour, low, high] => at(type_g([low, high], hour >> 5 & 3), hour, minute, 0),
        [_, minute, _, _, _, _] if minute & INVALID_TIME != 0 => None,
        [second, minute, hour, low, high, _] => at(type_g([low, high], 0), hour, minute, second),
        _ => return Value::Bytes(bytes.to_vec()),
    }
    .into()
}

/// Type G, where it names one certain day.
pub fn decode_date(bytes: [u8; 2]) -> Option<Date> {
    match type_g(bytes, 0)? {
        Moment::Date(date) => Some(date),
        _ => None,
    }
}

fn type_g([low, high]: [u8; 2], century: u8) -> Option<Moment> {
    let (year, month, day) = (high >> 4 << 3 | low >> 5, high & 0x0F, low & 0x1F);
    if [low, high] == [0xFF, 0xFF] || day == 0 {
        return None;
    }
    if month == EVERY_MONTH {
        return Some(Moment::Monthly { day });
    }
    if year == EVERY_YEAR {
        let leap_year = 2000;
        return Date::new(leap_year, month as i8, day as i8)
            .ok()
            .and(Some(Moment::Yearly { month, day }));
    }
    let century = if century == 0 && year <= 80 { 1 } else { century };
    let year = 1900 + 100 * i16::from(century) + i16::from(year);
    Date::new(year, month as i8, day as i8).ok().map(Moment::Date)
}

fn time(hour: u8, minute: u8, second: u8) -> Option<Time> {
    Time::new((hour & 0x1F) as i8, (minute & 0x3F) as i8, (second & 0x3F) as i8, 0).ok()
}

/// Adds the time of day, unless day or time is a wildcard.
fn at(day: Option<Moment>, hour: u8, minute: u8, second: u8) -> Option<Moment> {
    let Some(Moment::Date(date)) = day else { return day };
    if hour & 0x1F == EVERY_HOUR || minute & 0x3F == EVERY_MINUTE {
        return day;
    }
    let second = if second & 0x3F == EVERY_MINUTE { 0 } else { second };
    Some(Moment::DateTime(date.to_datetime(time(hour, minute, second)?)))
}

/// A count of ticks since an epoch, or a duration, which comes out as a number of seconds.
pub(super) fn type_m(bytes: &[u8]) -> Value {
    /// 2013-01-01T00:00Z.
    const OWN_EPOCH_S: i128 = 1_356_998_400;
    const DURATION: u8 = 0x10;
    const NANOSECONDS: i128 = 1_000_000_000;
    let Some((&flags, count)) =
        bytes.split_last().filter(|(_, count)| (1..=8).contains(&count.len()))
    else {
        return Value::Bytes(bytes.to_vec());
    };
    let Some(ticks) = signed(count) else { return Value::Invalid };
    let ticks_per_2_s = [1, 2, 512, 65_536][usize::from(flags >> 5 & 3)];
    let nanoseconds = ticks * 2 * NANOSECONDS / ticks_per_2_s;
    if flags & 0x1F == DURATION {
        return Value::scaled(nanoseconds, -9);
    }
    let epoch_s = if flags & 0x80 == 0 { OWN_EPOCH_S } else { 0 };
    let seconds = i64::try_from(epoch_s + nanoseconds / NANOSECONDS).ok();
    let fraction = (nanoseconds % NANOSECONDS) as i32;
    seconds.and_then(|seconds| Timestamp::new(seconds, fraction).ok()).into()
}

/// Type G. `None` outside the years 1981 to 2080, which are all that it can tell apart.
pub fn encode_date(date: Date) -> Option<[u8; 2]> {
    let year = (1981..=2080).contains(&date.year()).then_some((date.year() % 100) as u8)?;
    Some([year << 5 | date.day() as u8, year >> 3 << 4 | date.month() as u8])
}

/// Type F, with the century bits clear as most meters expect. Seconds are dropped.
pub fn encode_date_time(time: DateTime) -> Option<[u8; 4]> {
    let [low, high] = encode_date(time.date())?;
    Some([time.minute() as u8, time.hour() as u8, low, high])
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    #[test]
    fn every_day_that_can_be_encoded_comes_back() {
        let days = date(1981, 1, 1).series(jiff::Span::new().days(1));
        for day in days.take_while(|day| day.year() <= 2080) {
            assert_eq!(encode_date(day).and_then(decode_date), Some(day));
        }
        assert_eq!(encode_date(date(2081, 1, 1)), None);
        assert_eq!(encode_date(date(1980, 12, 31)), None);
    }

    #[test]
    fn type_f_is_encoded() {
        let time = date(2022, 2, 2).at(9, 7, 30, 0);
        assert_eq!(encode_date_time(time), Some([0x07, 0x09, 0xC2, 0x22]));
    }
}
