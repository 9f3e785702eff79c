//! Days as offices write them.

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;

/// Reads `2025-12-31`, `31.12.2025`, `31-12-2025` and `31/12/2025`, with or without a time after
/// it. `01/02/2025` is refused, as its month could be either.
pub fn parse_date(text: &str) -> Option<Date> {
    let text = text.trim().replace(". ", ".");
    let day = text.split([' ', 'T']).next()?;
    let numbers: Option<Vec<i16>> = day.split(['-', '.', '/']).map(|it| it.parse().ok()).collect();
    let (year, month, day) = match numbers?[..] {
        [year @ 1000..=9999, month, day] => (year, month, day),
        [month @ ..=12, day @ 13..=31, year @ 1000..=9999] if text.contains('/') => {
            (year, month, day)
        }
        [day @ ..=12, month, _] if text.contains('/') && day != month => return None,
        [day, month, year @ 1000..=9999] => (year, month, day),
        _ => return None,
    };
    Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()
}

pub(crate) fn local_time(time: Timestamp) -> DateTime {
    TimeZone::system().to_datetime(time)
}

pub(crate) fn local_date(time: Timestamp) -> Date {
    local_time(time).date()
}

/// Whether two dates name the same turn of the month, which some meters date by the day that ends
/// and others by the one that begins, or are the same.
pub(crate) fn is_same_turn(one: Date, other: Date) -> bool {
    let (earlier, later) = (one.min(other), one.max(other));
    one == other || later.day() == 1 && later.yesterday().is_ok_and(|day| day == earlier)
}

/// Whether a day is the last of its month or the first.
pub(crate) fn is_month_turn(day: Date) -> bool {
    day.day() == 1 || day == day.last_of_month()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_read_unless_day_and_month_could_be_swapped() {
        for text in [
            "2025-12-31",
            "2025-12-31 10:00:00",
            "31.12.2025",
            "31. 12. 2025",
            "31/12/2025",
            "12/31/2025",
        ] {
            assert_eq!(parse_date(text), Some(jiff::civil::date(2025, 12, 31)), "{text}");
        }
        for text in ["01/02/2025", "31.12.25", "31.02.2025", "123.456", ""] {
            assert_eq!(parse_date(text), None, "{text}");
        }
    }
}
