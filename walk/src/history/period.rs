//! Months and days.

use jiff::ToSpan;
use jiff::civil::Date;

use crate::dates::parse_date;

/// The length of the periods. Each is known by its last day.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum By {
    /// Calendar months.
    #[default]
    Month,
    /// Local days.
    Day,
}

impl By {
    /// Reads a year, a month such as `2026-01` or a date, and returns its first and its last day.
    pub fn parse(text: &str) -> Option<(Date, Date)> {
        let text = text.trim();
        let month = || {
            parse_date(&format!("{text}-01"))
                .or_else(|| parse_date(&format!("01.{}", text.replace('/', "."))))
        };
        let year = || parse_date(&format!("{text}-01-01"));
        (parse_date(text).map(|day| (day, day)))
            .or_else(|| month().map(|day| (day, day.last_of_month())))
            .or_else(|| year().map(|day| (day, day.last_of_year())))
    }

    /// Such as `2026-01` or `2026-01-31`.
    pub fn name(self, period: Date) -> String {
        match self {
            Self::Month => format!("{:04}-{:02}", period.year(), period.month()),
            Self::Day => period.to_string(),
        }
    }

    pub(super) fn containing(self, day: Date) -> Date {
        match self {
            Self::Month => day.last_of_month(),
            Self::Day => day,
        }
    }

    /// The period that lies `count` periods before the one with this day.
    pub(super) fn before(self, day: Date, count: u16) -> Date {
        self.containing(match self {
            Self::Month => day.saturating_sub(i32::from(count).months()),
            Self::Day => day.saturating_sub(i32::from(count).days()),
        })
    }

    pub(super) fn year_before(self, period: Date) -> Date {
        self.containing(period.saturating_sub(1.year()))
    }

    pub(super) fn range(self, from: Date, to: Date) -> impl Iterator<Item = Date> {
        let next = move |period: &Date| Some(self.containing(period.tomorrow().ok()?));
        std::iter::successors(Some(self.containing(from)), next)
            .take_while(move |it| *it <= self.containing(to))
    }
}
