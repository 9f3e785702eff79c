//! What a history has of a meter, as the result that a round would have had of it.

use jiff::civil::Date;
use jiff::{Timestamp, ToSpan};
use rusqlite::Connection;
use wmbus_telegram::trust::Sender;
use wmbus_telegram::{MeterId, Protection, Reception, Reported};

use super::error::Result;
use super::file::History;
use super::series::{Series, StoredMeter};
use crate::billing::Source;
use crate::dated::{DatedValue, DatedValues};
use crate::result::SenderResult;
use crate::route::TOTAL;

/// A billing period is a year, and the bill may take another.
const RESTARTS_MATTER_MONTHS: i32 = 24;

impl History {
    /// The results of the meters for which `start_of` gives anything: the day of their previous reading,
    /// if that is known. Of the single days, those nearest to the `billing_date` are kept.
    pub(crate) fn results(
        &self,
        start_of: impl Fn(MeterId) -> Option<Option<Date>>,
        billing_date: Option<Date>,
    ) -> Result<Vec<(Sender, SenderResult)>> {
        self.read(|connection| {
            let mut results = Vec::new();
            for meter in StoredMeter::all(connection)? {
                let Some(start) = start_of(meter.sender.id) else { continue };
                results.extend(
                    result_of(connection, &meter, [start, billing_date])?
                        .map(|it| (meter.sender, it)),
                );
            }
            Ok(results)
        })
    }
}

fn result_of(
    connection: &Connection,
    meter: &StoredMeter,
    [start, end]: [Option<Date>; 2],
) -> rusqlite::Result<Option<SenderResult>> {
    let sql = "SELECT name, time, protection, frame FROM registers WHERE meter = ? AND day IS NOT NULL ORDER BY name != ?, time DESC";
    let mut statement = connection.prepare_cached(sql)?;
    let (mut registers, mut result) = (statement.query((meter.key, TOTAL))?, None);
    while let Some(row) = registers.next()? {
        let (name, time, protection, frame) = <(String, i64, String, Vec<u8>)>::try_from(row)?;
        let Ok(time) = Timestamp::from_second(time) else { continue };
        let protection = serde_json::from_value(protection.into()).unwrap_or(Protection::None);
        let reception = Reception::reported(Some(time), 0.0, Reported::default());
        let result = result.get_or_insert_with(|| {
            SenderResult::of_history(reception, protection, &frame, meter.medium)
        });

        let series = Series::load(connection, meter, &name)?;
        let Some(present) = series.points.iter().rposition(|it| it.source == Source::Total) else {
            continue;
        };
        // A result has room for few days that are no month ends.
        let is_wanted =
            |day: Date| crate::dates::is_month_turn(day) || [start, end].contains(&Some(day));
        let earlier = series.points.iter().enumerate().filter(|(index, it)| {
            *index != present && (is_wanted(it.day) || it.source == Source::BillingTotal)
        });
        let mut values = DatedValues::default();
        values.extend(
            earlier.filter_map(|(_, it)| DatedValue::of(series.amount(it), it.when, it.source)),
        );
        let present = &series.points[present];
        let billing = series
            .points
            .iter()
            .rfind(|it| it.source == Source::BillingTotal)
            .map(|it| (series.amount(it), it.day));
        result.add_register(&name, (series.amount(present), present.day), billing, values);
        let start = start.unwrap_or(present.day.saturating_sub(RESTARTS_MATTER_MONTHS.months()));
        let restart =
            series.restarts.iter().find(|it| it.day > start && end.is_none_or(|end| it.day <= end));
        result.restarted_from =
            result.restarted_from.take().or(restart.map(|it| series.amount(it)));
    }
    let sql = "SELECT name FROM alarms WHERE meter = ? AND ended IS NULL";
    if let Some(result) = &mut result {
        result.alarms = connection
            .prepare_cached(sql)?
            .query_map([meter.key], |row| row.get(0))?
            .collect::<rusqlite::Result<_>>()?;
    }
    Ok(result)
}
