//! The date and time types of EN 13757-3, annex A.

use jiff::civil::{Date, DateTime};

/// Type G. `None` outside the years 1981 to 2080, which are all that it can tell apart.
pub(crate) fn encode_date(date: Date) -> Option<[u8; 2]> {
    let year = (1981..=2080).contains(&date.year()).then_some((date.year() % 100) as u8)?;
    Some([year << 5 | date.day() as u8, year >> 3 << 4 | date.month() as u8])
}

/// Type F, with the century bits clear as most meters expect. Seconds are dropped.
pub(crate) fn encode_date_time(time: DateTime) -> Option<[u8; 4]> {
    let [low, high] = encode_date(time.date())?;
    Some([time.minute() as u8, time.hour() as u8, low, high])
}
