//! Telegrams for people: a line that says who sent it and how it went, then its readings.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;
use wmbus_files::inert::terminal_text;
use wmbus_telegram::records::{Function, Moment, Record, Unit, Value};
use wmbus_telegram::telegram::{Protection, Reception, Report, Telegram};

/// Wide enough for most readings, so that the columns of successive telegrams line up.
const NAME_WIDTH: usize = 28;
const VALUE_WIDTH: usize = 19;
const UNIT_WIDTH: usize = 5;

struct ShownValue<'a> {
    name: String,
    value: &'a Value,
    unit: Option<&'a Unit>,
    date: Option<Moment>,
}

pub fn write(out: &mut Vec<u8>, report: &Report) -> io::Result<()> {
    let telegram = &report.telegram;
    let mut lines = vec![heading(report)];
    lines.extend(telegram.detail.iter().map(|detail| format!("  {detail}")));
    let rows = rows(telegram);
    let name_width = rows.iter().map(|row| row.name.width()).fold(NAME_WIDTH, usize::max);
    if !telegram.alarms.is_empty() {
        lines.push(format!("  {:name_width$}  {}", "alarms", telegram.alarms.join(", ")));
    }
    for ShownValue { name, value, unit, date } in rows {
        let (value, unit) = (value.to_string(), unit.map_or("", Unit::as_str));
        let date = date.map(|date| date.to_string()).unwrap_or_default();
        // A width in a format pads one character at a time.
        let gap = |text: &str, width: usize| " ".repeat(width.saturating_sub(text.chars().count()));
        let gaps = [gap(&name, name_width), gap(&value, VALUE_WIDTH), gap(unit, UNIT_WIDTH)];
        lines.push(
            ["  ", &name, &gaps[0], "  ", &gaps[1], &value, " ", unit, &gaps[2], "  ", &date]
                .concat(),
        );
    }
    for (name, value) in &report.fields {
        let value = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        lines.push(format!("  {name:name_width$}  {value}"));
    }
    for line in lines {
        out.extend(terminal_text(line.trim_end()).as_bytes());
        out.push(b'\n');
    }
    writeln!(out)
}

fn heading(report: &Report) -> String {
    let telegram = &report.telegram;
    let mut parts = Vec::with_capacity(8);
    parts.push(match telegram.address {
        Some(meter) => {
            let medium = telegram.medium.unwrap_or(meter.device_type);
            format!("{} {}  {medium}", meter.manufacturer, meter.id)
        }
        None => "unknown meter".to_owned(),
    });
    parts.extend(telegram.name.as_ref().map(|name| format!("\"{name}\"")));
    parts.extend(telegram.model.as_ref().map(ToString::to_string));
    parts
        .extend(telegram.link_address.map(|link| format!("via {} {}", link.manufacturer, link.id)));
    parts.extend(telegram.is_to_meter.then(|| "to the meter".into()));
    parts.extend(telegram.is_repeated.then(|| "repeated".into()));
    parts.push(telegram.status.to_string());
    match telegram.protection {
        Protection::None if telegram.clear_despite_key => {
            parts.push("(unprotected, though it has a key)".to_owned());
        }
        Protection::None => {}
        protection => parts.push(format!("({protection})")),
    }
    parts.extend(report.reception.as_ref().and_then(describe_reception));
    parts.join("  ")
}

fn describe_reception(heard: &Reception) -> Option<String> {
    let offset = heard.reported.is_none().then(|| format!("at {:.3} s", heard.offset_s));
    let parts = [
        heard.time.map(|time| format!("{time:.3}")).or(offset),
        heard.known_mode().map(|mode| mode.to_string()),
        heard.level().map(|level| level.to_string()),
        heard.known_snr_db().map(|snr_db| format!("SNR {snr_db:.0} dB")),
        heard.repaired.then(|| "repaired".into()),
        (heard.is_unverified() && !heard.repaired).then(|| "unchecked".into()),
    ];
    let parts: Vec<String> = parts.into_iter().flatten().collect();
    (!parts.is_empty()).then(|| format!("[{}]", parts.join(", ")))
}

/// The readings or, if no record became one, the records.
fn rows(telegram: &Telegram) -> Vec<ShownValue<'_>> {
    if telegram.readings.is_empty() {
        let records = telegram.records.iter();
        let row = |it| ShownValue {
            name: describe_record(it),
            value: &it.value,
            unit: it.unit.as_ref(),
            date: it.date,
        };
        return records.map(row).collect();
    }
    let readings = telegram.readings.iter();
    readings
        .map(|(name, it)| ShownValue {
            name: name.to_owned(),
            value: &it.value,
            unit: it.unit.as_ref(),
            date: it.date,
        })
        .collect()
}

/// What a record's header says, leaving out what goes without saying.
pub(super) fn describe_record(record: &Record) -> String {
    let mut parts = vec![record.quantity.to_string()];
    parts.extend(record.qualifiers.iter().map(|qualifier| qualifier.to_string()));
    parts.extend((record.function != Function::Instantaneous).then(|| record.function.to_string()));
    let numbers = [
        ("storage", record.storage),
        ("tariff", record.tariff.into()),
        ("subunit", record.subunit.into()),
    ];
    let in_use = numbers.iter().filter(|(_, number)| *number != 0);
    parts.extend(in_use.map(|(name, number)| format!("{name} {number}")));
    parts.join(", ")
}

/// A value with its unit.
pub(super) fn amount(value: &Value, unit: Option<&Unit>) -> String {
    match unit {
        Some(unit) if *value != Value::Invalid => format!("{value} {unit}"),
        _ => value.to_string(),
    }
}
