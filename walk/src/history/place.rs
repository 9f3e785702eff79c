//! The meters that have stood in one place, and what they have counted in each period.

use std::collections::HashMap;

use jiff::civil::Date;
use rust_decimal::Decimal;

use super::period::By;
use super::series::Series;
use crate::billing::{Between, Changeover, Doubt, Flag, Source, consumption};

/// One meter in one period.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Line {
    /// The values at its two ends.
    pub start: Option<Boundary>,
    /// See `start`.
    pub end: Option<Boundary>,
    /// Absent if anything is in doubt.
    pub consumption: Option<Decimal>,
    /// That of the same period a year before, if its ends were exact.
    pub year_before: Option<Decimal>,
    /// Names such as `nearest`.
    pub flags: Vec<&'static str>,
    /// Why there is no consumption.
    pub detail: Option<Box<str>>,
}

/// The value that stands for the end of a day.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Boundary {
    /// In the unit of its row.
    pub value: Decimal,
    /// The day that it really is from.
    pub date: Date,
    /// Who says so.
    pub source: Source,
}

impl Line {
    /// Whether it has a consumption, and that is of the very period.
    pub fn is_exact(&self) -> bool {
        self.consumption.is_some() && !self.flags.iter().any(|flag| [NEAREST, OPEN].contains(flag))
    }
}

const NEAREST: &str = "nearest";
const OPEN: &str = "open";
const NO_VALUE: &str = "no_value";
impl Line {
    pub(super) fn refused(flag: &'static str, detail: String) -> Self {
        Self { flags: vec![flag], detail: Some(detail.into()), ..Self::default() }
    }
}

#[derive(Default)]
pub(super) struct Place {
    /// In the order in which they were put in, with one exchange between each two.
    pub series: Vec<Series>,
    pub exchanges: Vec<Changeover>,
}

/// The value that stands for the end of a day.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Found {
    series: usize,
    point: usize,
    is_exact: bool,
}

impl Place {
    /// `latest` is the last day on which anything was heard.
    pub fn lines(&self, by: By, periods: &[Date], latest: Option<Date>) -> Vec<Line> {
        // Each value ends one period and starts the next, and each line may be the year before of another.
        let (mut found, mut exact) = (HashMap::new(), HashMap::new());
        let mut line_of = |period: Date| {
            let [start, end] = [by.before(period, 1), period]
                .map(|day| found.entry(day).or_insert_with(|| self.find(day)).clone());
            self.line(start, end, latest.is_some_and(|latest| period >= latest))
        };
        let line_with_year_before = |period: &Date| {
            let (line, earlier) = (line_of(*period), by.year_before(*period));
            let if_exact = |line: &Line| line.consumption.filter(|_| line.is_exact());
            exact.insert(*period, if_exact(&line));
            Line {
                year_before: *exact.entry(earlier).or_insert_with(|| if_exact(&line_of(earlier))),
                ..line
            }
        };
        periods.iter().map(line_with_year_before).collect()
    }

    fn find(&self, day: Date) -> Result<Option<Found>, Doubt> {
        let series =
            self.exchanges.iter().take_while(|it| it.first.when.date() <= Some(day)).count();
        let found = self.series.get(series).map(|it| it.index_for(day)).transpose()?.flatten();
        Ok(found.map(|(point, is_exact)| Found { series, point, is_exact }))
    }

    fn line(
        &self,
        start: Result<Option<Found>, Doubt>,
        end: Result<Option<Found>, Doubt>,
        is_open: bool,
    ) -> Line {
        let (start, end) = match (start, end) {
            (Err(doubt), _) | (_, Err(doubt)) => return doubted(&doubt),
            (Ok(Some(start)), Ok(Some(end)))
                if (start.series, start.point) < (end.series, end.point) =>
            {
                (start, end)
            }
            _ => return Line::refused(NO_VALUE, "the meter has no values from this period".into()),
        };
        let mut line = self.used(start, end).unwrap_or_else(|doubt| doubted(&doubt));
        let [first, last] = [start, end].map(|found| {
            let point = self.series[found.series].points[found.point];
            Boundary { value: point.value, date: point.day, source: point.source }
        });
        // The last day of all is not over, unless the meter has stored its value.
        let is_open = is_open && !(end.is_exact && last.source != Source::Total);
        line.flags.extend(is_open.then_some(OPEN));
        line.flags.extend((!start.is_exact || !end.is_exact && !is_open).then_some(NEAREST));
        line.flags.extend((start.series != end.series).then_some(Flag::Exchanged.name()));
        Line { start: Some(first), end: Some(last), ..line }
    }

    fn used(&self, start: Found, end: Found) -> Result<Line, Doubt> {
        let mut logs = Vec::new();
        for (index, series) in
            self.series.iter().enumerate().take(end.series + 1).skip(start.series)
        {
            let from = if index == start.series { start.point } else { 0 };
            let to = if index == end.series { end.point } else { series.points.len() - 1 };
            let mut log = series.log.clone();
            log.counting = series.counting(from, to)?;
            logs.push(log);
        }
        let [from, to] = [start, end]
            .map(|it| self.series[it.series].mark(&self.series[it.series].points[it.point]));
        let (logs, exchanges) = (Vec::from_iter(&logs), &self.exchanges[start.series..end.series]);
        let used = consumption(&from, &to, &Between { logs: &logs, exchanges, may_fall: false })?;
        let flags = [(used.crosses_reset, Flag::Reset), (used.crosses_roll_over, Flag::RolledOver)];
        let flags = flags.into_iter().filter(|it| it.0).map(|it| it.1.name()).collect();
        Ok(Line { consumption: Some(used.amount.value), flags, ..Line::default() })
    }
}

/// The remedies in a doubt's own sentence are options of `walk`.
fn doubted(doubt: &Doubt) -> Line {
    let detail = match doubt {
        Doubt::HeldBack { total } => return Line::refused(Flag::Implausible.name(), format!("{total} is more than such a meter can have counted")),
        Doubt::UnknownYearEnd => "the allocator may have been reset, as the end of its year is not known: give the list a column \"year_end\"".into(),
        doubt => doubt.to_string().split(": ").next().unwrap_or_default().to_owned(),
    };
    Line::refused(doubt.flag().name(), detail)
}
