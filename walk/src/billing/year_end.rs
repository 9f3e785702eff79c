//! The day of the year at whose end an allocator starts again from zero.

use std::fmt;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::dates::parse_date;

/// Stands for the last day of any month, so that February's is the same in every year.
const LAST_DAY: i8 = 31;
const COMMON_YEAR: i16 = 2001;

/// The last day of an allocator's year. It prints as `06-30`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct YearEnd {
    month: i8,
    day: i8,
}

impl YearEnd {
    /// The year end that one of its dates shows. The first of a month stands for the day before.
    pub fn of(date: Date) -> Self {
        let date = if date.day() == 1 { date.yesterday().unwrap_or(date) } else { date };
        let is_last = date == date.last_of_month() || (date.month(), date.day()) == (2, 28);
        Self { month: date.month(), day: if is_last { LAST_DAY } else { date.day() } }
    }

    /// Reads `06-30`, `--06-30`, `30.06.` and any whole date.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().trim_start_matches(['\'', '-']);
        let in_leap_year = || match text.contains('-') {
            true => parse_date(&format!("2000-{text}")),
            false if text.contains('/') => parse_date(&format!("{text}/2000")),
            false => parse_date(&format!("{}.2000", text.trim_end_matches('.'))),
        };
        parse_date(text).or_else(in_leap_year).map(Self::of)
    }

    /// Its date in a calendar year.
    pub fn in_year(self, year: i16) -> Date {
        let first = Date::new(year, self.month, 1).unwrap_or(Date::MAX);
        first.with().day(self.day).build().unwrap_or(first.last_of_month())
    }

    /// The first of its dates that is not before `day`.
    pub(super) fn next_from(self, day: Date) -> Date {
        let date = self.in_year(day.year());
        if date >= day { date } else { self.in_year(day.year() + 1) }
    }
}

impl fmt::Display for YearEnd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.in_year(COMMON_YEAR).strftime("%m-%d").fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_year_end_is_read_as_offices_write_it() {
        for text in ["06-30", "--06-30", "30.06.", "30.6", "30/06", "01.07.2019", "2025-06-30"] {
            assert_eq!(YearEnd::parse(text).unwrap().to_string(), "06-30", "{text}");
        }
        assert_eq!(YearEnd::parse("02-28").unwrap().in_year(2028).day(), 29);
        for text in ["", "6", "01/07", "31.06.", "June"] {
            assert_eq!(YearEnd::parse(text), None, "{text}");
        }
    }
}
